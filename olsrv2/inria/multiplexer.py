"""RFC 3626 packets on the shared ports and queues."""

from collections.abc import Callable
from functools import lru_cache
from typing import Protocol

from olsrv2.inria.packets import (
    ORIGINAL_TYPES,
    PACKET_HEADER,
    TYPE_NAMES,
    UDP_PORT,
    Message,
    encode_packet,
    scan_packet,
)
from rfc5444.address import IPV4, Address, parse_address
from rfc5444.carrier import MOST_REFUSALS_A_PACKET, Carrier, Wire
from rfc5444.multiplexer import Arrival
from rfc5444.port import MessageType, Port
from rfc5444.refusals import Refused
from rfc5444.timeline import Timeline

# A simulation hands one packet to several routers in a row, which then share the parsing.
_scan_packet = lru_cache(maxsize=1)(scan_packet)

_NAMES = TYPE_NAMES | {signed: TYPE_NAMES[kind] for signed, kind in ORIGINAL_TYPES.items()}


class MessageReceiver(Protocol):
    def take(self, message: Message, arrival: Arrival) -> None:
        """May raise `Refused`."""

    def take_packet(self, arrival: Arrival) -> None:
        """Called after the messages of each packet that held an acceptable one."""

    def has_link(self, port: Port, source: Address) -> bool: ...


class InriaMultiplexer(Carrier):
    wire = Wire(
        UDP_PORT,
        {IPV4: parse_address("255.255.255.255")},
        _NAMES,
        lambda packet: PACKET_HEADER.size,
    )

    def __init__(self, timeline: Timeline, transmit: Callable[[Port, bytes], None]) -> None:
        super().__init__(timeline, transmit)
        self.message_types |= {number: MessageType(name) for number, name in _NAMES.items()}

    def register(self, receiver: MessageReceiver) -> None:
        """One receiver gets the messages of every type. Register it before opening a port."""
        self._receiver = receiver

    def _is_known(self, port: Port, source: Address) -> bool:
        return self._receiver.has_link(port, source)

    def _receive(self, port: Port, source: Address, data: bytes) -> bool:
        try:
            number, messages, fault = _scan_packet(data)
        except Refused as refusal:
            self._refuse(refusal, port, source)
            return False
        if fault:
            self._refuse(fault, port, source)
        arrival = Arrival(port, source, number)
        accepted = 0
        for index, message in enumerate(messages):
            if index - accepted >= MOST_REFUSALS_A_PACKET:
                break
            try:
                self._receiver.take(message, arrival)
                accepted += 1
            except Refused as refusal:
                self._refuse(refusal, port, source)
        if accepted:
            self.counters["messages_received"] += accepted
            self._receiver.take_packet(arrival)
        return accepted > 0

    def _payload_size(self, port: Port) -> int:
        return port.size - PACKET_HEADER.size

    def _take_waiting(self, port: Port) -> list[bytes]:
        return [message for message, _ in port.take()]

    def _packet(self, port: Port, body: bytes) -> bytes:
        return encode_packet(port.sequence_number, body)
