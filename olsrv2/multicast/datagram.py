"""Reading and changing IP multicast datagrams (RFC 791, RFC 8200, RFC 6621 §6)."""

from hashlib import sha1
from typing import NamedTuple

from rfc5444.address import IPV4, IPV6, Address, is_link_local, is_routable

HOP_BY_HOP, FRAGMENT = 0, 44
IPV6_HEADER = 40
DONT_FRAGMENT, MORE_FRAGMENTS, FRAGMENT_OFFSET = 0x4000, 0x2000, 0x1FFF
ESP, AH = 50, 51

_IGMP, _UDP, _ICMPV6 = 2, 17, 58
_MLD_TYPES = (130, 131, 132, 143)
_EXTENSIONS = (HOP_BY_HOP, 43, FRAGMENT, 60)
_MOST_EXTENSIONS = 8
_PAD1, _SMF_DPD = 0, 8
_H_BIT = 0x80
_MARK_SIZE = 8
_UDP_HEADER = 8


class InvalidDatagram(ValueError):
    """It is malformed, or no router may forward it."""


class Datagram(NamedTuple):
    data: bytes
    family: int
    source: Address
    group: Address
    ttl: int
    """Or IPv6's hop limit."""
    digest: bytes
    """The same for all copies of the datagram, however far they have come."""
    protocol: int
    payload_at: int
    is_fragment: bool

    @property
    def identity(self) -> bytes:
        """For a fragment: what it shares with the others of its datagram."""
        at = self.payload_at
        identification = self.data[4:6] if self.family == IPV4 else self.data[at - 4 : at]
        return self.source + self.group + identification

    @property
    def has_routable_source(self) -> bool:
        """A mesh may run on IPv4 link-local addresses alone, so those count."""
        return is_routable(self.source) or (self.family == IPV4 and is_link_local(self.source))

    @property
    def is_membership_report(self) -> bool:
        """Some IGMP and MLD messages are addressed to the group, but concern only their link."""
        if self.family == IPV4:
            return self.protocol == _IGMP
        if self.protocol != _ICMPV6 or self.is_fragment or self.payload_at == len(self.data):
            return False
        return self.data[self.payload_at] in _MLD_TYPES


def read_datagram(data: bytes) -> Datagram:
    """A link's padding after the datagram is dropped. Raises `InvalidDatagram`."""
    version = data[0] >> 4 if data else None
    if version not in (4, 6):
        raise InvalidDatagram("it is not IP")
    return _read_ipv4(data) if version == 4 else _read_ipv6(data)


def _read_ipv4(data: bytes) -> Datagram:
    header, length = 4 * (data[0] & 0x0F), int.from_bytes(data[2:4])
    if not 20 <= header <= length <= len(data):
        raise InvalidDatagram("its lengths do not fit")
    if _sum(data[:header]) != 0xFFFF:
        raise InvalidDatagram("its header checksum is wrong")
    data, flags = data[:length], data[6] << 8 | data[7]
    is_fragment = bool(flags & (MORE_FRAGMENTS | FRAGMENT_OFFSET))
    if is_fragment and flags & DONT_FRAGMENT:  # §6.2.1, table 4
        raise InvalidDatagram("it is a fragment that must not be fragmented")
    # §6.2.2, with the Identification. A fragment's offset and content count too (§6.2.1, §10).
    digest = sha1(data[2:8] + data[9:10] + data[12:20] + data[header:]).digest()
    source, group = data[12:16] + b"\x20", data[16:20] + b"\x20"
    return Datagram(data, IPV4, source, group, data[8], digest, data[9], header, is_fragment)


def _read_ipv6(data: bytes) -> Datagram:
    length = IPV6_HEADER + int.from_bytes(data[4:6])
    if length > len(data):
        raise InvalidDatagram("its lengths do not fit")
    data = data[:length]
    protocol, at, is_fragment = _skip_extensions(data)
    digest = sha1(data[4:7] + data[8:]).digest()  # §6.1.3
    source, group = data[8:24] + b"\x80", data[24:40] + b"\x80"
    return Datagram(data, IPV6, source, group, data[7], digest, protocol, at, is_fragment)


