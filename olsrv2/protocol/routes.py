"""The Routing Set (RFC 7181 §10.5, §17.7, §19), updated only where something changed."""

from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import count
from typing import NamedTuple, TypeAlias

from nhdp.bases import LinkTuple
from olsrv2.protocol.destination import Destination, has_source
from olsrv2.protocol.extensions.alternates import find_detours
from olsrv2.protocol.extensions.gateways import Gateways
from olsrv2.protocol.local import LocalInformation
from olsrv2.protocol.parameters import WILL_NEVER
from olsrv2.protocol.paths import ShortestPaths, make_label, split_label
from olsrv2.protocol.tc import NETWORK, ROUTABLE
from olsrv2.protocol.topology import Topology
from olsrv2.protocol.tuples import SymmetricNeighbor
from rfc5444.address import Address, host, is_routable, without_host_bits


class Route(NamedTuple):
    next_hop: Address
    interface: str
    metric: int
    hops: int
    attached: bool = False
    """Whether the destination is an attached network, and not a router's own address."""


RouteChanges: TypeAlias = Mapping[Destination, Route | None]
"""By destination. None removes a route."""

RouteListener: TypeAlias = Callable[[RouteChanges], None]


class _LocalEdges(NamedTuple):
    """The edges of §19.1 that come from NHDP, as labels by destination."""

    routers: dict[Address, int]
    addresses: dict[Address, int]
    two_hops: dict[Address, int]


class RoutingSet:
    def __init__(self, topology: Topology, local: LocalInformation, gateways: Gateways) -> None:
        self.routes: dict[Destination, Route] = {}
        self.paths = ShortestPaths(topology, self._is_excluded)
        self._topology = topology
        self._local = local
        self._gateways = gateways
        self._first_hop_metrics: dict[int, int] = {}
        self._edges = _LocalEdges({}, {}, {})
        self._first_hops: dict[int, tuple[Address, str]] = {}
        # Rising numbers make the longest-standing first hop win a tie.
        self._numbers = count()
        self._touched: dict[Address, None] = {}

    def touch(self, addresses: Iterable[Address]) -> None:
        """Note that edges into these addresses have changed, or whether they are ours."""
        self._touched |= dict.fromkeys(addresses)

    def set_neighbors(self, neighbors: Collection[SymmetricNeighbor]) -> None:
        detours = find_detours(neighbors)
        old_numbers = {hop: number for number, hop in self._first_hops.items()}
        self._first_hops = {}
        self._first_hop_metrics = {}

        def label(entry: SymmetricNeighbor, address: Address) -> int:
            metric, via = detours.get(entry.neighbor) or (entry.out_metric, entry)
            hop = _first_hop(via, address)
            if hop not in old_numbers:
                old_numbers[hop] = next(self._numbers)
            self._first_hops[old_numbers[hop]] = hop
            self._first_hop_metrics[old_numbers[hop]] = via.out_metric
            return make_label(metric, 1 if via is entry else 2, old_numbers[hop])

        edges = _LocalEdges({}, {}, {})
        for entry in neighbors:
            first = edges.routers[entry.state.originator] = label(entry, entry.state.originator)
            for address in entry.neighbor.addresses:
                own = first if address == entry.state.originator else label(entry, address)
                edges.addresses[without_host_bits(address)] = own
            if entry.state.will_routing != WILL_NEVER:  # RFC 7181 §19.1
                for _, link in entry.links:
                    for address, metric in link.two_hop_out.items():
                        offer = first + make_label(metric, 1)
                        if edges.two_hops.setdefault(address, offer) > offer:
                            edges.two_hops[address] = offer
        for old, new in zip(self._edges, edges, strict=True):
            if old != new:
                self.touch(a for a in old | new if old.get(a) != new.get(a))
        self._edges = edges

    def update(self) -> tuple[RouteChanges, list[Address], list[Address]]:
        """Returns the routes that changed, and the routers that went out of reach and came in."""
        touched, self._touched = self._touched, {}
        moved = self.paths.update(self._edges.routers, touched)
        labels = self.paths.labels
        for router in moved:
            touched[router] = None
            for address in self._topology.entries_of(router):
                if address not in labels:
                    touched[address] = None
        changes: dict[Address, Route | None] = {}
        routes = self.routes
        for destination in touched:
            route = self._best_route(destination)
            if route != routes.get(destination):
                changes[destination] = route
                if route:
                    routes[destination] = route
                else:
                    del routes[destination]
        left = [router for router in moved if router not in labels]
        return changes, left, [router for router, label in moved.items() if label is None]

    def _is_excluded(self, router: Address) -> bool:
        return self._local.fully_owns(router)

    def _best_route(self, destination: Destination) -> Route | None:
        if has_source(destination):  # see `extensions/source_routing.py`
            return None
        label = self.paths.labels.get(destination)
        attached = False
        if label is None:
            label, attached = self._final_edge(destination)
        if label is None or not is_routable(destination):
            return None
        return self._route(label, attached)

    def _route(self, label: int, attached: bool) -> Route:
        metric, hops, first_hop = split_label(label)
        next_hop, interface = self._first_hops[first_hop]
        return Route(next_hop, interface, metric, hops, attached)

    def _final_edge(self, destination: Address) -> tuple[int | None, bool]:
        """§19.2: the best path to what is no router's originator, and whether that is a network."""
        labels = self.paths.labels
        as_address = [
            labels[router] + make_label(entry.metric, 1)
            for router, entry in self._topology.advertisers.get(destination, {}).items()
            if router in labels and entry.kinds & ROUTABLE
        ]
        by_gateway = self._by_gateway(destination)
        if self._local.fully_owns(destination):  # RFC 7181 §19.1: no route to ourselves
            return None, False
        if destination in self._edges.addresses:
            as_address.append(self._edges.addresses[destination])
        if as_address and not self._local.partially_owns(destination):
            return min(as_address), False
        if by_gateway is not None:  # RFC 7181 §19.2: a router's address beats a network
            return by_gateway, True
        if destination == without_host_bits(destination):
            return self._edges.two_hops.get(destination), False
        return None, False

    def _by_gateway(self, network: Destination) -> int | None:
        labels = self.paths.labels
        offers = {
            router: labels[router] + make_label(entry.metric, entry.hops)
            for router, entry in self._topology.advertisers.get(network, {}).items()
            if router in labels and entry.kinds & NETWORK
        }
        return self._gateways.choose(network, offers, self._first_hop_metrics)


def _first_hop(entry: SymmetricNeighbor, address: Address) -> tuple[Address, str]:
    """Appendix C.1: of the best links, the one with this address if there is one."""
    best: list[LinkTuple] = [link for link, s in entry.links if s.out_metric == entry.out_metric]
    best = [link for link in best if not link.is_doubtful] or best
    link = next((link for link in best if address in link.addresses), best[0])
    # The address that its packets come from is sure to answer on the link.
    is_usable = link.interface.link_from(link.source) is link
    return link.source if is_usable else host(link.addresses[0][:-1]), link.interface.name
