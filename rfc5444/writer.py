"""Encoding packets and messages (RFC 5444 §5.1, §5.2), and splitting what is too large."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache, partial

from rfc5444 import elements as flag
from rfc5444.blocks import encode_address_blocks, encode_tlv, tlv_block
from rfc5444.elements import AddressObject, Message, Packet, Tlv

_LEAST_SHARE = 64


def encode_packet(packet: Packet) -> bytes:
    header = encode_packet_header(packet.sequence_number, packet.tlvs)
    return header + b"".join(map(encode_message, packet.messages))


def encode_packet_header(sequence_number: int | None, tlvs: Sequence[Tlv] = ()) -> bytes:
    flags = 0
    fields = b""
    if sequence_number is not None:
        flags |= flag.PHASSEQNUM
        fields += sequence_number.to_bytes(2)
    if tlvs:
        flags |= flag.PHASTLV
        fields += tlv_block(encode_tlvs(tlvs))
    return bytes((flags,)) + fields


def encode_tlvs(tlvs: Iterable[Tlv]) -> bytes:
    return b"".join(map(encode_tlv, tlvs))


def encode_message(message: Message) -> bytes:
    """Addresses keep their order, and compress best when similar ones stand together."""
    return encode_with_blocks(
        message, encode_address_blocks(message.addresses, message.address_length)
    )


def encode_with_blocks(message: Message, address_blocks: bytes) -> bytes:
    """Encode a message with these Address Blocks in place of its own addresses."""
    flags, fields = _encode_head(message)
    rest = fields + address_blocks
    if 4 + len(rest) > 0xFFFF:
        raise ValueError(f"a message of {4 + len(rest)} octets is over the limit of 65535")
    return bytes((message.type, flags)) + (4 + len(rest)).to_bytes(2) + rest


def with_sequence_number(message: bytes, number: int) -> bytes:
    """An encoded message that has a sequence number, with this one in its place."""
    flags = message[1]
    at = 4 + bool(flags & flag.MHASHOPLIMIT) + bool(flags & flag.MHASHOPCOUNT)
    if flags & flag.MHASORIG:
        at += (flags & 0x0F) + 1
    return message[:at] + number.to_bytes(2) + message[at + 2 :]


def _encode_head(message: Message) -> tuple[int, bytes]:
    length = message.address_length
    if not 1 <= length <= 16:
        raise ValueError(f"address length {length} is outside 1 to 16")
    flags = length - 1
    fields = b""
    if message.originator is not None:
        if len(message.originator) != length + 1:
            raise ValueError("the originator does not have the message's address length")
        flags |= flag.MHASORIG
        fields += message.originator[:-1]
    if message.hop_limit is not None:
        flags |= flag.MHASHOPLIMIT
        fields += bytes((message.hop_limit,))
    if message.hop_count is not None:
        flags |= flag.MHASHOPCOUNT
        fields += bytes((message.hop_count,))
    if message.sequence_number is not None:
        flags |= flag.MHASSEQNUM
        fields += message.sequence_number.to_bytes(2)
    return flags, fields + _message_tlv_block(tuple(message.tlvs))


@lru_cache(maxsize=16)
def _message_tlv_block(tlvs: tuple[Tlv, ...]) -> bytes:
    return tlv_block(encode_tlvs(tlvs))


class Splitter:
    """Shares addresses out among messages. It remembers its last answer, which seldom changes."""

    def __init__(self) -> None:
        self._question: object = None
        self._answer: list[bytes] = []

    def blocks(self, base: Message, addresses: Sequence[AddressObject], room: int) -> list[bytes]:
        """The Address Blocks of each message, for `encode_with_blocks(base, ...)`.

        Each message has the addresses of `base` and takes at most `room` octets, unless `base`
        leaves next to no room or one address does not fit.
        """
        room -= 4 + len(_encode_head(base)[1])
        question = (base.addresses, tuple(addresses), room, base.address_length)
        if question != self._question:
            self._question = question
            self._answer = _split(*question)
        return self._answer


def _split(
    common: tuple[AddressObject, ...], addresses: tuple[AddressObject, ...], room: int, length: int
) -> list[bytes]:
    def encode(start: int, count: int) -> bytes:
        return encode_address_blocks(common + addresses[start : start + count], length)

    def size(start: int, count: int) -> int:
        try:
            return len(encode(start, count))
        except ValueError:  # too much for a TLV Block; any other cause is raised again below
            return room + 1

    # Every address takes an octet at least, which bounds each search.
    if len(addresses) <= room:
        with suppress(ValueError):
            if len(whole := encode(0, len(addresses))) <= room:
                return [whole]
    # Where the common addresses leave no room, a few oversized messages, which IP fragments, cost
    # less than one message for each address.
    room = max(room, len(encode(0, 0)) + _LEAST_SHARE)
    shares = []
    start = 0
    while start < len(addresses):
        counts = range(1, min(room, len(addresses) - start) + 1)
        count = max(1, bisect_right(counts, room, key=partial(size, start)))
        shares.append(encode(start, count))
        start += count
    return shares or [encode(0, 0)]
