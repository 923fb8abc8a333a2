"""Telling what octets from hex text are, and where they can end, by their length fields alone."""

from collections.abc import Iterator
from contextlib import suppress

from olsrv2.decode.ip import read_ip
from olsrv2.decode.links import ip_octets

LONGEST = 65_535 + 64
"""An IP packet, and room for link headers."""

_LINK_TYPES = (1, 113, 276, 101)  # Ethernet, Linux cooked v1 and v2, raw IP
_SHORTEST_ETHERNET_FRAME = 60
_SHORTEST_MESSAGE = 6
_HAS_SEQUENCE_NUMBER, _HAS_TLV_BLOCK = 0x08, 0x04


def link_types_of(data: bytes) -> list[int]:
    """The link types under which `data` holds an IP header. A packet can match by chance."""
    return [each for each in _LINK_TYPES if read_ip(ip_octets(each, data))]


def ends(data: bytes) -> set[int]:
    """The lengths at which the start of `data` is a whole frame or packet."""
    return _packet_ends(data) | set(_frame_ends(data))


def is_frame(data: bytes) -> bool:
    return len(data) in _frame_ends(data) and len(data) not in _packet_ends(data)


def is_whole(data: bytes) -> bool:
    return len(data) in ends(data)


def _frame_ends(data: bytes) -> Iterator[int]:
    for link_type in link_types_of(data):
        inside = ip_octets(link_type, data)
        is_ipv4 = inside[0] >> 4 == 4
        length = int.from_bytes(inside[2:4]) if is_ipv4 else 40 + int.from_bytes(inside[4:6])
        end = len(data) - len(inside) + length
        yield from (end, max(end, _SHORTEST_ETHERNET_FRAME))


def _packet_ends(data: bytes) -> set[int]:
    return {*_message_ends(data), int.from_bytes(data[:2])}  # the second is for RFC 3626


def _message_ends(data: bytes) -> Iterator[int]:
    """RFC 5444 §5.1 and §5.2."""
    with suppress(IndexError):
        if data[0] >> 4:
            return
        at = 3 if data[0] & _HAS_SEQUENCE_NUMBER else 1
        if data[0] & _HAS_TLV_BLOCK:
            at += 2 + (data[at] << 8 | data[at + 1])
        yield at
        while (size := data[at + 2] << 8 | data[at + 3]) >= _SHORTEST_MESSAGE:
            at += size
            yield at
