"""IPv6 router advertisements (RAs) on mesh interfaces.

An RA is not authenticated, so any host in radio range can send one, and the kernel makes routes of
it that outrank the mesh's. Sysctls (`needs.py`) turn off the routes through a gateway. No sysctl
turns off the routes to on-link prefixes and still lets the interface take an address, so the router
removes those as they appear.
"""

import errno
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from olsrv2.config.schema import Config
from olsrv2.linux.fib import (
    MAIN_TABLE,
    RTN_UNICAST,
    RTPROT_KERNEL,
    RTPROT_RA,
    Action,
    Change,
    Fib,
    KernelRoute,
    Slot,
)
from olsrv2.linux.manet import manet_interfaces
from olsrv2.linux.reconciling import Reconciler
from rfc5444.address import IPV6, Address, family_of, host, parse_address, without_host_bits
from rfc5444.faults import Fault
from rfc5444.interface import SystemInterface
from rfc5444.linux.netlink import BATCH

_RTF_ADDRCONF = 0x40000  # linux/ipv6_route.h; netlink does not report it
_ANY_PROTOCOL = 0
_LINK_LOCAL = parse_address("fe80::/64")


def count_received(interface: str) -> int:
    """The kernel counts those that it ignores too."""
    with suppress(OSError), open(f"/proc/net/dev_snmp6/{interface}") as counters:
        if match := re.search(r"^Icmp6InRouterAdvertisements\s+(\d+)", counters.read(), re.M):
            return int(match[1])
    return 0


def remove_gateway_routes(fib: Fib, interface: SystemInterface) -> None:
    """Those that the kernel itself has taken from advertisements, and no program's."""
    with suppress(OSError), open("/proc/net/ipv6_route", errors="surrogateescape") as table:
        for line in table.readlines():
            prefix, length, _, _, gateway, priority, _, _, flags, *name = line.split()
            if name == [interface.name] and int(flags, 16) & _RTF_ADDRCONF and int(gateway, 16):
                slot = Slot(bytes.fromhex(prefix + length), MAIN_TABLE, int(priority, 16))
                next_hop = host(bytes.fromhex(gateway))
                route = KernelRoute(slot, _ANY_PROTOCOL, interface.index, next_hop)
                fib.change([Change(Action.REMOVE, route)])


class AdvertisedRoutes:
    """Removes the routes to on-link prefixes, and reports any other route from an RA."""

    def __init__(self, config: Config, fib: Fib, reconciler: Reconciler) -> None:
        self._fib = fib
        self._reconciler = reconciler
        self._found_on: set[int] = set()
        self.configure(config, (), ())

    def configure(
        self, config: Config, system: Sequence[SystemInterface], originators: Sequence[Address]
    ) -> None:
        self._may_remove = config.kernel.sysctl
        self._runs_ipv6 = IPV6 in map(family_of, originators)
        self._guarded = {
            each.index: each.name
            for each, section in manet_interfaces(config, system).items()
            if section.router_advertisements != "uplink"
        }
        # Hosts on the link may have no other way to reach an autoconfigured originator address, so
        # its subnet stays. Others do not: anyone can give us an address in a prefix to divert.
        self._own_subnets = {
            (each.index, without_host_bits(address[:-1] + bytes((64,))))
            for each in system
            for address in each.autoconfigured.intersection(originators)
        }

    def matters(self, route: KernelRoute) -> bool:
        return self._is_advertised(route) or self._may_be_on_link_prefix(route)

    async def remove_unwanted(self, routes: Sequence[KernelRoute]) -> bool:
        """Takes a reading of the kernel's routes. Returns whether that is now out of date."""
        has_prefixes = any(map(self._may_be_on_link_prefix, routes))
        prefixes = await self._fib.read_advertised_prefixes() if has_prefixes else []
        left = [
            route
            for route in filter(self._may_be_on_link_prefix, prefixes)
            if (route.interface_index, route.slot.destination) not in self._own_subnets
            or self._reconciler.wanted(route.slot.destination)
        ]
        batch = left[:BATCH] if self._may_remove else []
        if batch:
            errors = self._fib.change([Change(Action.REMOVE, route) for route in batch])
            left = [batch[at] for at, number in errors.items() if number != errno.ESRCH]
        self._found_on = {r.interface_index for r in (*left, *filter(self._is_advertised, routes))}
        return len(left) < len(batch)

    def faults(self) -> Iterator[Fault]:
        for name in (name for index, name in self._guarded.items() if index in self._found_on):
            yield Fault(
                f"interface {name} has routes from router advertisements, which anyone can send",
                "Remove them and stop the network manager from taking them there, or set "
                'router_advertisements = "uplink" if they are wanted.',
            )

    def _is_advertised(self, route: KernelRoute) -> bool:
        return route.protocol == RTPROT_RA and route.interface_index in self._guarded

    def _may_be_on_link_prefix(self, route: KernelRoute) -> bool:
        """Only `Fib.read_advertised_prefixes` can tell for sure."""
        prefix = route.slot.destination
        is_guarded = self._runs_ipv6 and route.interface_index in self._guarded
        is_connected = route.protocol == RTPROT_KERNEL and route.type == RTN_UNICAST
        return is_guarded and is_connected and family_of(prefix) == IPV6 and prefix != _LINK_LOCAL
