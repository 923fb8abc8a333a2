"""The kernel's routes: reading, changing and following them by netlink (rtnetlink(7)).

The forwarding information base (FIB) is the set of all the kernel's routing tables. `Fib` lists its
routes, changes them in batches, asks which route a packet would take, and receives notifications of
other programs' changes. It keeps no state: `routes.py` decides what to ask for.
"""

import errno
import os
import struct
from collections.abc import Callable, Sequence
from contextlib import closing
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

from olsrv2.protocol.destination import (
    DEFAULT_PREFIX,
    Destination,
    make_destination,
    prefix_of,
    prefixes_of,
    source_of,
)
from rfc5444.address import IPV4, IPV6, Address, family_of, host, is_link_local
from rfc5444.linux import netlink
from rfc5444.linux.netlink import NetlinkMessage, attribute, pack_u32, unpack_u32

RTM_NEWROUTE, RTM_DELROUTE, _RTM_GETROUTE = 24, 25, 26
_RTM_NEWNEXTHOP, _RTM_DELNEXTHOP = 104, 105
_RTNLGRP_IPV4_ROUTE, _RTNLGRP_IPV6_ROUTE, _RTNLGRP_NEXTHOP = 7, 11, 32
ROUTE_GROUPS = netlink.group_mask(_RTNLGRP_IPV4_ROUTE, _RTNLGRP_IPV6_ROUTE, _RTNLGRP_NEXTHOP)

MAIN_TABLE = 254
RTPROT_KERNEL, RTPROT_RA = 2, 9
RTN_UNICAST, RTN_BLACKHOLE, RTN_UNREACHABLE, RTN_PROHIBIT = 1, 6, 7, 8

_RTMSG = struct.Struct("=BBBBBBBBI")
_RTA_DST, _RTA_OIF, _RTA_GATEWAY, _RTA_PRIORITY, _RTA_PREFSRC, _RTA_TABLE = 1, 4, 5, 6, 7, 15
_RTA_SRC, _RTA_MULTIPATH, _RTA_CACHEINFO, _RTA_MARK = 2, 9, 12, 16
_RTNEXTHOP = struct.Struct("=HBBI")
_CACHEINFO = struct.Struct("=8xi")  # the clock ticks until it expires, or 0
_RT_SCOPE_UNIVERSE, _RT_SCOPE_LINK, _RT_SCOPE_NOWHERE = 0, 253, 255
_RTNH_F_DEAD, _RTNH_F_ONLINK = 1, 4
_RTM_F_CLONED, _RTM_F_PREFIX, _RTM_F_LOOKUP_TABLE, _RTM_F_FIB_MATCH = 0x200, 0x800, 0x1000, 0x2000
_TICKS_A_SECOND = os.sysconf("SC_CLK_TCK")

_MOST_DUMPS = 6
_NO_SUCH_INTERFACE = 2**31 - 1
_OUT_OF_RESOURCES = (errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ENOBUFS)


class Slot(NamedTuple):
    """The key of a route in the kernel. A replacement overwrites whichever route has that key."""

    destination: Destination
    table: int
    priority: int

    @property
    def prefix(self) -> Address:
        return prefix_of(self.destination)


