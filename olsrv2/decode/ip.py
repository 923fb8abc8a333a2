"""IPv4 and IPv6 headers, of packets that a capture may have cut anywhere."""

import struct
from typing import NamedTuple

from rfc5444.address import Address, host

_FRAGMENT = 44
_AUTHENTICATION = 51
EXTENSION_HEADERS = (0, 43, 60, _AUTHENTICATION)
"""Hop-by-hop options, routing, destination options and authentication."""


class Fragment(NamedTuple):
    identification: int
    offset: int
    more: bool


class IpPacket(NamedTuple):
    source: Address
    destination: Address
    protocol: int
    length: int
    """The payload's length as it was sent. `payload` is the part that was recorded."""
    payload: bytes
    fragment: Fragment | None = None

    def after(self, header_length: int, protocol: int) -> "IpPacket":
        payload = self.payload[header_length:]
        return self._replace(protocol=protocol, length=self.length - header_length, payload=payload)


def read_ip(data: bytes) -> IpPacket | None:
    version = data[0] >> 4 if data else None
    if version == 4 and len(data) >= 20:
        return _read_ipv4(data)
    if version == 6 and len(data) >= 40:
        return _read_ipv6(data)
    return None


def _read_ipv4(data: bytes) -> IpPacket | None:
    header_length = 4 * (data[0] & 0x0F)
    total, identification, flags, protocol = struct.unpack_from("!2xHHHxB", data)
    if not 20 <= header_length <= total:
        return None
    offset, more = 8 * (flags & 0x1FFF), bool(flags & 0x2000)
    return IpPacket(
        host(data[12:16]),
        host(data[16:20]),
        protocol,
        total - header_length,
        data[header_length:total],
        Fragment(identification, offset, more) if offset or more else None,
    )


def _read_ipv6(data: bytes) -> IpPacket:
    length, protocol = struct.unpack_from("!4xHB", data)
    packet = IpPacket(host(data[8:24]), host(data[24:40]), protocol, length, data[40 : 40 + length])
    packet = past_extension_headers(packet)
    if packet.protocol != _FRAGMENT or len(packet.payload) < 8:
        return packet
    protocol, flags, identification = struct.unpack_from("!BxHI", packet.payload)
    fragment = Fragment(identification, flags & 0xFFF8, bool(flags & 1))
    return packet.after(8, protocol)._replace(fragment=fragment)


def past_extension_headers(packet: IpPacket) -> IpPacket:
    protocol, at = packet.protocol, 0
    while protocol in EXTENSION_HEADERS and at + 2 <= len(packet.payload):
        following, units = packet.payload[at : at + 2]
        at += 4 * (units + 2) if protocol == _AUTHENTICATION else 8 * (units + 1)
        protocol = following
    return packet.after(at, protocol)
