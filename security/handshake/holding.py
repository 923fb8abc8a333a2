"""Messages that wait for a handshake with their originator: its next TC may be minutes away."""

from collections.abc import Hashable
from typing import NamedTuple

from rfc5444.multiplexer import Arrival, Multiplexer
from rfc5444.raw import RawMessage
from security.handshake.wire import POSITION_BITS
from security.reasons import NoHandshake

NO_ECHO = "its originator has not echoed a fresh value of ours: a recording, or it cannot hear us"

_MOST_OCTETS = 1 << 20
_OVERHEAD = 256  # so that small messages are not free
_AMPLE_HOPS = 128
_SWEEP_EVERY = 1.0


class _Held(NamedTuple):
    message: RawMessage
    arrival: Arrival
    until: float


class Holding:
    """Each message is offered again once its originator is proven, or else counted as refused."""

    def __init__(self, multiplexer: Multiplexer) -> None:
        self._multiplexer = multiplexer
        self._timeline = multiplexer.timeline
        self._timer = self._timeline.timer(self._sweep)
        self._by_name: dict[int, dict[Hashable, _Held]] = {}
        self._octets = 0

    def hold(self, message: RawMessage, arrival: Arrival, stamp: int, seconds: float) -> bool:
        """Returns whether there was room."""
        # As in RFC 7181 §14.3 the first copy on each interface counts, but one with a lowered hop
        # limit must not shadow the true one.
        copy = (stamp, arrival.port.interface, (message.hop_limit or 0) >= _AMPLE_HOPS)
        name, now = stamp >> POSITION_BITS, self._timeline.now
        if copy in self._by_name.get(name, ()):
            return True
        if self._octets + _cost(message) > _MOST_OCTETS:
            return False
        self._by_name.setdefault(name, {})[copy] = _Held(message, arrival, now + seconds)
        self._octets += _cost(message)
        self._multiplexer.counters["messages_held"] += 1
        self._timer.no_later_than(now + _SWEEP_EVERY)
        return True

    def release(self, name: int) -> None:
        for held in self._by_name.pop(name, {}).values():
            self._octets -= _cost(held.message)
            self._multiplexer.offer_again(held.message, held.arrival)

    def _sweep(self) -> None:
        now, record = self._timeline.now, self._multiplexer.refusals.record
        for name, copies in list(self._by_name.items()):
            for copy in [copy for copy, held in copies.items() if held.until <= now]:
                message, arrival, _ = copies.pop(copy)
                self._octets -= _cost(message)
                record(NoHandshake(NO_ECHO), arrival.port.interface, arrival.source, now)
            if not copies:
                del self._by_name[name]
        if self._by_name:
            self._timer.set(now + _SWEEP_EVERY)


def _cost(message: RawMessage) -> int:
    return 2 * len(message.data) + _OVERHEAD  # it is kept with and without its hop fields
