"""What a router remembers of recent datagrams, by their digests (RFC 6621 §6)."""

from typing import TypeVar

from rfc5444.recent import Recent
from rfc5444.timeline import Timeline

V = TypeVar("V")


class History(Recent[bytes, V]):
    """An entry lasts from one to two `lifetime`s, unless `least` newer ones push it out."""

    def __init__(self, timeline: Timeline, lifetime: float, least: int) -> None:
        super().__init__(least)
        self._timeline = timeline
        self._lifetime = lifetime
        self._timer = timeline.timer(self.age)

    def put(self, key: bytes, value: V) -> None:
        if not self.size:
            self._timer.set(self._timeline.now + self._lifetime)
        super().put(key, value)

    def age(self) -> None:
        super().age()
        self._timer.cancel()
        if self.size:
            self._timer.set(self._timeline.now + self._lifetime)
