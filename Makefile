PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: deb deb-test bench wifi fuzz demo test lint interop clean

demo: $(VENV)/.all
	@$(BIN)/olsrv2 lab

test: lint
	$(BIN)/pytest -q -n 2 tests
	$(MAKE) interop

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

interop: $(VENV)/.dev
	$(BIN)/pytest -q -n 4 interop

# Boots an emulated machine with the real 802.11 stack. Too slow for CI.
wifi: $(VENV)/.dev
	$(BIN)/python -m interop.wifi

# ARCH is amd64 or arm64. The default is this machine's.
deb: $(VENV)/.web
	$(BIN)/python -m deb $(ARCH)

# Tries the package under systemd in an emulated machine, and on an emulated ARM. Too slow for CI.
deb-test: $(VENV)/.dev
	$(BIN)/pytest -v --timeout=1800 interop/deb/under_systemd.py interop/deb/other_systems.py

FUZZ_SECONDS ?= 600
FUZZ_TARGETS ?= outsider insider captured dlep multicast netlink nl80211 configuration control

fuzz: $(VENV)/.fuzz
	set -e; for name in $(FUZZ_TARGETS); do $(BIN)/python -m tests.fuzz $$name $(FUZZ_SECONDS); done

bench: $(VENV)/.dev
	$(BIN)/python -m interop.bench

clean:
	rm -rf $(VENV) dist .mypy_cache .ruff_cache .pytest_cache .hypothesis .import_linter_cache

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# One stamp file for each extra of pyproject.toml.
$(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
