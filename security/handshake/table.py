"""The Timestamp Table: the intervals of the routers that have echoed a value of ours."""

from rfc5444.address import Address
from rfc5444.refusals import OverLimit
from rfc5444.timeline import EXPIRED, Timeline
from security.handshake.wire import TICKS_A_SECOND, Exchange, Interval

_MOST_INTERVALS = 65_536


class ProvenInterval:
    __slots__ = ("anchor", "began", "hellos", "highest", "length", "renew_at")

    def __init__(self, length: int, began: float, anchor: float) -> None:
        self.length = length
        self.began = began
        """The earliest time, by our monotonic clock, at which the interval can have begun."""
        self.anchor = anchor
        """A fixed estimate of its start, so that all copies of a message get the same timestamp."""
        self.highest = -1
        """The highest position accepted."""
        self.renew_at = EXPIRED
        self.hellos: dict[tuple[str, Address], int] = {}
        """The position of the last HELLO on each link."""

    def age(self, position: int, now: float) -> float:
        """The longest ago that a message can have been stamped."""
        age = now - self.began - position / TICKS_A_SECOND
        if age < 0:  # its clock runs faster than ours
            self.began += age
            return 0.0
        return age


class TimestampTable:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self.intervals: dict[int, ProvenInterval] = {}

    def prove(self, own: Interval, position: int, not_before: float) -> None:
        """Record that a message with this position was made after `not_before`, by our clock."""
        elapsed = position / TICKS_A_SECOND
        self._enter(own, not_before - elapsed, self._timeline.now - elapsed)

    def follow(self, exchange: Exchange, position: int) -> None:
        """Accept the other intervals that a fresh message lists. They need no echo of their own."""
        own = exchange.own
        began = self.intervals[own.name].began
        anchor = self._timeline.now - position / TICKS_A_SECOND
        for other in exchange.intervals:
            if other is not own:
                later = (other.start - own.start) / TICKS_A_SECOND
                self._enter(other, began + later, anchor + later)

    def forget_expired(self, window: float) -> None:
        long_ago = self._timeline.now - window
        self.intervals = {
            name: each
            for name, each in self.intervals.items()
            if each.began + each.length / TICKS_A_SECOND > long_ago
        }

    def _enter(self, interval: Interval, began: float, anchor: float) -> None:
        if known := self.intervals.get(interval.name):
            known.began = max(known.began, began)  # the best of several lower bounds
        elif len(self.intervals) >= _MOST_INTERVALS:
            raise OverLimit(f"more than {_MOST_INTERVALS} timestamp intervals")
        else:
            self.intervals[interval.name] = ProvenInterval(interval.length, began, anchor)
