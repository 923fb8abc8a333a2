"""The multiplexer: messages from their owners into packets, and back (RFC 8245 §4.4)."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol, TypeAlias

from rfc5444.address import IPV4, IPV6, Address, family_of, parse_address
from rfc5444.budget import Budget
from rfc5444.elements import Tlv
from rfc5444.port import DEFAULT_PACKET_SIZE, Port
from rfc5444.raw import RawMessage, RawPacket, scan_packet
from rfc5444.refusals import OwnAddress, Refusals, Refused
from rfc5444.timeline import Timeline
from rfc5444.writer import encode_packet_header

# RFC 5498
MANET_PORT = 269
LL_MANET_ROUTERS = {IPV4: parse_address("224.0.0.109"), IPV6: parse_address("ff02::6d")}

_HEADER_SIZE = 3
_FRAME_HEADERS = {IPV4: 42, IPV6: 62}  # Ethernet, IP and UDP

_MOST_REFUSALS_A_PACKET = 64  # more messages than an honest packet holds
_SENT_REMEMBERED = 4096

# A simulation hands one packet to several routers in a row, which then share the parsing.
_scan_packet = lru_cache(maxsize=1)(scan_packet)


class Arrival(NamedTuple):
    """What the messages of one received packet have in common (RFC 8245 §4.4.2.1)."""

    port: Port
    source: Address
    sequence_number: int | None


Handler: TypeAlias = Callable[[RawMessage, Arrival, int | None], None]
"""Takes a message, its arrival and its authenticated timestamp, if any. May raise `Refused`."""


class Guard(Protocol):
    """A layer between the multiplexer and the protocols. Its checks raise `Refused`."""

    def overhead(self) -> int:
        """The most octets that `seal` adds to a message."""

    def packet_overhead(self) -> int:
        """The most octets that `packet_tlvs` adds to a Packet Header."""

    def seal(self, message: bytes, source: Address) -> bytes | None:
        """Our own message as it should be sent, or None if it must not be."""

    def packet_tlvs(self, sequence_number: int, body: bytes, source: Address) -> Sequence[Tlv]: ...

    def check_packet(self, packet: RawPacket, arrival: Arrival) -> None: ...

    def check(self, message: RawMessage, arrival: Arrival) -> int | None:
        """Returns the message's timestamp, if that is authenticated and known to be fresh."""


