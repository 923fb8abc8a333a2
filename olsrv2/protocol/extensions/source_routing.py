"""Routes with a source prefix, and the links that must be advertised for them.

A router that ignores sources could send such a packet back to where it came from. So these routes
follow a second tree of shortest paths, over the capable routers: those whose TCs say that they
forward by source. That tree needs three things that RFC 7181 does not provide.

- A router with nothing to advertise keeps sending empty TCs, which show that it is capable.
- An incapable MPR would hide the way round itself. So we also choose routing MPRs as if the capable
  neighbours were the only ones.
- OONF does not choose so. We therefore advertise each capable neighbour that an incapable router
  advertises, even if it has not chosen us. RFC 7181 §17.3 allows that.

None of this happens until some router announces a route with a source.
"""

from collections.abc import Collection

from olsrv2.protocol.advertiser import Advertiser
from olsrv2.protocol.destination import Destination, has_source, prefix_of
from olsrv2.protocol.extensions.gateways import Gateways
from olsrv2.protocol.neighbors import Neighbors
from olsrv2.protocol.parameters import WILL_NEVER
from olsrv2.protocol.routes import Route, RouteChanges, RoutingSet
from olsrv2.protocol.topology import Topology
from rfc5444.address import Address, is_routable


class _SourceRoutingSet(RoutingSet):
    def _is_excluded(self, router: Address) -> bool:
        return router not in self._topology.capable or super()._is_excluded(router)

    def _best_route(self, destination: Destination) -> Route | None:
        if not has_source(destination) or not is_routable(prefix_of(destination)):
            return None
        label = self._by_gateway(destination)
        if label is None or self._local.fully_owns(destination):
            return None
        return self._route(label, attached=True)


class SourceRouting:
    def __init__(
        self, topology: Topology, neighbors: Neighbors, advertiser: Advertiser, gateways: Gateways
    ) -> None:
        self.routing_set: RoutingSet | None = None
        """None while no route has a source, or while this router is not capable."""
        self._topology = topology
        self._neighbors = neighbors
        self._local = neighbors.local
        self._advertiser = advertiser
        self._gateways = gateways
        self._announces = False
        self._capable_neighbors: frozenset[Address] = frozenset()

    @property
    def routes(self) -> dict[Destination, Route]:
        return self.routing_set.routes if self.routing_set else {}

    def local_changed(self) -> None:
        self._announces = any(map(has_source, self._local.networks))

    def touch(self, addresses: Collection[Destination]) -> None:
        if self.routing_set:
            self.routing_set.touch(addresses)

    def update(self, neighbors_changed: bool) -> RouteChanges:
        topology = self._topology
        if not (self._local.forwards_by_source and (topology.with_source or self._announces)):
            return self._stop()
        if self.routing_set is None:
            self.routing_set = _SourceRoutingSet(topology, self._local, self._gateways)
            self.routing_set.touch(sorted(topology.with_source))
        symmetric = self._neighbors.symmetric().values()
        capable = [entry for entry in symmetric if entry.state.originator in topology.capable]
        originators = frozenset(entry.state.originator for entry in capable)
        if neighbors_changed or originators != self._capable_neighbors:
            self.routing_set.set_neighbors(capable)
        self._set_capable_neighbors(originators)
        is_willing = self._neighbors.parameters.will_routing != WILL_NEVER
        hidden = frozenset(filter(self._has_incapable_mpr, originators if is_willing else ()))
        self._advertiser.require(tcs=True, neighbors=hidden)
        return self.routing_set.update()[0]

    def _stop(self) -> RouteChanges:
        if self.routing_set is None:
            return {}
        changes: RouteChanges = dict.fromkeys(self.routing_set.routes)
        self.routing_set.update()  # so that `Gateways` forgets the networks that are gone
        self.routing_set = None
        self._set_capable_neighbors(frozenset())
        self._advertiser.require(tcs=False, neighbors=frozenset())
        return changes

    def _set_capable_neighbors(self, originators: frozenset[Address]) -> None:
        if originators != self._capable_neighbors:
            self._capable_neighbors = self._neighbors.relays.also_among = originators
            self._neighbors.changed()

    def _has_incapable_mpr(self, neighbor: Address) -> bool:
        return not self._topology.advertisers.get(neighbor, {}).keys() <= self._topology.capable
