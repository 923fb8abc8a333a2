"""A process in a namespace, with its output in a file."""

import os
import signal
import subprocess
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from olsrv2.lab.namespace import Namespace
from olsrv2.lab.syscalls import die_with_parent


class Program:
    def __init__(self, namespace: Namespace, argv: Sequence[str], log_path: Path) -> None:
        self.log_path = log_path
        with log_path.open("ab") as log:
            self._process = namespace.call(
                lambda: subprocess.Popen(
                    argv,
                    cwd=log_path.parent,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,  # Ctrl-C is for the lab, which then ends its programs.
                    preexec_fn=partial(die_with_parent, os.getpid()),
                )
            )
        self.pid = self._process.pid

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def log(self) -> str:
        return self.log_path.read_text(errors="replace")

    def send_signal(self, number: int) -> None:
        self._process.send_signal(number)

    def wait(self, timeout: float = 10) -> int:
        return self._process.wait(timeout)

    def stop(self, timeout: float = 10) -> int:
        """Send SIGTERM and return the exit status."""
        self.send_signal(signal.SIGTERM)
        return self.wait(timeout)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def resident_bytes(self) -> int:
        return _status_field(Path(f"/proc/{self.pid}/status"), "VmRSS") * 1024

    def wakeups(self) -> int:
        """How often its threads have gone to sleep, which is how often they were woken."""
        threads = Path(f"/proc/{self.pid}/task").glob("*/status")
        return sum(_status_field(status, "voluntary_ctxt_switches") for status in threads)


def _status_field(status: Path, name: str) -> int:
    lines = status.read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{name}:"))
