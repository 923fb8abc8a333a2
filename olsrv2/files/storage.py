"""Storing our own files, so that they survive a power cut and a change of release.

A file is written under a temporary name and then renamed, so a reader finds either the old content
or the new. A JSON file has a version number, so that no release misreads that of a later one.
"""

import json
import logging
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

log = logging.getLogger(__name__)

T = TypeVar("T")

TEMPORARY_PREFIX = ".new-"


class Damaged(Exception):
    """The file is not JSON, or lacks what its version must have."""


class LaterVersion(Exception):
    """A later release wrote the file."""


def parse_versioned(text: str | bytes, version: int, parse: Callable[[Any], T]) -> T:
    """`parse` converts the JSON object. It may assume the right shape, and fail if that is not."""
    try:
        stored = json.loads(text)
        if stored["version"] > version:
            raise LaterVersion
        return parse(stored)
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        raise Damaged from None


class VersionedFile:
    """A JSON file in the router's state folder. `largest` limits how many octets are read."""

    def __init__(self, path: Path, version: int, largest: int) -> None:
        self.path = path
        self._version = version
        self._largest = largest
        self._is_later = False

    def read(self, parse: Callable[[Any], T]) -> T | None:
        """Returns None if there is no file. Raises `OSError`, `Damaged` or `LaterVersion`."""
        try:
            with self.path.open("rb") as file:
                return parse_versioned(file.read(self._largest), self._version, parse)
        except (FileNotFoundError, NotADirectoryError):
            return None

    def read_or_warn(self, parse: Callable[[Any], T]) -> T | None:
        """Read a file that the router can start without."""
        try:
            return self.read(parse)
        except LaterVersion:
            self._is_later = True
            log.warning("%s is from a later release: leaving it alone", self.path)
        except (OSError, Damaged):
            log.warning("%s is damaged or unreadable: starting without it", self.path)
        return None

    def write(self, fields: Mapping[str, object]) -> bool:
        """Returns False instead of replacing a later release's file. Raises `OSError`."""
        return self.write_text(json.dumps({"version": self._version, **fields}))

    def write_text(self, text: str) -> bool:
        """Likewise, for JSON that was too long to encode in one step. It must hold the version."""
        if not self._is_later:
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_atomically(self.path, text)
        return not self._is_later


def write_atomically(
    path: Path, text: str, mode: int = 0o666, *, ignore_umask: bool = False
) -> None:
    """The file has `mode`, less the umask, from the start, so a key is never readable by others."""
    temporary = path.with_name(TEMPORARY_PREFIX + path.name)
    temporary.unlink(missing_ok=True)
    try:
        with open(os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
            if ignore_umask:
                os.fchmod(file.fileno(), mode)
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        rename_durably(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def rename_durably(old: Path, new: Path) -> None:
    old.replace(new)
    with open_folder(new.parent) as descriptor:
        os.fsync(descriptor)


@contextmanager
def open_folder(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
