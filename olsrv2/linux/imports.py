"""Which of the kernel's routes to announce as attached networks.

We announce a prefix only while the kernel forwards by a route that an `[[import]]` table matches.
So of the routes to one prefix only the one with the lowest priority number counts, leaving out
those that are dead or have lost carrier, and those whose packets a policy rule drops.

A route that drops packets may stand for an aggregate, or for a network that is gone. Unless the
operator names its `type`, a blackhole route counts as an aggregate, an unreachable or prohibit
route only while the kernel forwards to some part of its prefix, and a default route never.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

from olsrv2.config.schema import Config, ImportSection
from olsrv2.linux import fib
from olsrv2.linux.fib import KernelRoute
from olsrv2.linux.manet import manet_interfaces
from olsrv2.linux.rules import DROPPING_ACTIONS, Rule, drops
from olsrv2.protocol.destination import Destination, make_destination, prefixes_of, source_of
from olsrv2.protocol.local import AttachedNetwork
from olsrv2.protocol.metric import representable
from rfc5444.address import is_host, is_routable, without_host_bits
from rfc5444.interface import SystemInterface

_TYPE_NAMES = {
    fib.RTN_UNICAST: "unicast",
    fib.RTN_BLACKHOLE: "blackhole",
    fib.RTN_UNREACHABLE: "unreachable",
    fib.RTN_PROHIBIT: "prohibit",
}
_REJECTING = (fib.RTN_UNREACHABLE, fib.RTN_PROHIBIT)

_Key: TypeAlias = tuple[Destination, int]
"""A destination and a table."""


class ImportFilter:
    def __init__(self, config: Config, system: Sequence[SystemInterface]) -> None:
        self._sections = config.imports
        self._own_protocol = config.kernel.protocol
        self._names = {interface.index: interface.name for interface in system}
        # A route stays in the kernel when its uplink loses carrier.
        self._down = {each.index for each in system if not (each.running or each.loopback)}
        self._manet = {each.index for each in manet_interfaces(config, system)}
        self._candidates: set[_Key] = set()
        """Where the last reading had a route that matches."""
        self._rejecting: dict[int, set[_Key]] = {}
        """By prefix length, those of them that are imported only as aggregates."""

    def matters(self, route: KernelRoute) -> bool:
        """Whether it may be imported, outrank one that is, or make one an aggregate."""
        return bool(self._sections) and (
            route.slot[:2] in self._candidates
            or bool(self._matching(route) or self._rejecting_around(route))
        )

    def learn_candidates(self, routes: Iterable[KernelRoute]) -> bool:
        """Returns whether more routes matter now, so that the kernel must be read once more."""
        known = self._candidates, self._rejecting
        self._candidates, self._rejecting = set(), {}
        is_new = False
        for route in filter(self._matching, routes):
            key, length = route.slot[:2], route.slot.prefix[-1]
            self._candidates.add(key)
            is_new |= key not in known[0]
            if route.type in _REJECTING:
                self._rejecting.setdefault(length, set()).add(key)
                is_new |= key not in known[1].get(length, ())
        return is_new

    def networks(
        self,
        routes: Iterable[KernelRoute],
        is_ours: Callable[[KernelRoute], bool],
        rules: Sequence[Rule] = (),
    ) -> dict[Destination, AttachedNetwork]:
        """Takes all the routes that matter. After a reload, ours may have a former protocol."""
        if not self._sections:
            return {}
        alive = [route for route in routes if not route.dead and self._interface_names(route)]
        aggregates = {
            p for r in alive if r.type == fib.RTN_UNICAST for p in self._rejecting_around(r)
        }
        in_use: dict[_Key, KernelRoute] = {}
        for route in sorted(alive, key=lambda route: route.slot.priority):
            if route.protocol != self._own_protocol and not is_ours(route):
                in_use.setdefault(route.slot[:2], route)
        networks: dict[Destination, AttachedNetwork] = {}
        incoming = [self._names[index] for index in self._manet] or [""]
        may_drop = any(rule.action in DROPPING_ACTIONS for rule in rules)
        for key, route in in_use.items():
            if may_drop and all(drops(rules, route.slot, name) for name in incoming):
                continue
            for section in self._matching(route):
                if section.type or route.type not in _REJECTING or key in aggregates:
                    network = AttachedNetwork(representable(section.metric), section.distance)
                    networks[key[0]] = min(network, networks.get(key[0], network))
                    break
        return networks

    def _rejecting_around(self, route: KernelRoute) -> list[_Key]:
        """The unreachable and prohibit routes whose prefixes contain this route's."""
        prefix, source = route.slot.prefix, source_of(route.slot.destination)

        def shortened(length: int) -> _Key:
            wider = without_host_bits(prefix[:-1] + bytes((length,)))
            return make_destination(wider, source), route.slot.table

        return [
            key
            for length, keys in self._rejecting.items()
            if length < prefix[-1] and (key := shortened(length)) in keys
        ]

    def _interface_names(self, route: KernelRoute) -> list[str]:
        """Those of its next hops that have carrier."""
        indexes = route.interface_indexes
        return [self._names.get(index, "") for index in indexes if index not in self._down]

    def _matching(self, route: KernelRoute) -> list[ImportSection]:
        destination, table, _ = route.slot
        if route.protocol == self._own_protocol or route.type not in _TYPE_NAMES:
            return []
        if not all(map(is_routable, prefixes_of(destination))) or self._is_peer(route):
            return []
        is_usual = route.type == fib.RTN_UNICAST or route.slot.prefix[-1] > 0
        names = self._interface_names(route)
        return [
            section
            for section in self._sections
            if (_TYPE_NAMES[route.type] in section.type if section.type else is_usual)
            and any(section.matches(destination, table, route.protocol, name) for name in names)
        ]

    def _is_peer(self, route: KernelRoute) -> bool:
        """The far end of a point-to-point link is a router, which announces its own address."""
        is_connected = route.protocol == fib.RTPROT_KERNEL and is_host(route.slot.destination)
        return is_connected and route.interface_index in self._manet
