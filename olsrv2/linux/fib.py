"""The kernel's routes: reading, changing and following them by netlink (rtnetlink(7))."""

import socket
import struct
from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from olsrv2.linux import netlink
from olsrv2.linux.netlink import NetlinkMessage, attribute, pack_u32, unpack_u32
from rfc5444.address import IPV4, Address, family_of, host, is_link_local

RTM_NEWROUTE, RTM_DELROUTE, _RTM_GETROUTE = 24, 25, 26
ROUTE_GROUPS = 0x040 | 0x400  # RTMGRP_IPV4_ROUTE, RTMGRP_IPV6_ROUTE

_RTMSG = struct.Struct("=BBBBBBBBI")
_RTA_DST, _RTA_OIF, _RTA_GATEWAY, _RTA_PRIORITY, _RTA_PREFSRC, _RTA_TABLE = 1, 4, 5, 6, 7, 15
_RTA_MULTIPATH = 9
_RTNEXTHOP = struct.Struct("=HBBI")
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
    more_interfaces: tuple[int, ...] = ()
    """Those of a multipath route's next hops after the first."""


class Action(Enum):
    ADD = auto()  # fails with EEXIST if the slot is taken
    REPLACE = auto()
    REMOVE = auto()


class Change(NamedTuple):
    action: Action
    route: KernelRoute


class Fib:
    """The forwarding information base: all tables, in both families."""

    def __init__(self) -> None:
        self._requests = netlink.Netlink()
        self._news = netlink.Notifications(ROUTE_GROUPS, except_from=self._requests.port_id)

    def close(self) -> None:
        self._requests.close()
        self._news.close()

    async def read(self, matters: Callable[[KernelRoute], bool]) -> list[KernelRoute]:
        """Only what `matters` is held: a gateway's tables may have a million routes."""

        def parse(message: NetlinkMessage) -> KernelRoute | None:
            route = parse_route(message.payload)
            return route if route and matters(route) else None

        header = bytes((socket.AF_UNSPEC,)).ljust(_RTMSG.size, b"\0")
        return await netlink.dump(_RTM_GETROUTE, header, parse)

    def change(self, changes: Sequence[Change]) -> dict[int, int]:
        """Up to `netlink.BATCH` of them. Returns the errno of each that failed, by its position."""
        return self._requests.execute([_request(*change) for change in changes])

    async def wait_for_news(self) -> None:
        await self._news.wait()

    def take_news(self) -> list[KernelRoute] | None:
        """Routes that others have added, changed or removed. None if some of the news was lost."""
        messages = self._news.take()
        if messages is None:
            return None
        return [route for message in messages if (route := parse_route(message.payload))]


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

    def address(octets: bytes | None) -> Address | None:
        return host(octets) if octets and len(octets) == length else None

    slot = Slot(
        destination + bytes((bits,)),
        unpack_u32(attributes.get(_RTA_TABLE), table),
        unpack_u32(attributes.get(_RTA_PRIORITY)),
    )
    (index, gateway), *others = _next_hops(attributes.get(_RTA_MULTIPATH, b"")) or [
        (unpack_u32(attributes.get(_RTA_OIF)), attributes.get(_RTA_GATEWAY))
    ]
    source = address(attributes.get(_RTA_PREFSRC))
    more = tuple(other for other, _ in others)
    return KernelRoute(slot, protocol, index, address(gateway), source, kind, more)


def _next_hops(multipath: bytes) -> list[tuple[int, bytes | None]]:
    """The interface index and gateway of each."""
    hops = []
    at = 0
    while at + _RTNEXTHOP.size <= len(multipath):
        length, _, _, index = _RTNEXTHOP.unpack_from(multipath, at)
        if length < _RTNEXTHOP.size:
            break
        attributes = netlink.parse_attributes(multipath[at : at + length], _RTNEXTHOP.size)
        hops.append((index, attributes.get(_RTA_GATEWAY)))
        at += length
    return hops


def _request(action: Action, route: KernelRoute) -> NetlinkMessage:
    if action is Action.REMOVE:
        return removal(route)
    return addition(route, replace=action is Action.REPLACE)


def addition(route: KernelRoute, *, replace: bool) -> NetlinkMessage:
    flags = 0
    scope = _RT_SCOPE_UNIVERSE
    is_ipv4 = family_of(route.slot.destination) == IPV4
    if route.gateway:
        # The neighbour is on the link whatever the subnets say: radios often have a /32.
        if is_ipv4 or not is_link_local(route.gateway):
            flags = _RTNH_F_ONLINK
    elif is_ipv4:
        scope = _RT_SCOPE_LINK
    source = attribute(_RTA_PREFSRC, route.source[:-1]) if route.source else b""
    mode = netlink.NLM_F_CREATE | (netlink.NLM_F_REPLACE if replace else netlink.NLM_F_EXCL)
    return NetlinkMessage(RTM_NEWROUTE, mode, _describe(route, scope, flags) + source)


def removal(route: KernelRoute) -> NetlinkMessage:
    """Without the protocol it could hit another program's route, and without the gateway IPv6
    would also remove every next hop that another program has put beside ours."""
    return NetlinkMessage(RTM_DELROUTE, 0, _describe(route, _RT_SCOPE_NOWHERE, 0))


def _describe(route: KernelRoute, scope: int, flags: int) -> bytes:
    destination, table, priority = route.slot
    family = netlink.FAMILIES[family_of(destination)]
    return (
        _RTMSG.pack(family, destination[-1], 0, 0, 0, route.protocol, scope, route.type, flags)
        + attribute(_RTA_DST, destination[:-1])
        + attribute(_RTA_TABLE, pack_u32(table))
        + attribute(_RTA_PRIORITY, pack_u32(priority))
        + attribute(_RTA_OIF, pack_u32(route.interface_index))
        + (attribute(_RTA_GATEWAY, route.gateway[:-1]) if route.gateway else b"")
    )
