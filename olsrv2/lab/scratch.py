"""A temporary directory that goes away even when its owner is killed."""

import subprocess
import sys
from pathlib import Path

# The sweeper makes the directory itself, so there is no moment at which nobody would remove it.
# Its input ends when the owner closes the pipe or dies. It tries again because programs that die
# with the owner may still be writing.
_SWEEPER = """
import os, shutil, sys, tempfile, time
path = tempfile.mkdtemp(prefix="olsrv2-lab-")
try:
    os.write(1, os.fsencode(path) + b"\\n")
    sys.stdin.read()
finally:
    for _ in range(50):
        shutil.rmtree(path, ignore_errors=True)
        if not os.path.exists(path):
            break
        time.sleep(0.1)
"""


class Scratch:
    def __init__(self) -> None:
        self._sweeper = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _SWEEPER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,  # Out of reach of a signal to the owner's process group.
        )
        assert self._sweeper.stdout is not None
        line = self._sweeper.stdout.readline()
        if not line:
            self.close()
            raise OSError("no temporary directory could be made; set TMPDIR")
        self.path = Path(line.removesuffix("\n"))

    def close(self) -> None:
        self._sweeper.communicate()
