"""The kernel's policy rules, which say in what order it consults its tables (ip-rule(8))."""

import errno
import os
import socket
import struct
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from olsrv2.linux.fib import MAIN_TABLE, Action, Change, Fib, KernelRoute, Slot
from rfc5444.address import IPV6, Address
from rfc5444.faults import Fault
from rfc5444.linux import netlink
from rfc5444.linux.netlink import NetlinkMessage, attribute, pack_u32, unpack_u32
from rfc5444.multiplexer import MANET_PORT

_RTNLGRP_IPV4_RULE, _RTNLGRP_IPV6_RULE = 8, 19
RULE_GROUPS = netlink.group_mask(_RTNLGRP_IPV4_RULE, _RTNLGRP_IPV6_RULE)

RTM_NEWRULE, RTM_DELRULE, _RTM_GETRULE = 32, 33, 34
_HEADER = struct.Struct("=B3xB2xB4x")  # struct fib_rule_hdr: family, table, action
_FR_ACT_TO_TBL = 1
_FRA_IIFNAME, _FRA_PRIORITY, _FRA_TABLE, _FRA_L3MDEV = 3, 6, 15, 19
_FRA_IP_PROTO, _FRA_DPORT_RANGE = 22, 24

DIRECT_TABLE = 7_181_269
_DIRECT_PRIORITY = 269


class Rule(NamedTuple):
    family: int
    table: int | None
    """None for the rule that leads to the table of whichever VRF a packet is in."""


async def read_rules() -> list[Rule]:
    try:
        return await netlink.dump(_RTM_GETRULE, _HEADER.pack(socket.AF_UNSPEC, 0, 0), _parse)
    except OSError as error:
        if error.errno != errno.EOPNOTSUPP:  # a kernel without policy routing
            raise
        return []


def _parse(message: NetlinkMessage) -> Rule | None:
    family, table, action = _HEADER.unpack_from(message.payload)
    attributes = netlink.parse_attributes(message.payload, _HEADER.size)
    if family not in netlink.ADDRESS_LENGTHS or action != _FR_ACT_TO_TBL:
        return None
    table = None if _FRA_L3MDEV in attributes else unpack_u32(attributes.get(_FRA_TABLE), table)
    return Rule(netlink.ADDRESS_LENGTHS[family], table)


def missing_rules(rules: Sequence[Rule], table: int, families: Collection[int]) -> Iterator[Fault]:
    for family in families if table != MAIN_TABLE else ():
        if Rule(family, table) not in rules and Rule(family, None) not in rules:
            name, flag = ("IPv6", "-6 ") if family == IPV6 else ("IPv4", "")
            yield Fault(
                f"no {name} ip rule leads to table {table}, so none of our routes is used",
                f"Run `ip {flag}rule add lookup {table}` now and at each boot, or take out "
                "kernel.table.",
                grave=True,
            )


class DirectDelivery:
    """Makes our packets for IPv6 unicast neighbours go straight to them.

    While the direct link is down or poor, our own route to such a neighbour goes round, and HELLOs
    that followed it would never find the link again. IPv4 has MSG_DONTROUTE for this, which IPv6
    ignores. So one rule sends this machine's packets for port 269 to a table of direct routes.
    """

    def __init__(self, fib: Fib) -> None:
        self._fib = fib
        self._routes: set[KernelRoute] | None = None
        self.faults: list[Fault] = []

    async def keep(self, neighbors: Collection[tuple[int, Address]], protocol: int) -> None:
        """Takes each neighbour's interface index and address. With none, nothing is left."""
        if self._routes is None:  # an earlier run may have been killed
            was_used = Rule(IPV6, DIRECT_TABLE) in await read_rules()
            left = await self._fib.read(lambda r: r.slot.table == DIRECT_TABLE) if was_used else []
            self._routes = {route for route in left if route.protocol == protocol}
        wanted = {
            KernelRoute(Slot(address, DIRECT_TABLE, index), protocol, index, None)
            for index, address in neighbors
        }
        requests = [Change(Action.REMOVE, route) for route in self._routes - wanted]
        requests += [Change(Action.ADD, route) for route in wanted]
        errors: set[int] = set()
        for at in range(0, len(requests), netlink.BATCH):
            errors.update(self._fib.change(requests[at : at + netlink.BATCH]).values())
        if wanted or self._routes:
            errors.update(self._fib.execute([_direct_rule(add=bool(wanted))]).values())
        self._routes = wanted
        self.faults = [
            Fault(
                f"cannot set up direct routes to IPv6 unicast neighbours: {os.strerror(number)}",
                "Name them by their link-local addresses, or a link that fails may never return.",
            )
            for number in errors - {errno.EEXIST, errno.ESRCH, errno.ENOENT}
        ]


def _direct_rule(*, add: bool) -> NetlinkMessage:
    payload = (
        _HEADER.pack(socket.AF_INET6, 0, _FR_ACT_TO_TBL)
        + attribute(_FRA_PRIORITY, pack_u32(_DIRECT_PRIORITY))
        + attribute(_FRA_TABLE, pack_u32(DIRECT_TABLE))
        + attribute(_FRA_IIFNAME, b"lo\0")
        + attribute(_FRA_IP_PROTO, bytes((socket.IPPROTO_UDP,)))
        + attribute(_FRA_DPORT_RANGE, struct.pack("=HH", MANET_PORT, MANET_PORT))
    )
    if add:
        return NetlinkMessage(RTM_NEWRULE, netlink.NLM_F_CREATE | netlink.NLM_F_EXCL, payload)
    return NetlinkMessage(RTM_DELRULE, 0, payload)
