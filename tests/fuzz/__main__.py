"""`python -m tests.fuzz TARGET SECONDS` runs one target under atheris.

The corpus grows in .fuzz/TARGET from run to run. A finding is saved beside it; to see it again,
give its path in place of the seconds.
"""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["rfc5444", "security", "nhdp", "olsrv2", "tomllib"]):
    from tests.fuzz.targets import TARGETS

if len(sys.argv) != 3 or sys.argv[1] not in TARGETS:
    sys.exit(f"usage: python -m tests.fuzz {'|'.join(TARGETS)} SECONDS|FINDING")
program, name, work = sys.argv
target, seeds = TARGETS[name]
arguments = [work]
if work.isdecimal():
    corpus = Path(".fuzz", name)
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    arguments = [str(corpus), f"-max_total_time={work}", f"-artifact_prefix={corpus}-"]
atheris.Setup([program, *arguments, "-max_len=4096", "-timeout=60", "-print_final_stats=1"], target)
atheris.Fuzz()
