"""The multiplexer: messages from their owners into packets, and back (RFC 8245 §4.4)."""

from collections import deque
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol, TypeAlias

from rfc5444 import deprecated
from rfc5444.address import IPV4, IPV6, Address, parse_address
from rfc5444.carrier import MOST_REFUSALS_A_PACKET, Carrier, Wire
from rfc5444.elements import PHASSEQNUM, PHASTLV, Tlv
from rfc5444.port import MessageType, Port
from rfc5444.raw import RawMessage, RawPacket, scan_packet
from rfc5444.refusals import Deferred, Refused
from rfc5444.timeline import Timeline
from rfc5444.writer import encode_packet_header

# RFC 5498
MANET_PORT = 269
LL_MANET_ROUTERS = {IPV4: parse_address("224.0.0.109"), IPV6: parse_address("ff02::6d")}

_HEADER_SIZE = 3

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

Forwarder: TypeAlias = Callable[[Hashable, RawMessage, Arrival], bool]
"""Takes what identifies all copies of a message, one copy and its arrival."""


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


def _header_size(packet: bytes) -> int:
    size = _HEADER_SIZE if packet[0] & PHASSEQNUM else 1
    return size + (2 + int.from_bytes(packet[size : size + 2]) if packet[0] & PHASTLV else 0)


class Multiplexer(Carrier, deprecated.MultiplexerAliases):
    """Give it datagrams through `receive`; it calls `transmit` as its timeline advances."""

    wire = Wire(MANET_PORT, LL_MANET_ROUTERS, deprecated.TYPE_NAMES, _header_size)

    def __init__(self, timeline: Timeline, transmit: Callable[[Port, bytes], None]) -> None:
        super().__init__(timeline, transmit)
        self.guard: Guard | None = None
        self.packet_observers: list[Callable[[Arrival], None]] = []
        """Told of each packet that held an acceptable message, after its messages."""
        self.originators: dict[int, Address] = {}
        """By family, for the headers of all layers' messages. The routing protocol chooses them."""
        self._sent: deque[int] = deque(maxlen=_SENT_REMEMBERED)
        self._owners: dict[int, Handler] = {}
        self._forwarders: list[Forwarder] = []

    def register(self, message_type: int, owner: Handler, about: MessageType | None = None) -> None:
        if message_type in self._owners:
            raise ValueError(f"message type {message_type} already has an owner")
        self._owners[message_type] = owner
        self.message_types[message_type] = about or MessageType()

    def unregister(self, message_type: int) -> None:
        del self._owners[message_type], self.message_types[message_type]

    def register_forwarder(self, forwarder: Forwarder) -> None:
        """Offer a way of flooding messages to the other protocols (RFC 7181 §14)."""
        self._forwarders.append(forwarder)

    def forward(self, signature: Hashable, message: RawMessage, arrival: Arrival) -> bool:
        """Have a flooded message relayed, if it is for us to do so. Returns whether it was."""
        return any(forwarder(signature, message, arrival) for forwarder in self._forwarders)

    def room(self, port: Port) -> int:
        """The size of the largest message of ours that fits a packet, once it is sealed."""
        return self._payload_size(port) - (self.guard.overhead() if self.guard else 0)

    def was_sent(self, message: RawMessage) -> bool:
        """Whether this is an echo of one of our own recent messages."""
        return hash(message.hopless) in reversed(self._sent)

    def offer_again(
        self, message: RawMessage, arrival: Arrival, excused: type[Refused] = Deferred
    ) -> None:
        """Check and deliver a message that the guard had `Deferred`. What is `excused` comes of
        the wait, and is not counted against the sender."""
        port, owner = arrival.port, self._owners.get(message.type)
        if self.guard and owner and self.ports.get((port.interface, port.family)) is port:
            try:
                owner(message, arrival, self.guard.check(message, arrival))
                self.counters["messages_received"] += 1
            except (Deferred, excused):
                pass
            except Refused as refusal:
                self._refuse(refusal, port, arrival.source)

    def _receive(self, port: Port, source: Address, data: bytes) -> bool:
        guard = self.guard
        try:
            packet = _scan_packet(data)
            arrival = tuple.__new__(Arrival, (port, source, packet.sequence_number))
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
            except Deferred:
                pass
            except Refused as refusal:
                if owner:
                    self._refuse(refusal, port, source)
                refused += 1
                if refused >= MOST_REFUSALS_A_PACKET:
                    break
        if accepted:
            self.counters["messages_received"] += accepted
            for observe in self.packet_observers:
                observe(arrival)
        return accepted > 0

    def _payload_size(self, port: Port) -> int:
        return port.size - _HEADER_SIZE - (self.guard.packet_overhead() if self.guard else 0)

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

    def _packet(self, port: Port, body: bytes) -> bytes:
        number = port.sequence_number
        tlvs = self.guard.packet_tlvs(number, body, port.source) if self.guard else ()
        return encode_packet_header(number, tlvs) + body
