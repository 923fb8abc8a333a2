"""The kernel's neighbour table, which ARP and IPv6 neighbour discovery fill (linux/neighbour.h)."""

import struct
from collections.abc import Iterable
from contextlib import closing

from rfc5444.address import Address, family_of, host
from rfc5444.linux import netlink
from rfc5444.linux.netlink import NetlinkMessage

_RTM_NEWNEIGH, _RTM_GETNEIGH = 28, 30
_NDMSG = struct.Struct("=BxxxiHBB")
_NDA_DST, _NDA_LLADDR = 1, 2
_NTF_USE = 0x01
_NUD_NOARP = 0x40


async def read_macs(index: int) -> dict[Address, bytes]:
    """The kernel gives a MAC address only for an entry that is valid."""

    def parse(message: NetlinkMessage) -> tuple[Address, bytes] | None:
        family, its_index, state, _, _ = _NDMSG.unpack_from(message.payload)
        if its_index != index or family not in netlink.ADDRESS_LENGTHS or state & _NUD_NOARP:
            return None
        attributes = netlink.parse_attributes(message.payload, _NDMSG.size)
        mac = attributes.get(_NDA_LLADDR)
        return (host(attributes[_NDA_DST]), mac) if mac else None

    return dict(await netlink.dump(_RTM_GETNEIGH, bytes(_NDMSG.size), parse))


def resolve(index: int, addresses: Iterable[Address]) -> None:
    """Have the kernel ask for their MAC addresses, as it would before sending to them."""
    with closing(netlink.Netlink()) as requests:
        for address in addresses:
            header = _NDMSG.pack(netlink.FAMILIES[family_of(address)], index, 0, _NTF_USE, 0)
            payload = header + netlink.attribute(_NDA_DST, address[:-1])
            requests.execute([NetlinkMessage(_RTM_NEWNEIGH, netlink.NLM_F_CREATE, payload)])