class KernelRoute(NamedTuple):
    slot: Slot
    protocol: int
    interface_index: int
    gateway: Address | None
    source: Address | None = None
    """The preferred source address of this machine's packets, and not a source prefix."""
    type: int = RTN_UNICAST
    more_interfaces: tuple[int, ...] = ()
    """Those of a multipath route's next hops after the first."""
    dead: bool = False
    """Whether the kernel lists it, but passes over it: it has expired, or no next hop is alive."""
    expires_in: float | None = None

    @property
    def interface_indexes(self) -> tuple[int, ...]:
        return self.interface_index, *self.more_interfaces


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
        self._notifications = netlink.Notifications(
            ROUTE_GROUPS, except_from=self._requests.port_id
        )

    def close(self) -> None:
        self._requests.close()
        self._notifications.close()

    async def read(self, matters: Callable[[KernelRoute], bool]) -> list[KernelRoute]:
        """Only what `matters` is held: a gateway's tables may have a million routes."""

        def parse(message: NetlinkMessage) -> KernelRoute | None:
            route = parse_route(message.payload)
            return route if route and matters(route) else None

        return await _dump(IPV4, parse) + await _dump_ipv6(parse)

    async def read_advertised_prefixes(self) -> list[KernelRoute]:
        """The on-link routes that the kernel has made from IPv6 router advertisements.

        In a full listing they look just like the routes to the subnets of our own addresses.
        """
        return await _dump(IPV6, lambda message: parse_route(message.payload), _RTM_F_PREFIX)

    def supports_sources(self) -> bool:
        """Whether IPv6 routes can have a source prefix. The test leaves the tables as they are.

        We add one by way of an interface that does not exist. A kernel without IPv6 subtrees
        refuses the source before it looks for the interface (net/ipv6/route.c).
        """
        slot = Slot(make_destination(DEFAULT_PREFIX, host(bytes(IPV6))), MAIN_TABLE, 1)
        probe = Change(Action.ADD, KernelRoute(slot, RTPROT_KERNEL, _NO_SUCH_INTERFACE, None))
        return self.change([probe]).get(0) == errno.ENODEV

    def look_up(
        self, address: Destination, interface_index: int = 0, mark: int = 0
    ) -> KernelRoute | None:
        """The route that a packet from this machine would take. None if it would be dropped."""
        flags = _RTM_F_FIB_MATCH | _RTM_F_LOOKUP_TABLE  # or IPv4 always names the main table
        question = (
            _head(address, 0, 0, 0, flags)
            + attribute(_RTA_OIF, pack_u32(interface_index))
            + attribute(_RTA_MARK, pack_u32(mark))
        )
        try:
            return parse_route(netlink.ask(_RTM_GETROUTE, question))
        except OSError as error:
            if error.errno in _OUT_OF_RESOURCES:
                raise
            return None

    def change(self, changes: Sequence[Change]) -> dict[int, int]:
        """Returns the errno of each that failed, by its position."""
        return self.execute([_request(*change) for change in changes])

    def execute(self, requests: Sequence[NetlinkMessage]) -> dict[int, int]:
        return self._requests.execute(requests)

    async def wait_for_notifications(self) -> None:
        await self._notifications.wait()

    def take_notifications(self) -> list[KernelRoute] | None:
        """Routes that others have added, changed or removed. None if anything may have changed."""
        messages = self._notifications.take()
        # The routes that use a next hop object change or go with it, often with no notification.
        if messages is None or any(m.type in (_RTM_NEWNEXTHOP, _RTM_DELNEXTHOP) for m in messages):
            return None
        return [route for message in messages if (route := parse_route(message.payload))]


_Parser: TypeAlias = Callable[[NetlinkMessage], KernelRoute | None]


async def _dump(family: int, parse: _Parser, flags: int = 0) -> list[KernelRoute]:
    header = _RTMSG.pack(netlink.FAMILIES[family], 0, 0, 0, 0, 0, 0, 0, flags)

    def parse_this_family(message: NetlinkMessage) -> KernelRoute | None:
        # Asked for a family that it lacks, the kernel lists all that it has.
        return parse(message) if message.payload[:1] == header[:1] else None

    return await netlink.dump(_RTM_GETROUTE, header, parse_this_family)


async def _dump_ipv6(parse: _Parser) -> list[KernelRoute]:
    """Each part of an IPv6 dump starts by counting from the table's root (fib6_dump_table).

    A deletion between two parts therefore skips an entry, and NLM_F_DUMP_INTR does not say so.
    If routes keep changing, we join several dumps, which skip different entries. The result may
    hold a route that was deleted meanwhile, but its notification then causes another reading.
    """
    joined: dict[KernelRoute, KernelRoute] = {}
    for _ in range(_MOST_DUMPS):
        with closing(
            netlink.Notifications(netlink.group_mask(_RTNLGRP_IPV6_ROUTE))
        ) as notifications:
            routes = await _dump(IPV6, parse)
            if notifications.take() == []:
                return routes
        joined |= {route._replace(expires_in=None): route for route in routes}
    return list(joined.values())


