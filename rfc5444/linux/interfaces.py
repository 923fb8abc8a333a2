"""The system's interfaces and their addresses, read and followed through netlink."""

import logging
import struct
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing

import trio
from attrs import evolve

from rfc5444.address import IPV6, Address, family_of, host, is_link_local
from rfc5444.interface import SystemInterface
from rfc5444.linux import netlink
from rfc5444.linux.ethtool import link_speed
from rfc5444.linux.netlink import NetlinkMessage

log = logging.getLogger(__name__)

_RTM_GETLINK, _RTM_GETADDR = 18, 22
_GROUPS = 0x001 | 0x010 | 0x100  # RTMGRP_LINK, RTMGRP_IPV4_IFADDR, RTMGRP_IPV6_IFADDR

_IFINFOMSG = struct.Struct("=BxHiII")
_IFLA_IFNAME, _IFLA_MTU, _IFLA_MASTER, _IFLA_LINKINFO = 3, 4, 10, 18
_IFLA_INFO_KIND, _IFLA_INFO_SLAVE_KIND = 1, 4
_IFF_UP, _IFF_LOOPBACK, _IFF_RUNNING = 0x01, 0x08, 0x40

_IFADDRMSG = struct.Struct("=BBBBI")
_IFA_ADDRESS, _IFA_LOCAL = 1, 2
_IFA_F_TEMPORARY, _IFA_F_DADFAILED, _IFA_F_DEPRECATED = 0x01, 0x08, 0x20
_IFA_F_TENTATIVE, _IFA_F_PERMANENT = 0x40, 0x80
_RT_SCOPE_HOST = 254

# Changes come in bursts: an address is often replaced by a removal and an addition.
_SETTLING_TIME = 0.02
_RETRY = 1.0


def parse_interfaces(
    links: Iterable[NetlinkMessage], addresses: Iterable[NetlinkMessage]
) -> list[SystemInterface]:
    addresses_of: defaultdict[int, dict[Address, int]] = defaultdict(dict)
    for message in addresses:
        if parsed := _parse_address(message.payload):
            index, address, flags = parsed
            addresses_of[index][address] = flags
    found = dict(filter(None, (_parse_link(message.payload) for message in links)))
    names = {each.index: each.name for each in found}
    return [
        evolve(_with_addresses(each, addresses_of[each.index]), master=names.get(master, ""))
        for each, master in found.items()
    ]


def _parse_link(payload: bytes) -> tuple[SystemInterface, int] | None:
    """The interface without its addresses, and the index of its master."""
    if len(payload) < _IFINFOMSG.size:
        return None
    _, _, index, flags, _ = _IFINFOMSG.unpack_from(payload)
    attributes = netlink.parse_attributes(payload, _IFINFOMSG.size)
    info = netlink.parse_attributes(attributes.get(_IFLA_LINKINFO, b""), 0)
    interface = SystemInterface(
        name=netlink.unpack_text(attributes.get(_IFLA_IFNAME)),
        addresses=(),
        running=bool(flags & _IFF_UP and flags & _IFF_RUNNING),
        mtu=netlink.unpack_u32(attributes.get(_IFLA_MTU), 1500),
        loopback=bool(flags & _IFF_LOOPBACK),
        index=index,
        kind=netlink.unpack_text(info.get(_IFLA_INFO_KIND)),
    )
    keeps_its_packets = netlink.unpack_text(info.get(_IFLA_INFO_SLAVE_KIND)) == "vrf"
    return interface, 0 if keeps_its_packets else netlink.unpack_u32(attributes.get(_IFLA_MASTER))


def _parse_address(payload: bytes) -> tuple[int, Address, int] | None:
    """The interface index, the address and its flags, as IPv6 means them."""
    if len(payload) < _IFADDRMSG.size:
        return None
    family, _, flags, scope, index = _IFADDRMSG.unpack_from(payload)
    attributes = netlink.parse_attributes(payload, _IFADDRMSG.size)
    # On a point-to-point link IFA_ADDRESS is the far end.
    octets = attributes.get(_IFA_LOCAL) or attributes.get(_IFA_ADDRESS, b"")
    if len(octets) != netlink.ADDRESS_LENGTHS.get(family) or scope == _RT_SCOPE_HOST:
        return None
    # For IPv4 the lowest bit means "secondary", which is as good as any.
    return index, host(octets), flags if len(octets) == IPV6 else flags & _IFA_F_DEPRECATED


def _with_addresses(interface: SystemInterface, flags: Mapping[Address, int]) -> SystemInterface:
    ready = [a for a in flags if not flags[a] & (_IFA_F_DADFAILED | _IFA_F_TENTATIVE)]
    lasting = [a for a in ready if not flags[a] & _IFA_F_TEMPORARY]
    # Telling the mesh of a temporary address defeats its purpose, so it is the last resort.
    if any(family_of(a) == IPV6 and not is_link_local(a) for a in lasting):
        ready = lasting
    discouraged = frozenset(a for a in ready if flags[a] & (_IFA_F_DEPRECATED | _IFA_F_TEMPORARY))
    expiring = frozenset(
        a for a in ready if family_of(a) == IPV6 and not flags[a] & _IFA_F_PERMANENT
    )
    return evolve(
        interface,
        addresses=tuple(sorted(ready, key=lambda a: (a in discouraged, a in expiring))),
        discouraged=discouraged,
        autoconfigured=expiring,
        duplicated=tuple(a for a in flags if flags[a] & _IFA_F_DADFAILED),
    )


async def read_interfaces() -> list[SystemInterface]:
    links = await netlink.dump(_RTM_GETLINK, bytes(_IFINFOMSG.size), lambda message: message)
    addresses = await netlink.dump(_RTM_GETADDR, bytes(_IFADDRMSG.size), lambda message: message)
    found = parse_interfaces(links, addresses)
    return [evolve(each, link_speed=link_speed(each.name)) for each in found]


async def follow_interfaces(
    report: Callable[[list[SystemInterface]], None],
    task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED,
) -> None:
    """Report them all, now and after every change. Reading afresh makes lost events harmless."""
    with closing(netlink.Notifications(_GROUPS)) as notifications:
        report(await read_interfaces())
        task_status.started()
        while True:
            await notifications.wait()
            await trio.sleep(_SETTLING_TIME)
            notifications.take()
            report(await _read_patiently())


async def _read_patiently() -> list[SystemInterface]:
    """A passing lack of memory or of file descriptors must not end the router."""
    warned = False
    while True:
        try:
            return await read_interfaces()
        except OSError as error:
            if not warned:
                log.warning("cannot read the interfaces: %s; will keep trying", error.strerror)
        warned = True
        await trio.sleep(_RETRY)
