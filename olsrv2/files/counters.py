"""The file of `freshness = "counter"`.

It is apart from state.json, which a router can do without, and which a spell on another method or
an earlier release would write again without the counters.
"""

import json
import logging
from collections.abc import Mapping
from pathlib import Path

from olsrv2.errors import Failure
from olsrv2.files.state import write_whole

log = logging.getLogger(__name__)

_VERSION = 1
_LARGEST = 8 << 20
_HIGHEST = 1 << 56


class CounterFile:
    """`{"version": 1, "counters": {name: number}}`. A router does not start without it."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "state.counters"
        self._ever_written = False
        self._failing = False

    def load(self) -> Mapping[str, int]:
        try:
            with self._path.open("rb") as file:
                octets = file.read(_LARGEST)
        except (FileNotFoundError, NotADirectoryError):
            return {}
        except OSError as error:
            raise self._cannot("read", error) from None
        try:
            return self._parse(octets)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            log.error(
                "%s is damaged: peers will refuse us until security.min_counter is what their "
                "`olsrv2 show security` advises",
                self._path,
            )
            return {}

    def save(self, numbers: Mapping[str, int]) -> bool:
        try:
            write_whole(self._path, json.dumps({"version": _VERSION, "counters": numbers}))
        except OSError as error:
            if not self._ever_written:
                raise self._cannot("write", error) from None
            if not self._failing:
                log.error(
                    "cannot write %s (%s): we fall silent when the reserved counters run out",
                    self._path,
                    error.strerror,
                )
            self._failing = True
            return False
        if self._failing:
            log.info("%s can be written again", self._path)
        self._ever_written, self._failing = True, False
        return True

    def _parse(self, octets: bytes) -> Mapping[str, int]:
        state = json.loads(octets)
        if state["version"] > _VERSION:
            raise Failure(f"{self._path} is from a later release: run that one")
        numbers: dict[str, int] = state["counters"]
        if not all(type(each) is int and 0 <= each < _HIGHEST for each in numbers.values()):
            raise ValueError
        return numbers

    def _cannot(self, verb: str, error: OSError) -> Failure:
        return Failure(
            f'cannot {verb} {self._path} ({error.strerror}), which freshness = "counter" needs: '
            'mend router.state_dir, or use "handshake"'
        )
