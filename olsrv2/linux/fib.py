"""Kernel routes as netlink messages (rtnetlink(7))."""

import socket
import struct
from typing import NamedTuple

from olsrv2.linux import netlink
from olsrv2.linux.netlink import NetlinkMessage, attribute, pack_u32, unpack_u32
from rfc5444.address import IPV4, Address, family_of, host, is_link_local

RTM_NEWROUTE, RTM_DELROUTE, _RTM_GETROUTE = 24, 25, 26
ROUTE_GROUPS = 0x040 | 0x400  # RTMGRP_IPV4_ROUTE, RTMGRP_IPV6_ROUTE

_RTMSG = struct.Struct("=BBBBBBBBI")
_RTA_DST, _RTA_OIF, _RTA_GATEWAY, _RTA_PRIORITY, _RTA_PREFSRC, _RTA_TABLE = 1, 4, 5, 6, 7, 15
_RT_SCOPE_UNIVERSE, _RT_SCOPE_LINK, _RT_SCOPE_NOWHERE = 0, 253, 255
RTN_UNICAST = 1
_RTNH_F_ONLINK = 4
_RTM_F_CLONED = 0x200


class Slot(NamedTuple):
    """What the kernel tells routes apart by. A replacement hits whatever route is in the slot."""

    destination: Address
    table: int
    priority: int


class KernelRoute(NamedTuple):
    slot: Slot
    protocol: int
    interface_index: int
    gateway: Address | None
    source: Address | None = None
    type: int = RTN_UNICAST


def parse_route(payload: bytes) -> KernelRoute | None:
    """None for what is not a plain route to an IP destination."""
    if len(payload) < _RTMSG.size:
        return None
    family, bits, source_bits, tos, table, protocol, _, kind, flags = _RTMSG.unpack_from(payload)
    length = netlink.ADDRESS_LENGTHS.get(family)
    if length is None or bits > 8 * length or source_bits or tos or flags & _RTM_F_CLONED:
        return None
    attributes = netlink.parse_attributes(payload, _RTMSG.size)
    destination = attributes.get(_RTA_DST, bytes(length))
    if len(destination) != length:
        return None

    def address(kind: int) -> Address | None:
        octets = attributes.get(kind, b"")
        return host(octets) if len(octets) == length else None

    slot = Slot(
        destination + bytes((bits,)),
        unpack_u32(attributes.get(_RTA_TABLE), table),
        unpack_u32(attributes.get(_RTA_PRIORITY)),
    )
    index = unpack_u32(attributes.get(_RTA_OIF))
    return KernelRoute(slot, protocol, index, address(_RTA_GATEWAY), address(_RTA_PREFSRC), kind)


async def read_routes() -> list[KernelRoute]:
    messages = await netlink.dump(
        _RTM_GETROUTE, bytes((socket.AF_UNSPEC,)).ljust(_RTMSG.size, b"\0")
    )
    return [route for message in messages if (route := parse_route(message.payload))]


def addition(route: KernelRoute, *, replace: bool) -> NetlinkMessage:
    """Unless it is to `replace`, it fails with EEXIST if the slot is taken."""
    attributes = attribute(_RTA_OIF, pack_u32(route.interface_index))
    flags = 0
    scope = _RT_SCOPE_UNIVERSE
    is_ipv4 = family_of(route.slot.destination) == IPV4
    if route.gateway:
        attributes += attribute(_RTA_GATEWAY, route.gateway[:-1])
        # The neighbour is on the link whatever the subnets say: radios often have a /32.
        if is_ipv4 or not is_link_local(route.gateway):
            flags = _RTNH_F_ONLINK
    elif is_ipv4:
        scope = _RT_SCOPE_LINK
    if route.source:
        attributes += attribute(_RTA_PREFSRC, route.source[:-1])
    mode = netlink.NLM_F_CREATE | (netlink.NLM_F_REPLACE if replace else netlink.NLM_F_EXCL)
    return NetlinkMessage(RTM_NEWROUTE, mode, _describe(route, scope, flags) + attributes)


def removal(route: KernelRoute) -> NetlinkMessage:
    """It names the protocol, so the kernel will not take another program's route for it."""
    return NetlinkMessage(RTM_DELROUTE, 0, _describe(route, _RT_SCOPE_NOWHERE, 0))


def _describe(route: KernelRoute, scope: int, flags: int) -> bytes:
    destination, table, priority = route.slot
    family = netlink.FAMILIES[family_of(destination)]
    return (
        _RTMSG.pack(family, destination[-1], 0, 0, 0, route.protocol, scope, route.type, flags)
        + attribute(_RTA_DST, destination[:-1])
        + attribute(_RTA_TABLE, pack_u32(table))
        + attribute(_RTA_PRIORITY, pack_u32(priority))
    )