def parse_route(payload: bytes) -> KernelRoute | None:
    """None for what is not a route to an IP prefix, with at most a source prefix as well."""
    if len(payload) < _RTMSG.size:
        return None
    family, bits, source_bits, tos, table, protocol, _, kind, flags = _RTMSG.unpack_from(payload)
    length = netlink.ADDRESS_LENGTHS.get(family)
    if length is None or max(bits, source_bits) > 8 * length or tos or flags & _RTM_F_CLONED:
        return None
    attributes = netlink.parse_attributes(payload, _RTMSG.size)
    destination = attributes.get(_RTA_DST, bytes(length))
    source = attributes.get(_RTA_SRC, bytes(length))
    if len(destination) != length or len(source) != length or (source_bits and length != IPV6):
        return None

    def address(octets: bytes | None) -> Address | None:
        return host(octets) if octets and len(octets) == length else None

    slot = Slot(
        make_destination(destination + bytes((bits,)), source + bytes((source_bits,))),
        unpack_u32(attributes.get(_RTA_TABLE), table),
        unpack_u32(attributes.get(_RTA_PRIORITY)),
    )
    hops = _next_hops(attributes.get(_RTA_MULTIPATH, b"")) or [
        _NextHop(unpack_u32(attributes.get(_RTA_OIF)), attributes.get(_RTA_GATEWAY), flags)
    ]
    cache = attributes.get(_RTA_CACHEINFO, b"")
    ticks = _CACHEINFO.unpack_from(cache)[0] if len(cache) >= _CACHEINFO.size else 0
    return KernelRoute(
        slot,
        protocol,
        hops[0].interface_index,
        address(hops[0].gateway),
        address(attributes.get(_RTA_PREFSRC)),
        kind,
        tuple(hop.interface_index for hop in hops[1:]),
        dead=ticks < 0 or all(hop.flags & _RTNH_F_DEAD for hop in hops),
        expires_in=ticks / _TICKS_A_SECOND if ticks > 0 else None,
    )


def is_on_link(address: Address, interface_index: int) -> bool:
    """Whether it is another host's, which this interface reaches with no gateway."""
    if is_link_local(address):
        return True
    # Without the flag, IPv4 takes any address that has no route to be on the given interface.
    question = _head(address, 0, 0, 0, _RTM_F_FIB_MATCH) + attribute(
        _RTA_OIF, pack_u32(interface_index)
    )
    try:
        route = parse_route(netlink.ask(_RTM_GETROUTE, question))
    except OSError:
        return False
    if route is None or route.type != RTN_UNICAST:
        return False
    return route.interface_index == interface_index and not route.gateway


def sample_address(destination: Destination) -> Destination:
    """An address to look up, with a source address if the route has a source."""
    return make_destination(*map(_sample, prefixes_of(destination)))


def _sample(prefix: Address) -> Address:
    """It is far from the prefix's ends, where smaller subnets often lie."""
    size = family_of(prefix)
    host_bits = int.from_bytes(b"\x55" * size) & ((1 << 8 * size - prefix[-1]) - 1)
    return host((int.from_bytes(prefix[:-1]) | host_bits).to_bytes(size))


class _NextHop(NamedTuple):
    interface_index: int
    gateway: bytes | None
    flags: int


def _next_hops(multipath: bytes) -> list[_NextHop]:
    hops = []
    at = 0
    while at + _RTNEXTHOP.size <= len(multipath):
        length, flags, _, index = _RTNEXTHOP.unpack_from(multipath, at)
        if length < _RTNEXTHOP.size:
            break
        attributes = netlink.parse_attributes(multipath[at : at + length], _RTNEXTHOP.size)
        hops.append(_NextHop(index, attributes.get(_RTA_GATEWAY), flags))
        at += length
    return hops


def _request(action: Action, route: KernelRoute) -> NetlinkMessage:
    if action is Action.REMOVE:
        return removal(route)
    return addition(route, replace=action is Action.REPLACE)


def addition(route: KernelRoute, *, replace: bool) -> NetlinkMessage:
    flags = 0
    scope = _RT_SCOPE_UNIVERSE
    is_ipv4 = family_of(route.slot.prefix) == IPV4
    if route.gateway:
        # The neighbour is on the link whatever the subnets say: mesh interfaces often have a /32.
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
    return (
        _head(destination, route.protocol, scope, route.type, flags)
        + attribute(_RTA_TABLE, pack_u32(table))
        + attribute(_RTA_PRIORITY, pack_u32(priority))
        + attribute(_RTA_OIF, pack_u32(route.interface_index))
        + (attribute(_RTA_GATEWAY, route.gateway[:-1]) if route.gateway else b"")
    )


def _head(destination: Destination, protocol: int, scope: int, kind: int, flags: int) -> bytes:
    prefix, source = prefix_of(destination), source_of(destination)
    family, source_bits = netlink.FAMILIES[family_of(prefix)], source[-1] if source else 0
    return (
        _RTMSG.pack(family, prefix[-1], source_bits, 0, 0, protocol, scope, kind, flags)
        + attribute(_RTA_DST, prefix[:-1])
        + (attribute(_RTA_SRC, source[:-1]) if source else b"")
    )
