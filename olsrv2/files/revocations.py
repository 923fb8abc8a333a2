"""The revocation list that a router has learned, kept across restarts."""

import json
import logging
from pathlib import Path

from olsrv2.files.state import write_whole

log = logging.getLogger(__name__)

_VERSION = 1
_LARGEST = 1 << 20


class RevocationFile:
    """`{"version": 1, "list": DER in hex}`. Without it, neighbours supply the list again."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "state.revocations"
        self._from_later_release = False

    def load(self) -> bytes | None:
        try:
            with self._path.open("rb") as file:
                state = json.loads(file.read(_LARGEST))
            if state["version"] <= _VERSION:
                return bytes.fromhex(state["list"])
            self._from_later_release = True
            log.warning("%s is from a later release: leaving it alone", self._path)
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            log.warning("%s is damaged or unreadable: starting without it", self._path)
        return None

    def save(self, der: bytes) -> None:
        if self._from_later_release:
            return
        try:
            write_whole(self._path, json.dumps({"version": _VERSION, "list": der.hex()}))
        except OSError as error:
            log.warning(
                "cannot write %s (%s): after a restart, revoked routers are accepted until a "
                "neighbour supplies the list",
                self._path,
                error.strerror,
            )
