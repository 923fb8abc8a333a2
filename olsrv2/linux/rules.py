"""The kernel's policy routing rules (ip-rule(8)).

For each packet the kernel goes through the rules in order. A rule that matches either drops the
packet or names a routing table, and the first table with any route for the packet decides, even if
a later table has a more specific one. So rules can keep our routes from being used, and can drop
the packets for a network that we import.
"""

import errno
import socket
import struct
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from olsrv2.linux.fib import (
    MAIN_TABLE,
    Slot,
)
from rfc5444.address import IPV6, Address, contains, family_of, overlaps
from rfc5444.faults import Fault
from rfc5444.linux import netlink
from rfc5444.linux.netlink import NetlinkMessage, attribute, pack_u32, unpack_u32

_RTNLGRP_IPV4_RULE, _RTNLGRP_IPV6_RULE = 8, 19
RULE_GROUPS = netlink.group_mask(_RTNLGRP_IPV4_RULE, _RTNLGRP_IPV6_RULE)

RTM_NEWRULE, RTM_DELRULE, _RTM_GETRULE = 32, 33, 34
# struct fib_rule_hdr: family, destination length, source length, TOS, table, action, flags
_HEADER = struct.Struct("=BBBBB2xBI")
_FR_ACT_TO_TBL, _FR_ACT_GOTO = 1, 2
DROPPING_ACTIONS = (6, 7, 8)  # blackhole, unreachable, prohibit
_FIB_RULE_INVERT = 2
_FRA_DST, _FRA_IIFNAME, _FRA_PRIORITY, _FRA_TABLE, _FRA_L3MDEV = 1, 3, 6, 15, 19
_FRA_IP_PROTO, _FRA_DPORT_RANGE = 22, 24
_NOT_SELECTORS = {_FRA_PRIORITY, _FRA_TABLE, 13, 14, 18, 21}  # two suppressors, padding, protocol


class Rule(NamedTuple):
    family: int
    action: int
    table: int | None
    """None for the rule that leads to the table of whichever VRF a packet is in."""
    destination: Address
    incoming: str
    """The interface on which a packet must have arrived; empty for any."""
    has_other_selectors: bool
    """Such as a source prefix, a firewall mark or `not`."""


async def read_rules() -> list[Rule]:
    try:
        return await netlink.dump(_RTM_GETRULE, bytes(_HEADER.size), _parse)
    except OSError as error:
        if error.errno != errno.EOPNOTSUPP:  # a kernel without policy routing
            raise
        return []


def _parse(message: NetlinkMessage) -> Rule | None:
    number, bits, source_bits, tos, table, action, flags = _HEADER.unpack_from(message.payload)
    attributes = netlink.parse_attributes(message.payload, _HEADER.size)
    if (family := netlink.ADDRESS_LENGTHS.get(number)) is None:
        return None
    table = None if _FRA_L3MDEV in attributes else unpack_u32(attributes.get(_FRA_TABLE), table)
    destination = attributes.pop(_FRA_DST, bytes(family)) + bytes((bits,))
    incoming = netlink.unpack_text(attributes.pop(_FRA_IIFNAME, None))
    others = source_bits or tos or flags & _FIB_RULE_INVERT or attributes.keys() - _NOT_SELECTORS
    return Rule(family, action, table, destination, incoming, bool(others))


def tables_used(rules: Sequence[Rule], family: int) -> set[int | None]:
    return {rule.table for rule in rules if rule.family == family and rule.action == _FR_ACT_TO_TBL}


def drops(rules: Sequence[Rule], slot: Slot, incoming: str) -> bool:
    """Whether a rule surely drops all that arrives for a route, before its table is consulted."""
    is_dropped = False
    for rule in rules:
        if rule.family != family_of(slot.prefix):
            continue
        is_sure = not rule.has_other_selectors
        if is_sure and rule.incoming not in ("", incoming):
            continue
        if rule.action in DROPPING_ACTIONS:
            is_dropped |= is_sure and contains(rule.destination, slot.prefix)
        elif rule.action == _FR_ACT_GOTO and not is_dropped:
            return False
        elif rule.table == slot.table and (not is_sure or overlaps(rule.destination, slot.prefix)):
            return is_dropped
    return False  # no rule leads to the table, so it serves only as a list of networks


def missing_rules(rules: Sequence[Rule], table: int, families: Collection[int]) -> Iterator[Fault]:
    for family in families if table != MAIN_TABLE else ():
        if tables_used(rules, family).isdisjoint((table, None)):
            name, flag = ("IPv6", "-6 ") if family == IPV6 else ("IPv4", "")
            yield Fault(
                f"no {name} ip rule leads to table {table}, so none of our routes is used",
                f"Run `ip {flag}rule add lookup {table}` now and at each boot, or take out "
                "kernel.table.",
                grave=True,
            )


def outgoing_port_rule(port: int, table: int, priority: int, *, add: bool) -> NetlinkMessage:
    """A request to add or delete a rule for the IPv6 UDP packets that this machine sends."""
    payload = (
        _HEADER.pack(socket.AF_INET6, 0, 0, 0, 0, _FR_ACT_TO_TBL, 0)
        + attribute(_FRA_PRIORITY, pack_u32(priority))
        + attribute(_FRA_TABLE, pack_u32(table))
        + attribute(_FRA_IIFNAME, b"lo\0")
        + attribute(_FRA_IP_PROTO, bytes((socket.IPPROTO_UDP,)))
        + attribute(_FRA_DPORT_RANGE, struct.pack("=HH", port, port))
    )
    if add:
        return NetlinkMessage(RTM_NEWRULE, netlink.NLM_F_CREATE | netlink.NLM_F_EXCL, payload)
    return NetlinkMessage(RTM_DELRULE, 0, payload)
