"""Network addresses as the protocols hold them: the octets, then one octet of prefix length.

Plain `bytes` hash, compare and sort several times faster than `ipaddress` objects, and addresses
are the keys of every table. `10.0.0.0/8` is `b"\\x0a\\x00\\x00\\x00\\x08"`.
"""

import ipaddress
from typing import TypeAlias

Address: TypeAlias = bytes

IPV4 = 4
IPV6 = 16
"""A family is named by its address length, as in a Message Header."""


def host(octets: bytes) -> Address:
    """The address with these octets and the maximum prefix length."""
    return octets + bytes((8 * len(octets),))


def family_of(address: Address) -> int:
    return len(address) - 1


def is_host(address: Address) -> bool:
    return address[-1] == 8 * (len(address) - 1)


def contains(outer: Address, inner: Address) -> bool:
    """Whether `inner` equals `outer` or is a sub-range of it."""
    if len(outer) != len(inner) or outer[-1] > inner[-1]:
        return False
    free_bits = 8 * family_of(outer) - outer[-1]
    return (int.from_bytes(outer[:-1]) ^ int.from_bytes(inner[:-1])) >> free_bits == 0


def overlaps(one: Address, other: Address) -> bool:
    return contains(one, other) or contains(other, one)


def without_host_bits(address: Address) -> Address:
    length = family_of(address)
    free_bits = 8 * length - address[-1]
    if not free_bits:
        return address
    network = int.from_bytes(address[:-1]) >> free_bits << free_bits
    return network.to_bytes(length) + address[-1:]


def is_link_local(address: Address) -> bool:
    if len(address) == IPV6 + 1:
        return address[0] == 0xFE and address[1] & 0xC0 == 0x80
    return len(address) == IPV4 + 1 and address[0] == 169 and address[1] == 254


def is_routable(address: Address) -> bool:
    """RFC 7181 §2: not multicast, broadcast, unspecified, loopback or link-local."""
    if address[-1] < 8:
        return address[0] < (224 if len(address) == IPV4 + 1 else 0xFF) or address[-1] < 3
    if len(address) == IPV4 + 1:
        return 0 < address[0] < 224 and address[0] != 127 and not is_link_local(address)
    if address[0] == 0:  # ::, ::1, and IPv4 addresses in IPv6 form
        return any(address[:10]) or address[-1] < 96
    return address[0] != 0xFF and not is_link_local(address)


def parse_address(text: str) -> Address:
    """Read an IPv4 or IPv6 address, with or without a prefix length. Raises `ValueError`."""
    parsed = ipaddress.ip_interface(text)
    return parsed.packed + bytes((parsed.network.prefixlen,))


def format_octets(address: Address) -> str:
    """The address without its prefix length."""
    if family_of(address) in (IPV4, IPV6):
        return str(ipaddress.ip_address(address[:-1]))
    return address[:-1].hex(":")


def format_prefix(address: Address) -> str:
    return f"{format_octets(address)}/{address[-1]}"


def format_address(address: Address) -> str:
    """The address, with its prefix length unless that is the maximum."""
    return format_octets(address) if is_host(address) else format_prefix(address)
