"""The revocation list that a router has learned, kept across restarts."""

import logging
from pathlib import Path

from olsrv2.files.storage import VersionedFile

log = logging.getLogger(__name__)


class RevocationFile:
    """`{"version": 1, "list": DER in hex}`. Without it, neighbours supply the list again."""

    def __init__(self, folder: Path) -> None:
        self._file = VersionedFile(folder / "state.revocations", version=1, largest=1 << 20)

    def load(self) -> bytes | None:
        return self._file.read_or_warn(lambda stored: bytes.fromhex(stored["list"]))

    def save(self, der: bytes) -> None:
        try:
            self._file.write({"list": der.hex()})
        except OSError as error:
            log.warning(
                "cannot write %s (%s): after a restart, revoked routers are accepted until a "
                "neighbour supplies the list",
                self._file.path,
                error.strerror,
            )
