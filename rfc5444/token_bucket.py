"""A token bucket."""

from rfc5444.timeline import Timeline


class TokenBucket:
    """Earns `rate` a second, up to `most`. It may be overdrawn, and must then pay that off."""

    def __init__(self, timeline: Timeline, rate: float, most: float) -> None:
        self.rate = rate
        self._timeline = timeline
        self._full_for = most / rate
        self.available_at = timeline.now - self._full_for
        """When the balance was, or will be, zero."""

    @property
    def available(self) -> bool:
        return self.available_at <= self._timeline.now

    def spend(self, amount: float) -> None:
        since = max(self.available_at, self._timeline.now - self._full_for)
        self.available_at = since + amount / self.rate
