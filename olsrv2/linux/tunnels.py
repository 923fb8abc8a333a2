"""Finding the remote ends of the tunnels that mesh interfaces send through.

A tunnel wraps each packet in another, addressed to its remote end. If the mesh announces a prefix
that holds that address, our route to it would send the wrapped packets into the tunnel again, and
the link would fail. `routes.py` withholds such routes. The tunnel may be the mesh interface itself,
or lie below it: as a port of a bridge or bond, or as the parent of a VLAN.
"""

import socket
import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from olsrv2.linux import generic
from rfc5444.address import IPV4, IPV6, Address, host, is_routable
from rfc5444.interface import SystemInterface
from rfc5444.linux import netlink
from rfc5444.linux.netlink import NetlinkMessage, attribute, pack_u32, unpack_u32

_RTM_GETLINK, _RTM_GETNEIGH = 18, 30
_IFINFOMSG = struct.Struct("=4xi8x")
_IFLA_LINK, _IFLA_LINKINFO, _IFLA_LINK_NETNSID, _IFLA_INFO_DATA = 5, 18, 37, 2
_NDMSG = struct.Struct("=B3xi4x")
_NDA_DST, _NDA_IFINDEX = 1, 8

_WG_CMD_GET_DEVICE = 0
_WGDEVICE_A_IFINDEX, _WGDEVICE_A_FWMARK, _WGDEVICE_A_PEERS, _WGPEER_A_ENDPOINT = 1, 7, 8, 4

_MOST_ENDS = 256  # of one tunnel
_KINDS_WITH_PARENT = ("vlan", "macvlan", "macvtap", "ipvlan", "ipvtap", "macsec")


class _Attributes(NamedTuple):
    """Where one kind of tunnel has its settings (linux/if_tunnel.h, linux/if_link.h)."""

    remotes: tuple[int, ...]
    underlay: int = -1
    mark: int = -1


_FIXED_ENDS = {
    **dict.fromkeys(("gre", "gretap", "ip6gre", "ip6gretap"), _Attributes((7,), 1, 20)),
    **dict.fromkeys(("ipip", "sit", "ip6tnl"), _Attributes((3,), 1, 20)),
    "geneve": _Attributes((2, 7)),
}


class TunnelEnd(NamedTuple):
    interface_index: int
    """The mesh interface whose packets enter the tunnel."""
    address: Address
    underlay_index: int = 0
    """The interface to which the tunnel's packets are bound, if any."""
    mark: int = 0
    """The firewall mark on them, by which a rule may route them."""


async def read_tunnel_ends(
    manet: Iterable[SystemInterface], system: Sequence[SystemInterface]
) -> list[TunnelEnd]:
    ends: list[TunnelEnd] = []
    for top in manet:
        with suppress(OSError):  # one of them has just been deleted
            for interface in _with_lower_interfaces(top, system):
                found = {each for each in await _ends_of(interface) if _is_unicast(each.address)}
                for end in sorted(found)[:_MOST_ENDS]:
                    ends.append(end._replace(interface_index=top.index))
    return ends


def _with_lower_interfaces(
    top: SystemInterface, system: Sequence[SystemInterface]
) -> Iterator[SystemInterface]:
    unseen = [each for each in system if each is not top]
    waiting = [top]
    while waiting:
        yield (upper := waiting.pop())
        link = _read_link(upper.index) if upper.kind in _KINDS_WITH_PARENT else {}
        parent = None if _IFLA_LINK_NETNSID in link else unpack_u32(link.get(_IFLA_LINK), -1)
        waiting += [each for each in unseen if each.master == upper.name or each.index == parent]
        unseen = [each for each in unseen if each not in waiting]


def _read_link(index: int) -> dict[int, bytes]:
    reply = netlink.ask(_RTM_GETLINK, _IFINFOMSG.pack(index))
    return netlink.parse_attributes(reply, _IFINFOMSG.size)


def _is_unicast(address: Address) -> bool:
    return len(address) - 1 in (IPV4, IPV6) and any(address[:-1]) and is_routable(address)


async def _ends_of(interface: SystemInterface) -> list[TunnelEnd]:
    index = interface.index
    if interface.kind == "wireguard":
        return await _wireguard_ends(index)
    if interface.kind != "vxlan" and interface.kind not in _FIXED_ENDS:
        return []
    link = _read_link(index)
    if _IFLA_LINK_NETNSID in link:  # its packets are routed in another network namespace
        return []
    if interface.kind == "vxlan":
        return await _vxlan_ends(index)
    info = netlink.parse_attributes(link.get(_IFLA_LINKINFO, b""), 0)
    data = netlink.parse_attributes(info.get(_IFLA_INFO_DATA, b""), 0)
    where = _FIXED_ENDS[interface.kind]
    underlay, mark = unpack_u32(data.get(where.underlay)), unpack_u32(data.get(where.mark))
    return [TunnelEnd(index, host(data[n]), underlay, mark) for n in where.remotes if n in data]


async def _vxlan_ends(index: int) -> list[TunnelEnd]:
    """Its forwarding database holds the default remote too."""

    def parse(message: NetlinkMessage) -> TunnelEnd | None:
        entry = netlink.parse_attributes(message.payload, _NDMSG.size)
        if _NDMSG.unpack_from(message.payload)[1] != index or _NDA_DST not in entry:
            return None
        return TunnelEnd(index, host(entry[_NDA_DST]), unpack_u32(entry.get(_NDA_IFINDEX)))

    return await netlink.dump(_RTM_GETNEIGH, _NDMSG.pack(socket.AF_BRIDGE, 0), parse)


async def _wireguard_ends(index: int) -> list[TunnelEnd]:
    """A long reply comes in several messages, and only the first has the mark."""
    question = attribute(_WGDEVICE_A_IFINDEX, pack_u32(index))
    parts = await generic.Family("wireguard", 1).dump(_WG_CMD_GET_DEVICE, question, lambda x: x)
    mark = max((unpack_u32(part.get(_WGDEVICE_A_FWMARK)) for part in parts), default=0)
    ends = []
    for part in parts:
        for _, peer in netlink.walk_attributes(part.get(_WGDEVICE_A_PEERS, b""), 0):
            sockaddr = netlink.parse_attributes(peer, 0).get(_WGPEER_A_ENDPOINT, b"")
            octets = sockaddr[8:24] if len(sockaddr) > 16 else sockaddr[4:8]
            ends.append(TunnelEnd(index, host(octets), mark=mark))
    return ends
