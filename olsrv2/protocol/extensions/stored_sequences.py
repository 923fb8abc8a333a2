"""ANSNs and TC sequence numbers that go on rising across a restart.

Peers discard TCs whose numbers went backwards. So numbers are reserved a block at a time, and only
the end of the block is stored: writes are rare, and a crash loses nothing. Where nothing can be
stored the numbers start from the wall clock, which runs faster than they do.
"""

from collections.abc import Callable, Mapping
from typing import Protocol

from rfc5444.address import IPV4, IPV6

_BLOCK = 1024
_CLOCK_TICKS_A_SECOND = 4


class SequenceStore(Protocol):
    def load(self) -> Mapping[str, int]: ...

    def save(self, numbers: Mapping[str, int]) -> bool:
        """Returns whether they will survive a restart."""


class SequenceNumbers:
    def __init__(self, start: int, reserve: Callable[[], object]) -> None:
        self.current = start & 0xFFFF
        self.reserved = (start + _BLOCK) & 0xFFFF
        self._reserve = reserve

    def advance(self) -> int:
        if self.current == self.reserved:
            self.reserved = (self.current + _BLOCK) & 0xFFFF
            self._reserve()
        self.current = (self.current + 1) & 0xFFFF
        return self.current


class Sequences:
    def __init__(self, store: SequenceStore, wall: float) -> None:
        self._store = store
        self._start_from(store.load(), wall)
        if not self._save():  # what was loaded would be loaded again, and again
            self._start_from({}, wall)

    def ansn(self, family: int) -> SequenceNumbers:
        return self._numbers[f"ansn_{family}"]

    def message_numbers(self, family: int) -> SequenceNumbers:
        return self._numbers[f"tc_{family}"]

    def _start_from(self, stored: Mapping[str, int], wall: float) -> None:
        names = [f"{kind}_{family}" for kind in ("ansn", "tc") for family in (IPV4, IPV6)]
        ticks = int(wall * _CLOCK_TICKS_A_SECOND)
        self._numbers = {
            name: SequenceNumbers(stored.get(name, ticks), self._save) for name in names
        }

    def _save(self) -> bool:
        return self._store.save({name: each.reserved for name, each in self._numbers.items()})
