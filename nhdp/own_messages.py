"""Telling our own messages from those of another router that has our address."""

from rfc5444.multiplexer import Multiplexer
from rfc5444.raw import RawMessage


class OwnMessages:
    def __init__(self, multiplexer: Multiplexer) -> None:
        self._multiplexer = multiplexer
        self._started = multiplexer.timeline.now

    @property
    def previous_run_ended(self) -> float | None:
        """The greatest timestamp that we sent before a restart. None with wall-clock stamps."""
        multiplexer = self._multiplexer
        ended: float | None = getattr(multiplexer.guard, "previous_run_ended", None)
        return multiplexer.last_life_ended if ended is None else ended

    def include(self, message: RawMessage, timestamp: int | None) -> bool:
        """Whether another of our radios sent it, or it was recorded before we restarted."""
        timeline, ended = self._multiplexer.timeline, self.previous_run_ended
        if ended is None:
            ended = timeline.wall - (timeline.now - self._started)  # the clock may have stepped
        return self._multiplexer.was_sent(message) or (timestamp is not None and timestamp <= ended)
