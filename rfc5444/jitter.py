"""When to generate a message that is both periodic and triggered (RFC 5148 §5.1, §5.2)."""

from collections.abc import Callable
from typing import NamedTuple

from rfc5444.timeline import EXPIRED, Timeline


class Pace(NamedTuple):
    """The time until the next periodic message, and the limits on triggered ones."""

    interval: float
    min_interval: float
    periodic_jitter: float
    triggered_jitter: float


class MessageSchedule:
    """Calls `generate`, which sends a message and returns the pace to keep after it."""

    def __init__(self, timeline: Timeline, pace: Pace, generate: Callable[[], Pace]) -> None:
        self._timeline = timeline
        self._generate = generate
        self._timer = timeline.timer(self._run)
        self._pace = pace
        self._not_before = EXPIRED
        self._triggered = False
        self._stopped = False

    def trigger(self) -> None:
        """Bring the next message forward. Triggers that come while it waits share it."""
        if not self._triggered:
            self._triggered = True
            delay = self._timeline.jitter(self._pace.triggered_jitter)
            self.no_later_than(self._timeline.now + delay)

    def no_later_than(self, deadline: float) -> None:
        if not self._stopped:
            self._timer.no_later_than(max(deadline, self._not_before))

    def hold(self, until: float) -> None:
        """Send nothing before this time."""
        self._not_before = until
        self._timer.set(max(self._timer.deadline, until))

    def stop(self) -> None:
        """This is final, so that a late trigger cannot send an ordinary message after a goodbye."""
        self._stopped = True
        self._timer.cancel()

    def _run(self) -> None:
        self._triggered = True  # what changes while generating is in this message already
        pace = self._pace = self._generate()
        self._triggered = False
        now, jitter = self._timeline.now, self._timeline.jitter
        self._not_before = now + pace.min_interval - jitter(pace.periodic_jitter)
        self.no_later_than(now + pace.interval - jitter(pace.periodic_jitter))


def check_jitter(name: str, jitter: float, prefix: str, interval: float, minimum: float) -> None:
    """Raise `ValueError` unless a MAXJITTER keeps to §5.4."""
    if not 0 <= jitter <= interval / 2:
        raise ValueError(f"{name} must be from 0 to half of {prefix}_interval ({interval / 2:g})")
    if 0 < minimum < jitter:
        raise ValueError(f"{name} must not be more than {prefix}_min_interval ({minimum:g})")