class Multiplexer:
    """Give it datagrams through `receive`; it calls `transmit` as its timeline advances."""

    def __init__(self, timeline: Timeline, transmit: Callable[[Port, bytes], None]) -> None:
        self.timeline = timeline
        self.guard: Guard | None = None
        self.ports: dict[tuple[str, int], Port] = {}
        self.refusals = Refusals()
        self.counters: Counter[str] = Counter()
        self.packet_observers: list[Callable[[Arrival], None]] = []
        """Told of each packet that held an acceptable message, after its messages."""
        self.failures: Budget | None = None
        """Packets that hold nothing acceptable draw on it. While it is spent, only packets from
        sources that `is_known` are read, so a flood shuts out newcomers and not neighbours."""
        self.is_known: Callable[[Port, Address], bool] = lambda port, source: False
        self._sent: deque[int] = deque(maxlen=_SENT_REMEMBERED)
        self._transmit = transmit
        self._owners: dict[int, Handler] = {}

    def register(self, message_type: int, owner: Handler) -> None:
        if message_type in self._owners:
            raise ValueError(f"message type {message_type} already has an owner")
        self._owners[message_type] = owner

    def open_port(self, interface: str, source: Address, size: int = DEFAULT_PACKET_SIZE) -> Port:
        """Open a port, or change an open one."""
        key = (interface, family_of(source))
        if key not in self.ports:
            self.ports[key] = Port(interface, source, self.timeline, self._flush)
        port = self.ports[key]
        port.source = source
        port.size = size
        return port

    def close_port(self, port: Port) -> None:
        del self.ports[port.interface, port.family]
        port.timer.cancel()

    def room(self, port: Port) -> int:
        """The size of the largest message of ours that fits a packet, once it is sealed."""
        return self._payload_size(port) - (self.guard.overhead() if self.guard else 0)

    def send(self, port: Port, message: bytes, delay: float = 0.0) -> None:
        """Send a message of our own within `delay`, along with any others that are waiting."""
        self._queue(port, message, True, delay)

    def relay(self, port: Port, message: bytes, delay: float) -> None:
        """Send a message as it is. The earliest of the delays serves all (RFC 5148 §5.3)."""
        self._queue(port, message, False, delay)

    def was_sent(self, message: RawMessage) -> bool:
        """Whether this is an echo of one of our own recent messages."""
        return hash(message.hopless) in reversed(self._sent)

    def receive(self, port: Port, source: Address, data: bytes) -> None:
        counters = self.counters
        counters["packets_received"] += 1
        counters["bytes_received"] += len(data)
        failures = self.failures
        if failures and not failures.available and not self.is_known(port, source):
            self.refusals.by_reason["over-rate"] += 1
        elif not self._receive(port, source, data) and failures and failures.available:
            failures.spend(1)

    def _receive(self, port: Port, source: Address, data: bytes) -> bool:
        """Returns whether the packet held an acceptable message."""
        guard = self.guard
        try:
            packet = _scan_packet(data)
            arrival = Arrival(port, source, packet.sequence_number)
            if guard:
                guard.check_packet(packet, arrival)
        except Refused as refusal:
            self._refuse(refusal, port, source)
            return False
        for fault in packet.faults:
            self._refuse(fault, port, source)
        accepted = refused = 0
        for message in packet.messages:
            owner = self._owners.get(message.type)
            if not owner:
                self.counters["messages_of_unknown_type"] += 1
            try:
                # Also for a type without an owner, lest an outsider's packet count as heard.
                timestamp = guard.check(message, arrival) if guard else None
                if owner:
                    owner(message, arrival, timestamp)
                accepted += 1
            except Refused as refusal:
                # Two of our radios may hear each other, which is nobody's fault.
                if owner and not (isinstance(refusal, OwnAddress) and self.was_sent(message)):
                    self._refuse(refusal, port, source)
                refused += 1
                if refused >= _MOST_REFUSALS_A_PACKET:
                    break
        if accepted:
            self.counters["messages_received"] += accepted
            for observe in self.packet_observers:
                observe(arrival)
        return accepted > 0

    def _queue(self, port: Port, message: bytes, ours: bool, delay: float) -> None:
        port.waiting.append((message, ours))
        port.timer.no_later_than(self.timeline.now + delay)
        if port.airtime:
            self.counters["messages_over_airtime"] += port.thin_out()

    def _refuse(self, refusal: Refused, port: Port, source: Address) -> None:
        self.refusals.record(refusal, port.interface, source, self.timeline.now)

    def _payload_size(self, port: Port) -> int:
        return port.size - _HEADER_SIZE - (self.guard.packet_overhead() if self.guard else 0)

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

    def _take_waiting(self, port: Port) -> list[bytes]:
        """Sealing is left until now, as the source address and the keys may change meanwhile."""
        messages = []
        for message, ours in port.take():
            sealed = self.guard.seal(message, port.source) if ours and self.guard else message
            if sealed is None:
                self.counters["messages_withheld"] += 1
            else:
                messages.append(sealed)
                if ours:
                    self._sent.append(hash(RawMessage(sealed).hopless))
        return messages

    def _send_packet(self, port: Port, body: bytes) -> None:
        number = port.sequence_number = (port.sequence_number + 1) & 0xFFFF
        tlvs = self.guard.packet_tlvs(number, body, port.source) if self.guard else ()
        packet = encode_packet_header(number, tlvs) + body
        self.counters["packets_sent"] += 1
        self.counters["bytes_sent"] += len(packet)
        if port.airtime:
            port.airtime.spend(len(packet) + _FRAME_HEADERS[port.family])
        self._transmit(port, packet)
