"""Link quality from the HELLOs that arrive and those that do not (RFC 6130 §14.4).

Misses are counted from the gaps between HELLOs. Packet sequence numbers would tell more, but no
message ICV covers them, and an outsider must not be able to take a link down.

A link's record also sets how long a silence it is allowed. Two missed HELLOs in a row are proof
enough on a link that never loses any, and nothing unusual on one that loses a fifth. After half as
many misses the link is in doubt: it stays up, but is probably gone.
"""

from collections.abc import Iterable
from math import ceil, log, sqrt

from rfc5444.timeline import NEVER

_WEIGHT = 0.2  # of the newest HELLO in the quality
_SLACK = 0.2  # of an interval: by this much a HELLO may be late
_DOUBT_SLACK = 0.06  # less, as a false doubt costs only a short detour
_FALSE_ALARMS = 1 / 7200  # for each HELLO: one in four hours at the usual interval
_LEAST_RECORD = 8
_OWN_RECORD = 32  # until it has so many HELLOs, a link is taken to be as lossy as the others
_LONGEST_RECORD = 256
_LEAST_MISSES = 2
_MOST_MISSES = 12


class HelloRecord:
    __slots__ = (
        "_heard",
        "_interval",
        "_last_at",
        "_missed",
        "_usual",
        "allowed_misses",
        "quality",
    )

    def __init__(self, quality: float, now: float, others: Iterable["HelloRecord"] = ()) -> None:
        """`others` are the records of the interface's other links."""
        self.quality = quality
        known = sorted(each.allowed_misses for each in others)
        self._usual: int = known[len(known) // 2] if known else _LEAST_MISSES
        self.allowed_misses: int = self._usual
        """How many HELLOs in a row may go missing before chance no longer explains it."""
        self._last_at = now
        self._interval: float | None = None
        self._heard = 0.0
        self._missed = 0.0

    def hear(self, now: float, interval: float | None) -> None:
        missed = 0
        if self._interval:
            intervals = (now - self._last_at) / self._interval
            missed = max(0, ceil(intervals - _SLACK) - 1)
            # Triggered HELLOs were not expected, and an outage says nothing about chance loss.
            if intervals > 0.5 and missed <= self.allowed_misses + 2:
                self._count(missed)
        self.quality *= (1 - _WEIGHT) ** missed
        # Rounded, or a threshold of 1 would never be reached again.
        self.quality = 1.0 if self.quality > 0.99 else self.quality + _WEIGHT * (1 - self.quality)
        self._last_at = now
        self._interval = interval or self._interval

    @property
    def heard_at(self) -> float:
        return self._last_at

    @property
    def silent_at(self) -> float:
        """When the link counts as having no quality left, unless a HELLO comes first."""
        if self._interval is None or self._heard < _LEAST_RECORD:
            return NEVER
        return self._last_at + (self.allowed_misses + _SLACK) * self._interval

    @property
    def doubtful_at(self) -> float:
        if self._interval is None:
            return NEVER
        return self._last_at + (self.allowed_misses // 2 + _DOUBT_SLACK) * self._interval

    def _count(self, missed: int) -> None:
        self._heard += 1
        self._missed += missed
        if self._heard > _LONGEST_RECORD:
            self._heard /= 2
            self._missed /= 2
        needed = _LEAST_MISSES if self._heard >= _OWN_RECORD else self._usual
        if self._missed:
            # One standard deviation on the cautious side.
            loss = (self._missed + sqrt(self._missed)) / (self._heard + self._missed)
            needed = max(needed, ceil(log(_FALSE_ALARMS) / log(min(loss, 0.9))))
        self.allowed_misses = min(needed, _MOST_MISSES)
