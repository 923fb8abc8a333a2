"""Messages that wait for a handshake or a certificate, since the next TC may be minutes away."""

from collections.abc import Hashable
from typing import NamedTuple

from rfc5444.multiplexer import Arrival, Multiplexer
from rfc5444.raw import RawMessage
from rfc5444.refusals import Refused
from security.reasons import Replay

_MOST_OCTETS = 1 << 20
_OVERHEAD = 256  # so that small messages are not free
_AMPLE_HOPS = 128
_SWEEP_EVERY = 1.0


class _Held(NamedTuple):
    message: RawMessage
    arrival: Arrival
    until: float
    refusal: Refused


class PendingMessages:
    """Each is checked again once what it waits for arrives. If that never does, it is refused."""

    def __init__(self, multiplexer: Multiplexer) -> None:
        self._multiplexer = multiplexer
        self._timeline = multiplexer.timeline
        self._timer = self._timeline.timer(self._sweep)
        self._awaiting: dict[int, dict[Hashable, _Held]] = {}
        self._octets = 0

    def hold(
        self,
        awaited: int,
        name: Hashable,
        message: RawMessage,
        arrival: Arrival,
        seconds: float,
        refusal: Refused,
    ) -> bool:
        """`name` is the same for copies of one message. Returns whether there was room."""
        # As in RFC 7181 §14.3 the first copy on each interface counts, but one with a lowered hop
        # limit must not shadow the true one.
        copy = (name, arrival.port.interface, (message.hop_limit or 0) >= _AMPLE_HOPS)
        now = self._timeline.now
        if copy in self._awaiting.get(awaited, ()):
            return True
        if self._octets + _cost(message) > _MOST_OCTETS:
            return False
        held = _Held(message, arrival, now + seconds, refusal)
        self._awaiting.setdefault(awaited, {})[copy] = held
        self._octets += _cost(message)
        self._multiplexer.counters["messages_held"] += 1
        self._timer.no_later_than(now + _SWEEP_EVERY)
        return True

    def release(self, awaited: int) -> None:
        for held in self._awaiting.pop(awaited, {}).values():
            self._octets -= _cost(held.message)
            # A later HELLO may have overtaken it.
            self._multiplexer.offer_again(held.message, held.arrival, excused=Replay)

    def _sweep(self) -> None:
        now, record = self._timeline.now, self._multiplexer.refusals.record
        for awaited, copies in list(self._awaiting.items()):
            for copy in [copy for copy, held in copies.items() if held.until <= now]:
                message, arrival, _, refusal = copies.pop(copy)
                self._octets -= _cost(message)
                record(refusal, arrival.port.interface, arrival.source, now)
            if not copies:
                del self._awaiting[awaited]
        if self._awaiting:
            self._timer.set(now + _SWEEP_EVERY)


def _cost(message: RawMessage) -> int:
    return 2 * len(message.data) + _OVERHEAD  # it is kept with and without its hop fields
