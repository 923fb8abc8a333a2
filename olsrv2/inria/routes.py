"""The routing table (RFC 3626 §10, §12.6), updated only where something changed."""

from collections.abc import Iterable, Mapping

from olsrv2.inria.bodies import WILL_ALWAYS
from olsrv2.inria.neighborhood import NeighborTuple
from olsrv2.inria.topology import IndexedLeases
from olsrv2.protocol.paths import ShortestPaths, make_label, split_label
from olsrv2.protocol.routes import Route, RouteChanges
from olsrv2.protocol.tc import ORIGINATOR, Entry
from rfc5444.address import Address, is_routable

_ARC = Entry(ORIGINATOR, metric=1)
_NO_ARCS: Mapping[Address, Entry] = {}


class RoutingTable:
    """Also the graph that `ShortestPaths` walks. Every arc costs 1, so a metric is a hop count."""

    def __init__(self, aliases: IndexedLeases, networks: IndexedLeases) -> None:
        self.routes: dict[Address, Route] = {}
        self.advertisers: dict[Address, dict[Address, Entry]] = {}
        self.paths = ShortestPaths(self, lambda address: address in self._ours)
        self._aliases = aliases
        self._networks = networks
        self._arcs: dict[Address, Mapping[Address, Entry]] = {}
        self._ours: frozenset[Address] = frozenset()
        self._neighbors: dict[Address, int] = {}
        self._first_hops: dict[int, tuple[Address, str]] = {}
        self._direct: dict[Address, str] = {}
        self._touched: set[Address] = set()

    def entries_of(self, originator: Address) -> Mapping[Address, Entry]:
        return self._arcs.get(originator, _NO_ARCS)

    def touch(self, addresses: Iterable[Address]) -> None:
        self._touched.update(addresses)

    def set_ours(self, addresses: frozenset[Address]) -> None:
        self.touch(self._ours ^ addresses)
        self._ours = addresses

    def set_arcs(self, router: Address, ends: frozenset[Address]) -> None:
        changed = ends.symmetric_difference(self.entries_of(router))
        for end in changed:
            before = self.advertisers.setdefault(end, {})
            if before.pop(router, None) is None:
                before[router] = _ARC
            elif not before:
                del self.advertisers[end]
        if ends:
            self._arcs[router] = dict.fromkeys(ends, _ARC)
        else:
            self._arcs.pop(router, None)
        self.touch(changed)

    def set_neighbors(self, neighbors: Iterable[NeighborTuple]) -> None:
        """Step 2, but over symmetric links only: any other would lose what is sent on it."""
        labels, first_hops = {}, {}
        direct: dict[Address, str] = {}
        for neighbor in neighbors:
            links = [link for link in neighbor.links if link.symmetric]
            direct |= {link.address: link.interface for link in reversed(links)}
            link = next((link for link in links if link.address == neighbor.address), links[0])
            # The least number wins a tie (step 3.2).
            rank = (WILL_ALWAYS - neighbor.willingness) << 1 | (not neighbor.selector)
            number = rank << 32 | int.from_bytes(neighbor.address[:-1])
            labels[neighbor.address] = make_label(1, 1, number)
            first_hops[number] = (link.address, link.interface)
        if any(self._first_hops.get(number, hop) != hop for number, hop in first_hops.items()):
            self.touch(self.routes)
        self.touch(address for address, _ in labels.items() ^ self._neighbors.items())
        self.touch(address for address, _ in direct.items() ^ self._direct.items())
        self._neighbors, self._first_hops, self._direct = labels, first_hops, direct

    def update(self) -> RouteChanges:
        touched, self._touched = self._touched, set()
        for router in self.paths.update(self._neighbors, touched):
            touched.update((router,), self._aliases.of(router), self._networks.of(router))
        changes: dict[Address, Route | None] = {}
        for destination in sorted(touched):
            route = self._best_route(destination)
            if route != self.routes.get(destination):
                changes[destination] = route
                if route:
                    self.routes[destination] = route
                else:
                    del self.routes[destination]
        return changes

    def _best_route(self, destination: Address) -> Route | None:
        if destination in self._ours or not is_routable(destination):
            return None
        if destination in self._direct:
            return Route(destination, self._direct[destination], 1, 1)
        labels = self.paths.labels
        owners = (destination, *self._aliases.routers_of.get(destination, ()))  # step 4
        gateways = self._networks.routers_of.get(destination, ())  # §12.6
        for routers, attached in ((owners, False), (gateways, True)):
            if offers := [labels[router] for router in routers if router in labels]:
                metric, hops, first_hop = split_label(min(offers))
                return Route(*self._first_hops[first_hop], metric, hops, attached)
        return None
