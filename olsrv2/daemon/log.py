"""The log: lines on stderr, written by a thread so that a stalled reader cannot stall routing."""

import logging
import os
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from olsrv2.daemon.journal import stderr_is_journal
from olsrv2.files.text import printable

_BACKLOG = 256
_JOURNAL_LEVELS = {logging.ERROR: 3, logging.WARNING: 4, logging.DEBUG: 7}
_PACKAGES = ("olsrv2", "rfc5444")


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.lines: queue.Queue[str | None] = queue.Queue(_BACKLOG)
        self._dropped = 0
        self._for_journal = stderr_is_journal()

    def emit(self, record: logging.LogRecord) -> None:
        text = printable(record.getMessage())
        if self._for_journal:  # it adds the time, and reads the level: sd-daemon(3)
            line = f"<{_JOURNAL_LEVELS.get(record.levelno, 6)}>{text}\n"
        else:
            moment = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(record.created))
            line = f"{moment} {record.levelname.lower()}: {text}\n"
        try:
            if self._dropped:
                self.lines.put_nowait(f"{self._dropped} lines were lost: the log was not read\n")
                self._dropped = 0
            self.lines.put_nowait(line)
        except queue.Full:
            self._dropped += 1

    def write_lines(self) -> None:
        for line in iter(self.lines.get, None):
            with suppress(OSError):
                os.write(2, line.encode())


def set_level(level: str) -> None:
    for package in _PACKAGES:
        logging.getLogger(package).setLevel(level.upper())


@contextmanager
def logging_to_stderr(level: str = "info") -> Iterator[None]:
    handler = _Handler()
    loggers = [logging.getLogger(package) for package in _PACKAGES]
    set_level(level)
    for logger in loggers:
        logger.addHandler(handler)
    writer = threading.Thread(target=handler.write_lines, daemon=True)
    writer.start()
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeHandler(handler)
        with suppress(queue.Full):
            handler.lines.put(None, timeout=0.5)
        writer.join(0.5)
