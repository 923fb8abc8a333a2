"""RFC 3626's information repositories. A change to one updates the MPRs and the routes."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from olsrv2.config.inria import InriaRouterSection
from olsrv2.inria.bodies import WILL_NEVER
from olsrv2.inria.leases import Quota
from olsrv2.inria.neighborhood import Neighborhood
from olsrv2.inria.relays import choose_relays
from olsrv2.inria.routes import RoutingTable
from olsrv2.inria.topology import IndexedLeases, TopologySet
from olsrv2.protocol.routes import RouteListener
from rfc5444.address import Address
from rfc5444.carrier import Carrier
from rfc5444.timeline import EXPIRED

# The first change is acted on at once. Further changes within this time are handled together.
_UPDATE_GAP = 0.1


class Local(NamedTuple):
    main_address: Address | None = None
    aliases: frozenset[Address] = frozenset()
    """The other addresses of our OLSR interfaces."""
    networks: frozenset[Address] = frozenset()


class Bases:
    def __init__(
        self,
        multiplexer: Carrier,
        parameters: InriaRouterSection,
        on_neighbors: Callable[[], None],
        on_routes: RouteListener,
    ) -> None:
        timeline = self._timeline = multiplexer.timeline
        self.local = Local()
        self.quota = quota = Quota(parameters)
        self.neighborhood = Neighborhood(
            timeline, quota, multiplexer.events, self._neighbor_changed
        )
        self.topology = TopologySet(timeline, quota, lambda router, _: self._arcs_changed([router]))
        self.aliases = IndexedLeases(timeline, quota, self._aliases_changed)
        self.networks = IndexedLeases(timeline, quota, self._destinations_changed)
        self.table = RoutingTable(self.aliases, self.networks)
        self._counters = multiplexer.counters
        self._on_neighbors = on_neighbors
        self._on_routes = on_routes
        self._mprs: frozenset[Address] = frozenset()
        self._mprs_stale = self._neighbors_stale = False
        self._stale_arcs: set[Address] = set()
        self._updated_at = EXPIRED
        self._timer = timeline.timer(self._update)

    @property
    def parameters(self) -> InriaRouterSection:
        return self.quota.parameters

    def set_local(self, local: Local, parameters: InriaRouterSection) -> None:
        self.local, self.quota.parameters = local, parameters
        own = local.aliases.union([local.main_address] if local.main_address else ())
        self.neighborhood.own_addresses = own
        self.table.set_ours(own | local.networks)
        self._aliases_changed(())

    def mprs(self) -> frozenset[Address]:
        """The MPR Set. It is recalculated only when it is needed, which is mostly for a HELLO."""
        if self._mprs_stale:
            self._mprs_stale = False
            neighbors, coverage = self.neighborhood.symmetric(), self.parameters.mpr_coverage
            self._mprs = choose_relays(neighbors, self.two_hops_of, coverage, self._mprs)
        return self._mprs

    def two_hops_of(self, neighbor: Address) -> frozenset[Address]:
        """Main addresses (RFC 3626 §5.5), without ours."""
        listed = self.neighborhood.two_hops.of(neighbor) - self.neighborhood.own_addresses
        if owners := self.aliases.routers_of:
            return frozenset(min(owners[a]) if a in owners else a for a in listed)
        return listed

    def _neighbor_changed(self, neighbor: Address) -> None:
        self._mprs_stale = self._neighbors_stale = True
        self._arcs_changed([neighbor])

    def _aliases_changed(self, addresses: Collection[Address]) -> None:
        self._mprs_stale = self._neighbors_stale = True
        self.table.touch(addresses)
        self._arcs_changed(self.neighborhood.neighbors)

    def _arcs_changed(self, routers: Collection[Address]) -> None:
        self._stale_arcs.update(routers)
        self._destinations_changed(())

    def _destinations_changed(self, addresses: Collection[Address]) -> None:
        self.table.touch(addresses)
        self._timer.no_later_than(max(self._timeline.now, self._updated_at + _UPDATE_GAP))

    def _update(self) -> None:
        started = self._timeline.stopwatch()
        self._updated_at = self._timeline.now
        stale, self._stale_arcs = self._stale_arcs, set()
        for router in stale:  # §10
            ends = self.topology.of(router)
            if neighbor := self.neighborhood.neighbors.get(router):
                unwilling = neighbor.willingness == WILL_NEVER
                ends = frozenset() if unwilling else ends | self.two_hops_of(router)
            self.table.set_arcs(router, ends)
        if self._neighbors_stale:
            self._neighbors_stale = False
            self.table.set_neighbors(self.neighborhood.symmetric())
            self._on_neighbors()
        changes = self.table.update()
        self._counters["route_calculations"] += 1
        self._counters["route_calculation_microseconds"] += self._timeline.stopwatch() - started
        if changes:
            self._on_routes(changes)
