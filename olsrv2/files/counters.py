"""The file of `freshness = "counter"`.

The counters must never be lost, so they are not in state.json. A router that ran for a while with
another freshness method, or with an earlier release, would write that file again without them.
"""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from olsrv2.errors import Failure
from olsrv2.files.storage import Damaged, LaterVersion, VersionedFile

log = logging.getLogger(__name__)

_HIGHEST = 1 << 56


class CounterFile:
    """`{"version": 1, "counters": {name: number}}`. A router must be able to write it to start."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "state.counters"
        self._file = VersionedFile(self._path, version=1, largest=8 << 20)
        self._ever_written = False
        self._failing = False

    def load(self) -> Mapping[str, int]:
        try:
            return self._file.read(_counters) or {}
        except OSError as error:
            raise self._cannot("read", error) from None
        except LaterVersion:
            raise Failure(f"{self._path} is from a later release: run that one") from None
        except Damaged:
            log.error(
                "%s is damaged: peers will refuse us until security.min_counter is what their "
                "`olsrv2 show security` advises",
                self._path,
            )
            return {}

    def save(self, numbers: Mapping[str, int]) -> bool:
        try:
            self._file.write({"counters": numbers})
        except OSError as error:
            if not self._ever_written:
                raise self._cannot("write", error) from None
            if not self._failing:
                log.error(
                    "cannot write %s (%s): sending stops when the reserved counters run out",
                    self._path,
                    error.strerror,
                )
            self._failing = True
            return False
        if self._failing:
            log.info("%s can be written again", self._path)
        self._ever_written, self._failing = True, False
        return True

    def _cannot(self, verb: str, error: OSError) -> Failure:
        return Failure(
            f'cannot {verb} {self._path} ({error.strerror}), which freshness = "counter" needs: '
            'correct router.state_dir, or use "handshake"'
        )


def _counters(stored: Any) -> dict[str, int]:
    numbers: dict[str, int] = stored["counters"]
    if not all(type(each) is int and 0 <= each < _HIGHEST for each in numbers.values()):
        raise Damaged
    return numbers
