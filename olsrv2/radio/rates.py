"""Choosing the bit rate that a link's metric is based on, from the rates that a radio reports.

Every change of metric is flooded through the mesh and may move routes, so small changes are
ignored. A fall is followed at once, because a slow link that still looks fast draws traffic that it
cannot carry. A rise must last before it is believed, so a rate that swings between two values
settles on the lower one. Rate control climbs in steps, and each step is timed from its own start.
"""

from collections.abc import Callable
from typing import NamedTuple

from rfc5444.timeline import NEVER, Timeline

SIGNIFICANT = 1.3
"""The factor by which a rate must differ. A step from 24 to 30 Mbit/s is within it."""
SECONDS_TO_RISE = 8.0


class _Rise(NamedTuple):
    rate: float
    due: float
    """When the rate will have been at least this high for long enough."""


class RateFilter:
    def __init__(self, timeline: Timeline, changed: Callable[[float | None], None]) -> None:
        self.rate: float | None = None
        self._timeline = timeline
        self._changed = changed
        self._rises: list[_Rise] = []
        """Each is significantly higher than the one before, and is due no sooner."""
        self._rise_timer = timeline.timer(self._rise)
        self._expiry = timeline.timer(lambda: self._take(None))

    def sample(self, rate: float | None) -> None:
        """It holds until the next sample. None waits like a rise, as a modem may soon be back."""
        if not rate:
            self._set_rises([])
            if self.rate and self._expiry.deadline == NEVER:
                self._expiry.set(self._timeline.now + SECONDS_TO_RISE)
        elif self.rate is None or rate * SIGNIFICANT < self.rate:
            self.stop()
            self._take(rate)
        else:
            self._expiry.cancel()
            self._plan_rises(self.rate, rate)

    def stop(self) -> None:
        self._set_rises([])
        self._expiry.cancel()

    def _plan_rises(self, present: float, rate: float) -> None:
        rises = [rise for rise in self._rises if rise.rate < rate]
        if rate > SIGNIFICANT * (rises[-1].rate if rises else present):
            # Time spent at a higher rate counts for this one too.
            higher = (rise.due for rise in self._rises if rise.rate >= rate)
            rises.append(_Rise(rate, min(higher, default=self._timeline.now + SECONDS_TO_RISE)))
        self._set_rises(rises)

    def _set_rises(self, rises: list[_Rise]) -> None:
        if rises != self._rises:
            self._rises = rises
            self._rise_timer.set(rises[0].due if rises else NEVER)

    def _rise(self) -> None:
        first, *rest = self._rises
        self._set_rises(rest)
        self._take(first.rate)

    def _take(self, rate: float | None) -> None:
        self.rate = rate
        self._changed(rate)
