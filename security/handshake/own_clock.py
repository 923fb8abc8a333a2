"""Our own timestamps. They come from intervals, each of which has a new random name."""

from rfc5444.timeline import Timeline
from security.handshake.wire import (
    NAME_OCTETS,
    POSITION_BITS,
    POSITION_MASK,
    TICKS_A_SECOND,
    Interval,
    find_stamp,
)

_LENGTH = 3600 * TICKS_A_SECOND
_ANNOUNCED_AHEAD = 2000 * TICKS_A_SECOND  # three periodic messages, as any may be lost
_GRACE = 300 * TICKS_A_SECOND


class OwnClock:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._start = timeline.now
        self._last_tick = -1
        self.intervals: dict[int, Interval] = {}
        """The intervals that we advertise, by name and oldest first."""
        # Routers that start together should not roll over together.
        self._add(0, _LENGTH - int(timeline.jitter(_LENGTH / 4)))

    def issue(self) -> int:
        tick = self._last_tick = self.roll()
        current = next(each for each in self.intervals.values() if tick < each.end)
        return current.name << POSITION_BITS | tick - current.start

    def roll(self) -> int:
        """The four steps of a transition in §7.4.1. Returns the next unused tick."""
        tick = max(self._last_tick + 1, int((self._timeline.now - self._start) * TICKS_A_SECOND))
        newest = next(reversed(self.intervals.values()))
        if tick >= newest.end - _ANNOUNCED_AHEAD:
            self._add(max(newest.end, tick), _LENGTH)
        for each in [each for each in self.intervals.values() if tick >= each.end + _GRACE]:
            del self.intervals[each.name]
        return tick

    def issued_at(self, stamp: int) -> float | None:
        """When we issued a timestamp. None if it is not ours, or if its interval is forgotten."""
        interval, position = self.intervals.get(stamp >> POSITION_BITS), stamp & POSITION_MASK
        if interval is None or interval.start + position > min(self._last_tick, interval.end - 1):
            return None
        return min(self._timeline.now, self._start + (interval.start + position) / TICKS_A_SECOND)

    def find_in(self, stamps: bytes) -> float | None:
        """When we issued the newest timestamp of ours in a list."""
        for name in reversed(self.intervals):
            if (stamp := find_stamp(stamps, name)) is not None:
                return self.issued_at(stamp)
        return None

    def _add(self, start: int, length: int) -> None:
        name = int.from_bytes(self._timeline.entropy(NAME_OCTETS))
        self.intervals[name] = Interval(name, start, length)
