"""IPv6 router advertisements (RAs) on mesh interfaces.

An RA is not authenticated, so any host in radio range can send one, and the kernel makes routes of
it that outrank the mesh's. Sysctls (`needs.py`) turn off the routes through a gateway. No sysctl
turns off the routes to on-link prefixes and still lets the interface take an address, so the router
removes those as they appear. This module says which routes are meant.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from olsrv2.linux.fib import MAIN_TABLE, RTN_UNICAST, RTPROT_KERNEL, KernelRoute, Slot
from rfc5444.address import IPV6, Address, family_of, host, parse_address, without_host_bits
from rfc5444.interface import SystemInterface

_RTF_ADDRCONF = 0x40000  # linux/ipv6_route.h; netlink does not report it
_ANY_PROTOCOL = 0
_LINK_LOCAL = parse_address("fe80::/64")


def count_received(interface: str) -> int:
    """The kernel counts those that it ignores too."""
    with suppress(OSError), open(f"/proc/net/dev_snmp6/{interface}") as counters:
        if match := re.search(r"^Icmp6InRouterAdvertisements\s+(\d+)", counters.read(), re.M):
            return int(match[1])
    return 0


def gateway_routes(interface: SystemInterface) -> Iterator[KernelRoute]:
    """Those that the kernel itself has taken from advertisements, and no program's."""
    with suppress(OSError), open("/proc/net/ipv6_route", errors="surrogateescape") as table:
        for line in table:
            prefix, length, _, _, gateway, priority, _, _, flags, *name = line.split()
            if name == [interface.name] and int(flags, 16) & _RTF_ADDRCONF and int(gateway, 16):
                slot = Slot(bytes.fromhex(prefix + length), MAIN_TABLE, int(priority, 16))
                next_hop = host(bytes.fromhex(gateway))
                yield KernelRoute(slot, _ANY_PROTOCOL, interface.index, next_hop)


def may_be_on_link_prefix(route: KernelRoute) -> bool:
    """Only `Fib.read_advertised_prefixes` can tell for sure."""
    destination = route.slot.destination
    is_connected = route.protocol == RTPROT_KERNEL and route.type == RTN_UNICAST
    return is_connected and family_of(destination) == IPV6 and destination != _LINK_LOCAL


def own_subnets(
    system: Sequence[SystemInterface], originators: Sequence[Address]
) -> set[tuple[int, Address]]:
    """The interface index and the /64 of an originator address that came from an advertisement.

    Its route stays, as hosts on the link may have no other way to reach this router. The subnets of
    other addresses do not: anyone can give us an address in the prefix that they want to divert.
    """
    return {
        (interface.index, without_host_bits(address[:-1] + bytes((64,))))
        for interface in system
        for address in interface.autoconfigured.intersection(originators)
    }
