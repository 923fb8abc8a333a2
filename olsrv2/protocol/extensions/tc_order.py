"""Telling in what order a router sent its TCs, where the ANSN does not.

RFC 7181 §16.3.3.1 discards a TC with an older ANSN, which would shut a restarted router out for
minutes. We accept it once a restart is proven: by a newer authenticated timestamp, or else by
several such TCs in a row. Under one ANSN, the message sequence number orders TCs, because OONF can
change what it advertises without raising its ANSN.
"""

from collections.abc import Mapping
from enum import Enum, auto

from attrs import define

from olsrv2.protocol.extensions.sequence_gaps import LARGEST_LOSS
from olsrv2.protocol.tc import Entry, Tc
from rfc5444.address import Address
from rfc5444.elements import is_newer

# For this long after a restart, copies of the router's earlier TCs may still be about.
_STALE_COPY_TIME = 60.0


class Order(Enum):
    NEXT = auto()
    RESTARTED = auto()
    OVERTAKEN = auto()
    """A later TC with its ANSN came first, so it may add entries but not remove any."""
    OUTDATED = auto()


@define(eq=False)
class TcHistory:
    """The numbers in one originator's latest TC, and what came before it."""

    timestamps_are_counters: bool
    """They then never go back, and their differences are not seconds."""
    ansn: int | None
    sequence_number: int
    timestamp: int | None = None
    complete_number: int | None = None
    """The message sequence number of the latest complete TC under the last ANSN."""
    discarded: tuple[Tc, int] | None = None
    """The last TC discarded as outdated, and how many successive ones agreed."""
    restart: tuple[int, float] | None = None
    """The timestamp that proved a restart, and when it came."""

    def order(self, tc: Tc, is_older: bool, entries: Mapping[Address, Entry], now: float) -> Order:
        """`is_older` is what the ANSNs say, and `entries` what the router is known to advertise."""
        if self.restart and self._predates_restart(tc, now):
            return Order.OUTDATED
        step = (tc.sequence_number - self.sequence_number) & 0xFFFF
        has_gap = LARGEST_LOSS < step < 0x10000 - LARGEST_LOSS
        if is_older:
            return Order.RESTARTED if self._proves_restart(tc, has_gap) else Order.OUTDATED
        if step < 0x10000 - LARGEST_LOSS or tc.ansn != self.ansn:
            return Order.RESTARTED if has_gap else Order.NEXT
        if not _precedes(tc.sequence_number, self.complete_number):
            return Order.OVERTAKEN
        if self._proves_restart(tc, has_gap):
            return Order.RESTARTED
        return Order.OVERTAKEN if tc.body.entries == entries else Order.OUTDATED

    def add(self, tc: Tc, order: Order, now: float) -> None:
        if order is Order.OVERTAKEN:
            if tc.complete and not _precedes(tc.sequence_number, self.complete_number):
                self.complete_number = tc.sequence_number
            return
        if order is Order.RESTARTED and tc.timestamp is not None:
            self.restart = (tc.timestamp, now)
        if tc.complete:
            self.complete_number = tc.sequence_number
        elif order is Order.RESTARTED or tc.ansn != self.ansn:
            self.complete_number = None
        self.ansn, self.sequence_number, self.timestamp = tc.ansn, tc.sequence_number, tc.timestamp
        self.discarded = None

    def _predates_restart(self, tc: Tc, now: float) -> bool:
        assert self.restart
        timestamp, at = self.restart
        if self.timestamps_are_counters:
            return tc.timestamp is not None and tc.timestamp < timestamp
        if now > at + _STALE_COPY_TIME:
            self.restart = None
            return False
        return tc.timestamp is not None and timestamp - _STALE_COPY_TIME < tc.timestamp < timestamp

    def _proves_restart(self, tc: Tc, has_gap: bool) -> bool:
        if tc.timestamp is not None and self.timestamp is not None:
            age = self.timestamp - tc.timestamp
            if self.timestamps_are_counters or age < _STALE_COPY_TIME:  # or its clock was set back
                return age < 0
        agreeing = 1
        if self.discarded:
            last, count = self.discarded
            assert tc.ansn is not None and last.ansn is not None
            follows = _precedes(last.sequence_number, tc.sequence_number)
            if follows and not is_newer(last.ansn, tc.ansn):
                agreeing += count
        self.discarded = (tc, agreeing)
        return agreeing >= (2 if has_gap else 3)


def _precedes(number: int, later: int | None) -> bool:
    return later is not None and 0 < (later - number) & 0xFFFF <= LARGEST_LOSS
