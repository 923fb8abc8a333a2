"""MPR flooding: process a message once, and relay it once if asked to (RFC 7181 §11, §14)."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Protocol, TypeAlias

from olsrv2.protocol.parameters import WILL_NEVER, Parameters
from rfc5444.carrier import Carrier
from rfc5444.multiplexer import Arrival
from rfc5444.refusals import OverLimit

Signature: TypeAlias = Hashable

# No ICV covers the hop fields, so anyone can race a message with a copy that has almost no hops
# left. The sets therefore record each copy's reach, and one that reaches further is not a
# duplicate. Beyond this reach all copies are alike, so honest ones never cause a second relay.
AMPLE_REACH = 128

# Copies with ever higher hop limits must not each be relayed: after these, the reach must double.
_FREE_RELAYS = 3

_SIGNATURES_FOR_EACH_ROUTER = 16


class Relayable(Protocol):
    @property
    def hop_limit(self) -> int | None: ...

    @property
    def hop_count(self) -> int | None: ...

    @property
    def address_length(self) -> int: ...

    def relayed(self) -> bytes: ...


def reach_of(message: Relayable) -> int:
    """How many more hops a copy can make, counting the one that it has just made."""
    return min(message.hop_limit or 0, 256 - (message.hop_count or 0), AMPLE_REACH)


class _Generation:
    def __init__(self) -> None:
        self.processed: set[Signature] = set()
        self.received: defaultdict[str, dict[Signature, int]] = defaultdict(dict)
        self.forwarded: dict[Signature, tuple[int, int]] = {}


class Flooding:
    """The Received, Processed and Forwarded Sets.

    They are kept in two generations, the older of which is dropped whole. Each signature so stays
    for one to two hold times, and needs no timer or time of its own.
    """

    def __init__(
        self,
        multiplexer: Carrier,
        parameters: Parameters,
        is_selector: Callable[[int, Arrival], bool | None],
    ) -> None:
        """`is_selector` tells if the sender chose us for a family; None if not symmetric."""
        self.parameters = parameters
        self.replay_window = 0.0
        """The sets must outlast the time for which the layer below accepts a message."""
        self._filters: list[Callable[[Signature], bool]] = []
        self._multiplexer = multiplexer
        self._timeline = multiplexer.timeline
        self._is_selector = is_selector
        self._new = _Generation()
        self._old = _Generation()
        self._rotate_at = self._timeline.now
        self._delay_for: tuple[Arrival | None, float] = (None, 0.0)

    def __len__(self) -> int:
        return len(self._new.processed) + len(self._old.processed)

    def relay_only_if(self, may_relay: Callable[[Signature], bool]) -> None:
        self._filters.append(may_relay)

    def was_processed(self, signature: Signature) -> bool:
        """§14.2 step 2."""
        if self._timeline.now >= self._rotate_at:
            self._rotate()
        return signature in self._new.processed or signature in self._old.processed

    def mark_processed(self, signature: Signature) -> None:
        """§14.2 step 3."""
        routers = max(self.parameters.max_routers, 1024)
        if len(self._new.processed) >= _SIGNATURES_FOR_EACH_ROUTER * routers:
            raise OverLimit("more flooded messages than max_routers routers would send")
        self._new.processed.add(signature)

    def consider_forwarding(
        self, signature: Signature, message: Relayable, arrival: Arrival
    ) -> None:
        """§14.1 step 2.2, and §14.3."""
        reach = reach_of(message)
        if reach <= 1:  # RFC 7181 §14.1: no hops are left
            return
        interface = arrival.port.interface
        received = self._new.received[interface]
        if reach <= (received.get(signature) or self._old.received[interface].get(signature, 0)):
            return  # RFC 7181 §14.3: it is in this interface's Received Set
        selector = self._is_selector(message.address_length, arrival)
        if selector is None:  # RFC 7181 §14.3: not from a symmetric neighbour
            return
        received[signature] = reach
        if not selector:  # RFC 7181 §14.3: we are not the sender's flooding MPR
            return
        forwarded = self._new.forwarded
        reached, relays = forwarded.get(signature) or self._old.forwarded.get(signature, (0, 0))
        if reach > reached and (relays < _FREE_RELAYS or reach >= min(2 * reached, AMPLE_REACH)):
            forwarded[signature] = (reach, relays + 1)  # RFC 7181 §14.3: not yet forwarded
            self._relay(signature, message, arrival)

    def relay_unasked(
        self, signature: Signature, message: Relayable, arrival: Arrival, wait: float = 0.0
    ) -> None:
        """For extensions and defences: relay a message once, even if we are not an MPR."""
        reach = reach_of(message)
        willing = self.parameters.will_flooding != WILL_NEVER
        is_new = signature not in self._new.forwarded and signature not in self._old.forwarded
        if reach > 1 and willing and is_new:
            self._new.forwarded[signature] = (reach, 1)
            self._relay(signature, message, arrival, wait)

    def _relay(
        self, signature: Signature, message: Relayable, arrival: Arrival, wait: float = 0.0
    ) -> None:
        if not all(may_relay(signature) for may_relay in self._filters):
            return
        if self._delay_for[0] is not arrival:  # RFC 5148 §5.3: one jitter for a whole packet
            self._delay_for = (arrival, self._timeline.jitter(self.parameters.f_maxjitter))
        octets = message.relayed()
        multiplexer = self._multiplexer
        multiplexer.counters["messages_relayed"] += 1
        for port in multiplexer.ports.values():
            if port.family == message.address_length:
                multiplexer.relay(port, octets, wait + self._delay_for[1])

    def _rotate(self) -> None:
        given = self.parameters
        hold = max(given.rx_hold_time, given.p_hold_time, given.f_hold_time, self.replay_window)
        now = self._timeline.now
        self._old = self._new if now < self._rotate_at + hold else _Generation()
        self._new = _Generation()
        self._rotate_at = now + hold
