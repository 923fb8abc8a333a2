"""Runs one target under atheris.

    python -m tests.fuzz TARGET SECONDS
    python -m tests.fuzz TARGET --inputs COUNT
    python -m tests.fuzz TARGET FINDING

The corpus grows in .fuzz/TARGET from run to run. A finding is saved beside it; give its path to see
it again. For a target that keeps state between inputs, the finding is the directory
.fuzz/TARGET-history, which holds the inputs that led to it.
"""

import shutil
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["rfc5444", "security", "nhdp", "olsrv2", "tomllib"]):
    from tests.fuzz.targets import TARGETS


def saving_history(target, directory):
    def run(data):
        try:
            target(data)
        except Exception:
            shutil.rmtree(directory, ignore_errors=True)
            directory.mkdir()
            for number, earlier in enumerate(target.history):
                (directory / f"{number:06}").write_bytes(earlier)
            print(f"The inputs that led to this finding are in {directory}", file=sys.stderr)
            raise

    return run


def fuzz(name, limit):
    target, seeds = TARGETS[name]
    corpus = Path(".fuzz", name)
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    if hasattr(target, "history"):
        target = saving_history(target, Path(f"{corpus}-history"))
    start(target, str(corpus), limit, f"-artifact_prefix={corpus}-")


def start(target, *arguments):
    # The search for leaks runs some inputs twice, so a history would not replay as it happened.
    options = ["-max_len=4096", "-timeout=60", "-print_final_stats=1", "-detect_leaks=0"]
    atheris.Setup([sys.argv[0], *arguments, *options], target)
    atheris.Fuzz()


match sys.argv[1:]:
    case [name, "--inputs", count] if name in TARGETS and count.isdecimal():
        fuzz(name, f"-runs={count}")
    case [name, seconds] if name in TARGETS and seconds.isdecimal():
        fuzz(name, f"-max_total_time={seconds}")
    case [name, finding] if name in TARGETS and Path(finding).is_file():
        start(TARGETS[name][0], finding)
    case [name, history] if name in TARGETS and Path(history).is_dir():
        for path in sorted(Path(history).iterdir()):
            TARGETS[name][0](path.read_bytes())
    case _:
        sys.exit(f"usage: python -m tests.fuzz {'|'.join(TARGETS)} SECONDS|--inputs COUNT|FINDING")
