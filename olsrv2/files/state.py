"""The state file, which carries sequence numbers across a restart."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from olsrv2.files.storage import TEMPORARY_PREFIX, VersionedFile

log = logging.getLogger(__name__)


class StateFile:
    """`{"version": 1, "sequence_numbers": {name: number}}`. A router can run without it."""

    def __init__(self, folder: Path) -> None:
        self._file = VersionedFile(folder / "state.json", version=1, largest=65536)
        self._warned = False

    def owned_paths(self) -> list[Path]:
        """The folder and its files, to give to the router's user. Empty if any file is not ours."""
        folder = self._file.path.parent
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            files = list(folder.iterdir())
        except OSError:
            return []
        # A crash can leave a temporary file. That of the first release is called state.new.
        are_ours = all(file.stem.removeprefix(TEMPORARY_PREFIX) == "state" for file in files)
        return [folder, *files] if are_ours else []

    def load(self) -> Mapping[str, int]:
        return self._file.read_or_warn(_sequence_numbers) or {}

    def save(self, numbers: Mapping[str, int]) -> bool:
        try:
            return self._file.write({"sequence_numbers": numbers})
        except OSError as error:
            if not self._warned:
                log.warning(
                    "cannot write %s (%s): after a restart, peers may ignore our TCs for a while",
                    self._file.path,
                    error.strerror,
                )
            self._warned = True
            return False


def _sequence_numbers(stored: Any) -> dict[str, int]:
    return {name: int(number) for name, number in stored["sequence_numbers"].items()}
