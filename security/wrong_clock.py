"""Noticing that it is our own clock, and not the neighbours', that is wrong."""

from collections.abc import Callable

from rfc5444.address import Address
from rfc5444.timeline import EXPIRED, Timeline

_MOST_SENDERS = 64


class SkewDetector:
    """Warns when authenticated HELLOs are outside the time window, and none is inside it."""

    def __init__(
        self, timeline: Timeline, anyone_agrees: Callable[[], bool], warn: Callable[[str], None]
    ) -> None:
        self._timeline = timeline
        self._anyone_agrees = anyone_agrees
        self._warn = warn
        self._ages: dict[Address, tuple[int, float]] = {}
        """For each sender, how old its HELLO seemed, and until when that counts."""
        self._sure_at = self._until = self._look_at = EXPIRED
        self._warned = False

    def note(self, sender: Address, age: int, window: float) -> None:
        now = self._timeline.now
        if now > self._until:
            self._sure_at = now + window / 2  # a neighbour that agrees needs time to be heard
        self._until = now + 3 * window
        self._ages.pop(sender, None)
        self._ages[sender] = (age, self._until)
        if len(self._ages) > _MOST_SENDERS:
            del self._ages[next(iter(self._ages))]
        if not self._warned and now >= self._look_at:
            self._look_at = now + 1
            if warning := self.warning():
                self._warned = True
                self._warn(warning)

    def warning(self) -> str | None:
        now = self._timeline.now
        ages = sorted(age for age, until in self._ages.values() if now <= until)
        if not ages or now < self._sure_at or self._anyone_agrees():
            return None
        age = ages[len(ages) // 2]
        return (
            f"this router's clock is probably wrong: it is {abs(age)} s "
            f"{'ahead of' if age > 0 else 'behind'} its neighbours, and none agrees with it; "
            'set it, or give the mesh freshness = "handshake" or "counter", which need no clock'
        )
