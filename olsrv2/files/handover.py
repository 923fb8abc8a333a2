"""What a router that stops for a restart, with its routes in place, leaves for its successor."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from olsrv2.files.storage import VersionedFile

log = logging.getLogger(__name__)


class HandoverFile:
    """`{"version": 1, "boot": id, "sysctls": {path: value}}`, with the values to restore."""

    def __init__(self, folder: Path) -> None:
        self._file = VersionedFile(folder / "state.handover", version=1, largest=1 << 20)

    def leave(self, sysctls: Mapping[str, str]) -> None:
        try:
            self._file.write({"boot": _boot_id(), "sysctls": sysctls})
        except OSError as error:
            log.warning(
                "cannot write %s (%s): the next stop will not restore the kernel's settings",
                self._file.path,
                error.strerror,
            )

    def take(self) -> dict[str, str] | None:
        """The sysctls, or None unless a router has handed over since the machine booted."""
        sysctls = self._file.read_or_warn(_sysctls_of_this_boot)
        with suppress(OSError):
            self._file.path.unlink()
        return sysctls


def _sysctls_of_this_boot(stored: Any) -> dict[str, str] | None:
    sysctls = {path: str(value) for path, value in stored["sysctls"].items()}
    if any(".." in path.split("/") for path in sysctls):
        raise ValueError("a path leaves /proc/sys/net")
    return sysctls if stored["boot"] == _boot_id() else None


def _boot_id() -> str:
    with suppress(OSError):  # a sandbox may hide it
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return ""
