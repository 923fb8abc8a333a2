"""Choosing the bit rate that a link's metric is based on, from the rates that a radio reports.

Every change of metric is flooded through the mesh and may move routes, so small changes are
ignored. A fall is followed at once, because a slow link that still looks fast draws traffic that it
cannot carry. A rise must last before it is believed, so a rate that swings between two values
settles on the lower one.
"""

from collections.abc import Callable

from rfc5444.timeline import NEVER, Timeline

SIGNIFICANT = 1.3
"""The factor by which a rate must differ. A step from 24 to 30 Mbit/s is within it."""
SECONDS_TO_RISE = 8.0


class RateFilter:
    def __init__(self, timeline: Timeline, changed: Callable[[float | None], None]) -> None:
        self.rate: float | None = None
        self._timeline = timeline
        self._changed = changed
        self._latest: float | None = None
        self._next: float | None = None
        """The rate to take when the timer runs out: the lowest since it was set."""
        self._timer = timeline.timer(self._wait_is_over)

    def sample(self, rate: float | None) -> None:
        """It holds until the next sample. None waits like a rise, as a modem may soon be back."""
        self._latest = rate
        if rate and (self.rate is None or rate * SIGNIFICANT < self.rate):
            self._take(rate)
        elif self.rate and (rate is None or rate > self.rate * SIGNIFICANT):
            self._take_later(rate)
        else:
            self._timer.cancel()

    def stop(self) -> None:
        self._timer.cancel()

    def _take_later(self, rate: float | None) -> None:
        if self._timer.deadline == NEVER or (rate is None) != (self._next is None):
            self._timer.set(self._timeline.now + SECONDS_TO_RISE)
            self._next = rate
        elif rate and self._next:
            self._next = min(rate, self._next)

    def _wait_is_over(self) -> None:
        self._take(self._next)
        self.sample(self._latest)  # it may have risen further meanwhile

    def _take(self, rate: float | None) -> None:
        self._timer.cancel()
        if rate != self.rate:
            self.rate = rate
            self._changed(rate)