def _skip_extensions(data: bytes) -> tuple[int, int, bool]:
    """What follows the extension headers and where, and whether the last was a Fragment header."""
    protocol, at = data[6], IPV6_HEADER
    # A Hop-by-Hop header does not count, as `marked` may have added it.
    for _ in range(_MOST_EXTENSIONS + (protocol == HOP_BY_HOP)):
        if protocol not in _EXTENSIONS:
            return protocol, at, False
        is_fragment = protocol == FRAGMENT
        size = 8 if is_fragment or at + 8 > len(data) else 8 * (data[at + 1] + 1)
        if at + size > len(data):
            raise InvalidDatagram("an extension header is cut off")
        protocol, at = data[at], at + size
        if is_fragment:
            return protocol, at, True
    raise InvalidDatagram("it has too many extension headers")


def with_ttl(datagram: Datagram, ttl: int) -> bytes:
    data = datagram.data
    if datagram.family == IPV6:
        return data[:7] + bytes((ttl,)) + data[8:]
    return with_header_checksum(data[:8] + bytes((ttl,)) + data[9:])


def marked(datagram: Datagram, number: int) -> Datagram | None:
    """The datagram with a number that changes its digest. None if it has an identity already."""
    data = datagram.data
    if datagram.is_fragment or datagram.protocol in (ESP, AH):  # §6.1, §6.2.1
        return None
    if datagram.family == IPV4:  # §6.2.2 leaves the Identification to gateways
        return _read_ipv4(with_header_checksum(data[:4] + (number & 0xFFFF).to_bytes(2) + data[6:]))
    end = hop_by_hop_end(data)
    options = data[IPV6_HEADER + 2 : end]
    if _has_mark(options) or len(options) > 2000 or len(data) + _MARK_SIZE > 0xFFFF:
        return None
    # §6.1.1: a hash assist value, as long as keeps the header a multiple of eight octets.
    size = 6 if options else 4
    value = (number & 0x7FFF_FFFF | _H_BIT << 8 * (size - 1)).to_bytes(size)
    options += bytes((_SMF_DPD, size)) + value
    header = bytes((data[IPV6_HEADER if end > IPV6_HEADER else 6], len(options) // 8)) + options
    start = data[:6] + bytes((HOP_BY_HOP,)) + data[7:IPV6_HEADER]
    return _read_ipv6(with_payload_length(start + header + data[end:]))


def hop_by_hop_end(data: bytes) -> int:
    return IPV6_HEADER + (8 * (data[IPV6_HEADER + 1] + 1) if data[6] == HOP_BY_HOP else 0)


def _has_mark(options: bytes) -> bool:
    at = 0
    while at + 1 < len(options):
        if options[at] == _SMF_DPD:
            return True
        at += 1 if options[at] == _PAD1 else 2 + options[at + 1]
    return False


def with_payload_length(ipv6: bytes) -> bytes:
    return ipv6[:4] + (len(ipv6) - IPV6_HEADER).to_bytes(2) + ipv6[6:]


def with_header_checksum(ipv4: bytes) -> bytes:
    checksum = 0xFFFF - _sum(ipv4[:10] + ipv4[12 : 4 * (ipv4[0] & 0x0F)])
    return ipv4[:10] + checksum.to_bytes(2) + ipv4[12:]


def with_udp_checksum(datagram: Datagram) -> Datagram:
    """Finish what the sender left to a network card, which a virtual interface does not have.

    The sender has put the sum of the pseudo-header in the checksum field.
    """
    data, at = datagram.data, datagram.payload_at
    if datagram.protocol != _UDP or datagram.is_fragment or at + _UDP_HEADER > len(data):
        return datagram
    checksum = 0xFFFF - _sum(data[at:]) or 0xFFFF  # RFC 768: zero would mean that there is none
    return read_datagram(data[: at + 6] + checksum.to_bytes(2) + data[at + _UDP_HEADER :])


def _sum(data: bytes) -> int:
    """The one's complement sum of 16-bit words is the remainder modulo 0xFFFF (RFC 1071)."""
    return (int.from_bytes(data) << 8 * (len(data) % 2)) % 0xFFFF or 0xFFFF
