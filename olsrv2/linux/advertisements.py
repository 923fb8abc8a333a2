"""What IPv6 router advertisements have left in the kernel, read from /proc/net."""

import re
from collections.abc import Iterator
from contextlib import suppress

from olsrv2.linux.fib import MAIN_TABLE, KernelRoute, Slot
from rfc5444.address import host
from rfc5444.interface import SystemInterface

_RTF_ADDRCONF = 0x40000  # linux/ipv6_route.h; netlink does not report it
_ANY_PROTOCOL = 0


def count_received(interface: str) -> int:
    """The kernel counts those that it ignores too."""
    with suppress(OSError), open(f"/proc/net/dev_snmp6/{interface}") as counters:
        if match := re.search(r"^Icmp6InRouterAdvertisements\s+(\d+)", counters.read(), re.M):
            return int(match[1])
    return 0


def learnt_routes(interface: SystemInterface) -> Iterator[KernelRoute]:
    """Those that the kernel itself has taken from advertisements, and no program's."""
    with suppress(OSError), open("/proc/net/ipv6_route", errors="surrogateescape") as table:
        for line in table:
            prefix, length, _, _, gateway, priority, _, _, flags, *name = line.split()
            if name == [interface.name] and int(flags, 16) & _RTF_ADDRCONF:
                slot = Slot(bytes.fromhex(prefix + length), MAIN_TABLE, int(priority, 16))
                next_hop = host(bytes.fromhex(gateway)) if int(gateway, 16) else None
                yield KernelRoute(slot, _ANY_PROTOCOL, interface.index, next_hop)
