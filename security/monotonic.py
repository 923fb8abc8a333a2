"""What `counter` and `handshake` share: timestamps that rise with each message (extension 0)."""

from collections.abc import Callable

from rfc5444.raw import RawMessage
from rfc5444.timeline import Timeline
from security.freshness import TIMESTAMP
from security.reasons import DuplicateTimestamp, NoTimestamp

_SHARED_FOR = 1.0
_MOST_SHARED = 4096


def read_monotonic(message: RawMessage, lengths: range, method: str) -> int:
    """Read the timestamp. Each method has its own lengths, so neither accepts the other's."""
    values = message.values(TIMESTAMP)
    if len(values) > 1:  # RFC 7183 §6.3 step 1
        raise DuplicateTimestamp(f"{len(values)} timestamps")
    if not values or len(values[0]) not in lengths:
        raise NoTimestamp(f'no timestamp for "{method}": the sender has another freshness')
    return int.from_bytes(values[0])


class Stamper:
    """Gives each message one value, although a TC is signed once for each interface. Copies with
    different values would be flooded as different messages."""

    def __init__(self, timeline: Timeline, issue: Callable[[], int | None]) -> None:
        self._timeline = timeline
        self._issue = issue
        self._given: dict[bytes, tuple[int | None, float]] = {}
        """Each message's value and when it was issued, oldest first."""

    def value_for(self, message: RawMessage) -> int | None:
        if message.hop_limit is None:
            return self._issue()
        given, now = self._given, self._timeline.now
        while given:
            oldest, (_, issued_at) = next(iter(given.items()))
            if now <= issued_at + _SHARED_FOR and len(given) <= _MOST_SHARED:
                break
            del given[oldest]
        if message.data not in given:
            given[message.data] = (self._issue(), now)
        return given[message.data][0]
