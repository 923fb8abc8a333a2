"""Fragmenting a datagram that is too long for the mesh (RFC 791 §3.2, RFC 8200 §4.5).

A router would normally drop it, if it is IPv6 or has Don't Fragment set, and tell the sender. But
programs that send multicast do not learn path MTUs, so they would never get through.
"""

from collections.abc import Iterator

from olsrv2.multicast.datagram import (
    AH,
    FRAGMENT,
    FRAGMENT_OFFSET,
    IPV6_HEADER,
    MORE_FRAGMENTS,
    Datagram,
    InvalidDatagram,
    hop_by_hop_end,
    read_datagram,
    with_header_checksum,
    with_payload_length,
)
from rfc5444.address import IPV4

_LEAST_SHARE = 128  # of the payload in each fragment, or long headers would multiply the traffic
_FRAGMENT_HEADER = 8


def fragmented(datagram: Datagram, mtu: int, number: int) -> list[Datagram]:
    """`number` identifies them, unless the datagram's own must stay. Raises `InvalidDatagram`."""
    make = _ipv4_fragments if datagram.family == IPV4 else _ipv6_fragments
    return list(map(read_datagram, make(datagram, mtu, number)))


def _ipv4_fragments(datagram: Datagram, mtu: int, number: int) -> Iterator[bytes]:
    data, at = datagram.data, datagram.payload_at
    is_fixed = datagram.is_fragment or datagram.protocol == AH  # whose check value covers it
    identification = data[4:6] if is_fixed else (number & 0xFFFF).to_bytes(2)
    flags = int.from_bytes(data[6:8])
    start, has_more = 8 * (flags & FRAGMENT_OFFSET), bool(flags & MORE_FRAGMENTS)
    for offset, more, share in _shares(data[at:], mtu - at, start, has_more):
        length, place = at + len(share), offset // 8 | MORE_FRAGMENTS * more
        header = data[:2] + length.to_bytes(2) + identification + place.to_bytes(2) + data[8:at]
        yield with_header_checksum(header + share)


def _ipv6_fragments(datagram: Datagram, mtu: int, number: int) -> Iterator[bytes]:
    data, at = datagram.data, datagram.payload_at
    if not datagram.is_fragment:
        data, at = _with_fragment_header(data, number)
    place_at = at - _FRAGMENT_HEADER + 2
    place = int.from_bytes(data[place_at : place_at + 2])
    for offset, more, share in _shares(data[at:], mtu - at, place & ~7, bool(place & 1)):
        headers = data[:place_at] + (offset | more).to_bytes(2) + data[place_at + 2 : at]
        yield with_payload_length(headers + share)


def _with_fragment_header(data: bytes, number: int) -> tuple[bytes, int]:
    """The datagram as its own only fragment, and where that header ends."""
    at = hop_by_hop_end(data)
    next_at = IPV6_HEADER if at > IPV6_HEADER else 6
    header = bytes((data[next_at], 0, 0, 0)) + (number & 0xFFFF_FFFF).to_bytes(4)
    before = data[:next_at] + bytes((FRAGMENT,)) + data[next_at + 1 : at]
    return before + header + data[at:], at + _FRAGMENT_HEADER


def _shares(
    payload: bytes, room: int, start: int, has_more: bool
) -> Iterator[tuple[int, bool, bytes]]:
    """Each fragment's offset, whether more follow it, and its octets."""
    size = room & ~7
    if size < _LEAST_SHARE or start + len(payload) > 0xFFFF:
        raise InvalidDatagram("it cannot be fragmented")
    for at in range(0, len(payload), size):
        yield start + at, has_more or at + size < len(payload), payload[at : at + size]
