PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: bench wifi fuzz demo test lint interop clean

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

FUZZ_SECONDS ?= 600
FUZZ_TARGETS ?= outsider insider captured dlep netlink nl80211 configuration control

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
