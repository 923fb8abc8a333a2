"""Finding what keeps an installed route of ours from being used.

In our table, a route to the same prefix with a lower priority number outranks ours. A route in
another table shadows ours if the policy rules lead to that table first. Rules can match on almost
anything, so we do not interpret them: we ask the kernel which route it takes for a sample of our
destinations. Routes that an earlier run left under other settings are found here too.
"""

from collections.abc import Collection, Iterator, Sequence

from olsrv2.config.schema import Config
from olsrv2.linux import route_faults
from olsrv2.linux.direct import DIRECT_TABLE
from olsrv2.linux.fib import MAIN_TABLE, RTN_UNICAST, Fib, KernelRoute, sample_address
from olsrv2.linux.manet import manet_interfaces
from olsrv2.linux.reconciling import Reconciler
from olsrv2.linux.rules import Rule, tables_used
from rfc5444.address import IPV4, IPV6, Address, contains, family_of
from rfc5444.faults import Fault
from rfc5444.interface import SystemInterface

_STANDARD_TABLES = (253, MAIN_TABLE, 255)
_MOST_SAMPLES = 32  # of each family


class RouteConflicts:
    def __init__(self, config: Config, fib: Fib, reconciler: Reconciler) -> None:
        self._fib = fib
        self._reconciler = reconciler
        self._competing: list[KernelRoute] = []
        """Other programs' routes to our destinations, with a lower priority number."""
        self._left_over: list[Fault] = []
        self._samples: list[KernelRoute] = []
        """The routes of ours on which the policy rules were last tested."""
        self._shadowed: dict[Address, KernelRoute | None] = {}
        """Those for which the rules pass over our table, with the route that is used instead."""
        self._shadowing: set[KernelRoute] = set()
        """The routes that are used instead, and those that were until they lost carrier."""
        self.configure(config, ())

    def configure(self, config: Config, system: Sequence[SystemInterface]) -> None:
        self._settings = config.kernel
        self._manet = {each.index for each in manet_interfaces(config, system)}
        self._down = {each.index: each.name for each in system if not each.running}

    def matters(self, route: KernelRoute) -> bool:
        return self._is_competing(route) or self._is_left_over(route)

    def may_shadow(self, route: KernelRoute) -> bool:
        return any(contains(route.slot.prefix, each.slot.prefix) for each in self._samples)

    def load(self, foreign: Sequence[KernelRoute]) -> None:
        competing = filter(self._is_competing, foreign)
        self._competing = sorted(competing, key=lambda route: -route.slot.priority)
        self._left_over = list(route_faults.explain_left_over(filter(self._is_left_over, foreign)))

    def test_rules(self, rules: Sequence[Rule]) -> None:
        outranked = {other.slot.destination for other in self._outranking()}
        samples = _choose_samples(rules, self._settings.table, self._reconciler.installed())
        self._samples = [route for route in samples if route.slot.destination not in outranked]
        self._shadowed = {}
        for ours in self._samples:
            used = self._fib.look_up(sample_address(ours.slot.destination))
            if used is None or _shadows(used, ours):
                self._shadowed[ours.slot.destination] = used
        # Once the kernel is set to skip a route without carrier, a look-up no longer finds it.
        self._shadowing = set(filter(self._has_lost_carrier, self._shadowing))
        self._shadowing.update(filter(None, self._shadowed.values()))

    def unused(self) -> dict[Address, Fault]:
        """For each route of ours that the kernel does not use, why."""
        return self._explain(self._shadowed, self._outranking())

    def faults(self) -> Iterator[Fault]:
        """Leaves out what is meant to win, such as an uplink's default route."""
        shadowed = [
            destination
            for destination, used in self._shadowed.items()
            if used is None or used.slot.destination != destination
        ]
        outranking = [
            other
            for other in self._outranking()
            if other.interface_index in self._manet
            and route_faults.may_be_left_over(other, self._settings)
        ]
        yield from route_faults.summarise(self._explain(shadowed, outranking), "is not used")
        yield from self._left_over

    def without_carrier(self) -> set[tuple[str, int]]:
        """The interfaces and families in which a route that has lost carrier wins over ours."""
        return {
            (self._down[index], family_of(other.slot.prefix))
            for other in filter(self._has_lost_carrier, (*self._competing, *self._shadowing))
            for index in other.interface_indexes
        }

    def _explain(
        self, shadowed: Collection[Address], outranking: Sequence[KernelRoute]
    ) -> dict[Address, Fault]:
        found = {
            each: route_faults.explain_shadowed(each, self._shadowed[each], self._settings.table)
            for each in filter(self._reconciler.wanted, shadowed)
        }
        return found | {r.slot.destination: route_faults.explain_competing(r) for r in outranking}

    def _has_lost_carrier(self, route: KernelRoute) -> bool:
        is_down = all(index in self._down for index in route.interface_indexes)
        return is_down and route.type == RTN_UNICAST  # IPv6 puts the other types on the loopback

    def _is_competing(self, route: KernelRoute) -> bool:
        destination, table, priority = route.slot
        is_ahead = table == self._settings.table and priority < self._settings.priority
        return is_ahead and self._reconciler.wanted(destination) is not None

    def _is_left_over(self, route: KernelRoute) -> bool:
        """In another table and on other interfaces, our protocol number is a second router's."""
        if route.protocol != self._settings.protocol or route.slot.table == DIRECT_TABLE:
            return False
        return route.slot.table == self._settings.table or route.interface_index in self._manet

    def _outranking(self) -> list[KernelRoute]:
        """A point-to-point link's own route to its peer goes the way that ours does."""
        return [
            other
            for other in self._competing
            if not other.dead
            and (route := self._reconciler.wanted(other.slot.destination))
            and (route.hops > 1 or other.gateway or other.interface_index not in self._manet)
        ]


def _choose_samples(
    rules: Sequence[Rule], table: int, routes: Collection[KernelRoute]
) -> Iterator[KernelRoute]:
    """With the standard rules and the main table, there is nothing to test."""
    for family in (IPV4, IPV6):
        own = [rule for rule in rules if rule.family == family and rule.table != DIRECT_TABLE]
        tables = tables_used(own, family)
        is_plain = all(rule.table in _STANDARD_TABLES for rule in own) and table == MAIN_TABLE
        # `missing_rules` names a table without a rule. A look-up does not see into a VRF.
        if is_plain or table not in tables or (None in tables and table != MAIN_TABLE):
            continue
        found = [route for route in routes if family_of(route.slot.prefix) == family]
        found.sort(key=lambda route: route.slot.prefix[-1])  # a default route is always tested
        yield from found[:: len(found) // _MOST_SAMPLES + 1]


def _shadows(used: KernelRoute, ours: KernelRoute) -> bool:
    return (
        used.slot.table != ours.slot.table
        and used.type == RTN_UNICAST  # and not an address of this machine
        and used.slot.prefix[-1] <= ours.slot.prefix[-1]  # a longer prefix wins anyway
        and (used.interface_index, used.gateway) != (ours.interface_index, ours.gateway)
    )
