"""The state file, which carries sequence numbers across a restart."""

import json
import logging
import os
from collections.abc import Mapping
from pathlib import Path

log = logging.getLogger(__name__)

_VERSION = 1
_LARGEST = 65536


class StateFile:
    """`{"version": 1, "sequence_numbers": {name: number}}`. A router runs on without it."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "state.json"
        self._warned = False
        self._from_later_release = False

    def belongings(self) -> list[Path]:
        """The folder and its files, if it holds nothing but ours: only then may it change hands."""
        folder = self._path.parent
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            files = list(folder.iterdir())
        except OSError:
            return []
        return [folder, *files] if all(file.stem == self._path.stem for file in files) else []

    def load(self) -> Mapping[str, int]:
        try:
            with self._path.open("rb") as file:
                state = json.loads(file.read(_LARGEST))
            if state["version"] > _VERSION:
                self._from_later_release = True
                log.warning("%s is from a later release: leaving it alone", self._path)
                return {}
            return {name: int(number) for name, number in state["sequence_numbers"].items()}
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except (
            OSError,
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
            OverflowError,
            RecursionError,
        ):
            log.warning("%s is damaged or unreadable: starting without it", self._path)
            return {}

    def save(self, numbers: Mapping[str, int]) -> bool:
        if self._from_later_release:
            return False
        try:
            write_whole(self._path, json.dumps({"version": _VERSION, "sequence_numbers": numbers}))
        except OSError as error:
            if not self._warned:
                log.warning(
                    "cannot write %s (%s): after a restart, peers may be slower to believe us",
                    self._path,
                    error.strerror,
                )
            self._warned = True
            return False
        return True


def write_whole(path: Path, text: str) -> None:
    """Whole or not at all, even if the power fails."""
    folder = path.parent
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    temporary = path.with_suffix(".new")
    temporary.unlink(missing_ok=True)
    with temporary.open("x") as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    temporary.replace(path)
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
