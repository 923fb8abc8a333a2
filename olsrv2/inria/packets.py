"""Packets, message headers and times (RFC 3626 §3.3, §18.3)."""

import struct
from bisect import bisect_left
from functools import cached_property
from typing import NamedTuple

from rfc5444.address import IPV4, Address, host
from rfc5444.refusals import Malformed

UDP_PORT = 698

HELLO, TC, MID, HNA = 1, 2, 3, 4
TIME = 0xD0  # RR-5893 §6.1.8
SIGNED_TYPES = {HELLO: 0xCC, TC: 0xCD, MID: 0xCE, HNA: 0xCF, TIME: 0xD1}
ORIGINAL_TYPES = {signed: original for original, signed in SIGNED_TYPES.items()}
TYPE_NAMES = {HELLO: "hello", TC: "tc", MID: "mid", HNA: "hna", TIME: "time"}

PACKET_HEADER = struct.Struct("!HH")
MESSAGE_HEADER = struct.Struct("!BBH4sBBH")
MOST_HOPS = 255

_C = 1 / 16
_TIMES = [_C * (1 + a / 16) * 2.0**b for b in range(16) for a in range(16)]


def encode_time(seconds: float) -> int:
    """Rounded up, and kept within what one octet can say."""
    exponent, mantissa = divmod(min(bisect_left(_TIMES, seconds), 255), 16)
    return mantissa << 4 | exponent


def decode_time(code: int) -> float:
    return _TIMES[(code & 15) << 4 | code >> 4]


class Message:
    """One message as it was received, with only its header read."""

    address_length = IPV4

    def __init__(self, data: bytes, offset: int = 0) -> None:
        self.data = data
        self.offset = offset
        """Where the message starts in its packet."""
        fields: tuple[int, int, int, bytes, int, int, int] = MESSAGE_HEADER.unpack_from(data)
        self.type, vtime, _, originator = fields[:4]
        self.hop_limit, self.hop_count, self.sequence_number = fields[4:]
        self.validity = decode_time(vtime)
        self.originator = host(originator)

    @cached_property
    def payload(self) -> bytes:
        return self.data[MESSAGE_HEADER.size :]

    @cached_property
    def hopless(self) -> bytes:
        """What all copies of the message have in common."""
        return self.with_hops(0, 0)

    def with_hops(self, time_to_live: int, hop_count: int) -> bytes:
        return self.data[:8] + bytes((time_to_live, hop_count)) + self.data[10:]

    def relayed(self) -> bytes:
        """§3.4.1 steps 6 and 7."""
        return self.with_hops(self.hop_limit - 1, self.hop_count + 1)


class Draft(NamedTuple):
    """A message of ours that has no sequence number yet."""

    type: int
    validity: float
    originator: Address
    body: bytes

    def encode(self, sequence_number: int) -> bytes:
        header = MESSAGE_HEADER.pack(
            self.type,
            encode_time(self.validity),
            MESSAGE_HEADER.size + len(self.body),
            self.originator[:-1],
            1 if self.type == HELLO else MOST_HOPS,
            0,
            sequence_number,
        )
        return header + self.body


class Packet(NamedTuple):
    sequence_number: int
    messages: list[Message]
    fault: Malformed | None
    """Why the messages end before the packet does."""


def encode_packet(sequence_number: int, messages: bytes) -> bytes:
    return PACKET_HEADER.pack(PACKET_HEADER.size + len(messages), sequence_number) + messages


def scan_packet(data: bytes) -> Packet:
    """Raises `Malformed` unless the packet header is right."""
    if len(data) < PACKET_HEADER.size + MESSAGE_HEADER.size:  # §3.4 step 1
        raise Malformed("the packet is too short for a message", len(data))
    length, sequence_number = PACKET_HEADER.unpack_from(data)
    if length != len(data):
        raise Malformed(f"Packet Length is {length} in a packet of {len(data)} octets", 0)
    messages: list[Message] = []
    at = PACKET_HEADER.size
    while at < length:
        size = int.from_bytes(data[at + 2 : at + 4])
        if not MESSAGE_HEADER.size <= size <= length - at:
            fault = Malformed("Message Size does not fit the header or the packet", at)
            return Packet(sequence_number, messages, fault)
        messages.append(Message(data[at : at + size], at))
        at += size
    return Packet(sequence_number, messages, None)
