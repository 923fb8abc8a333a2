"""The part of a multiplexer that knows no packet format: ports, their queues and their counts.

RFC 5444 and OLSRv1 both fill packets with waiting messages, and number them. They share this.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from math import inf
from typing import ClassVar, NamedTuple

from rfc5444.address import IPV4, IPV6, Address, family_of, is_link_local
from rfc5444.events import EventStream
from rfc5444.port import DEFAULT_PACKET_SIZE, MessageType, Port
from rfc5444.refusals import Refusals, Refused
from rfc5444.timeline import Timeline
from rfc5444.token_bucket import TokenBucket

_FRAME_HEADERS = {IPV4: 42, IPV6: 62}  # Ethernet, IP and UDP

MOST_REFUSALS_A_PACKET = 64  # more messages than an honest packet holds


class Wire(NamedTuple):
    """What sockets and traffic counts need to know of a format."""

    udp_port: int
    groups: Mapping[int, Address]
    """For each family that it carries, the address that reaches all neighbours."""
    type_names: Mapping[int, str]
    """Deprecated: see `Carrier.message_types`."""
    header_size: Callable[[bytes], int]
    """Of a packet that is known to be well formed."""


def source_among(addresses: Sequence[Address]) -> Address:
    """The IP source address for a port. IPv6 routers name their next hops by link-local address."""
    return min(addresses, key=lambda each: is_link_local(each) != (family_of(each) == IPV6))


class Carrier(ABC):
    """Give it datagrams through `receive`; it calls `transmit` as its timeline advances."""

    wire: ClassVar[Wire]

    def __init__(self, timeline: Timeline, transmit: Callable[[Port, bytes], None]) -> None:
        self.timeline = timeline
        self.ports: dict[tuple[str, int], Port] = {}
        self.events = EventStream()
        self.message_types: dict[int, MessageType] = {}
        self.refusals = Refusals(self.events)
        self.counters: Counter[str] = Counter()
        self.failures: TokenBucket | None = None
        """Packets that hold nothing acceptable draw on it. While it is spent, only packets from
        sources that `is_known` are read, so a flood shuts out newcomers and not neighbours."""
        self.is_known: Callable[[Port, Address], bool] = self._is_known
        self.longest_wait = inf
        """The transport drops a packet that has waited longer than this in its socket."""
        self._transmit = transmit

    def open_port(self, interface: str, source: Address, size: int = DEFAULT_PACKET_SIZE) -> Port:
        """Open a port, or change an open one."""
        key = (interface, family_of(source))
        if key not in self.ports:
            self.ports[key] = Port(
                interface, source, self.timeline, self._flush, self.message_types
            )
        port = self.ports[key]
        port.source = source
        port.size = size
        return port

    def close_port(self, port: Port) -> None:
        if self.ports.get((port.interface, port.family)) is port:
            del self.ports[port.interface, port.family]
        port.timer.cancel()

    def send(self, port: Port, message: bytes, delay: float = 0.0) -> None:
        """Send a message of our own within `delay`, along with any others that are waiting."""
        self._queue(port, message, True, delay)

    def relay(self, port: Port, message: bytes, delay: float) -> None:
        """Send a message as it is. The earliest of the delays serves all (RFC 5148 §5.3)."""
        self._queue(port, message, False, delay)

    def receive(self, port: Port, source: Address, data: bytes) -> None:
        counters = self.counters
        counters["packets_received"] += 1
        counters["bytes_received"] += len(data)
        failures = self.failures
        if failures and not failures.available and not self.is_known(port, source):
            self.refusals.by_reason["over-rate"] += 1
        elif not self._receive(port, source, data) and failures and failures.available:
            failures.spend(1)

    @abstractmethod
    def _receive(self, port: Port, source: Address, data: bytes) -> bool:
        """Returns whether the packet held an acceptable message."""

    @abstractmethod
    def _payload_size(self, port: Port) -> int:
        """The octets that a packet has for messages."""

    @abstractmethod
    def _take_waiting(self, port: Port) -> list[bytes]:
        """The messages to send now, as they go on the wire."""

    @abstractmethod
    def _packet(self, port: Port, body: bytes) -> bytes:
        """The packet with these messages and the port's sequence number."""

    def _is_known(self, port: Port, source: Address) -> bool:
        return any(each.knows and each.knows(port, source) for each in self.message_types.values())

    def _queue(self, port: Port, message: bytes, ours: bool, delay: float) -> None:
        port.waiting.append((message, ours))
        port.timer.no_later_than(self.timeline.now + delay)
        if port.airtime:
            self.counters["messages_over_airtime"] += port.thin_out()

    def _refuse(self, refusal: Refused, port: Port, source: Address) -> None:
        self.refusals.record(refusal, port.interface, source, self.timeline.now)

    def _flush(self, port: Port) -> None:
        """Fill packets in order. A message too large for one goes alone, and IP fragments it."""
        if port.airtime and not port.airtime.available:
            port.timer.set(port.airtime.available_at)
            return
        messages = self._take_waiting(port)
        if port.waiting:
            port.timer.set(self.timeline.now)
        limit = self._payload_size(port)
        body = b""
        for message in messages:
            if body and len(body) + len(message) > limit:
                self._send_packet(port, body)
                body = b""
            body += message
        if body:
            self._send_packet(port, body)
        self.counters["messages_sent"] += len(messages)

    def _send_packet(self, port: Port, body: bytes) -> None:
        port.sequence_number = (port.sequence_number + 1) & 0xFFFF
        packet = self._packet(port, body)
        self.counters["packets_sent"] += 1
        self.counters["bytes_sent"] += len(packet)
        if port.airtime:
            port.airtime.spend(len(packet) + _FRAME_HEADERS[port.family])
        self._transmit(port, packet)
