"""Shortest paths through the backbone, updated as it changes (RFC 7181 §19.2, appendix C.3).

A path is summed up in one integer, its label: from the top down its metric, its hops and the
number of its first hop. Extending a path is an addition, and the least label is the best path.
That also settles ties, so the result does not depend on the order of the changes.

An update starts from the routers whose incoming edges changed. Those that lost the edge their
path ended with are unlabelled, with all behind them. Dijkstra's algorithm then runs from the edge
of that region, so the cost follows the number of paths that change and not the size of the mesh.
"""

from collections.abc import Callable, Iterable, Mapping
from heapq import heapify, heappop, heappush
from typing import Protocol

from olsrv2.protocol.tc import ORIGINATOR, Entry
from rfc5444.address import Address

METRIC_SHIFT = 64
HOPS_SHIFT = 40
_ONE_HOP = 1 << HOPS_SHIFT
_US = b""


def make_label(metric: int, hops: int, first_hop: int = 0) -> int:
    return metric << METRIC_SHIFT | hops << HOPS_SHIFT | first_hop


def split_label(label: int) -> tuple[int, int, int]:
    """The metric, the hops and the first hop."""
    return label >> METRIC_SHIFT, label >> HOPS_SHIFT & 0xFFFFFF, label & (_ONE_HOP - 1)


class Graph(Protocol):
    advertisers: dict[Address, dict[Address, Entry]]
    """The edges by their end, and then by their start."""

    def entries_of(self, originator: Address) -> Mapping[Address, Entry]: ...


class ShortestPaths:
    def __init__(self, topology: Graph, is_excluded: Callable[[Address], bool]) -> None:
        """No path leads to or through a router that `is_excluded`. Touch it when that changes."""
        self.labels: dict[Address, int] = {}
        self.previous: dict[Address, Address] = {}
        """The router before each on its path; empty for a first hop."""
        self._topology = topology
        self._is_excluded = is_excluded

    def update(
        self, neighbors: Mapping[Address, int], touched: Iterable[Address]
    ) -> dict[Address, int | None]:
        """Takes the labels of our own edges, and every address with a changed edge into it.

        Returns the former label of each router whose label has changed.
        """
        labels = self.labels
        former: dict[Address, int | None] = {}
        suspects = dict.fromkeys(touched)
        for router in suspects:
            if router in labels and not self._still_holds(router, neighbors):
                self._unlabel_from(router, neighbors, former)
        queue = []
        for router in suspects | former:
            offer = self._best_offer(router, neighbors)
            if offer and (router not in labels or offer[0] < labels[router]):
                queue.append(offer)
        heapify(queue)
        self._dijkstra(queue, former)
        return {router: old for router, old in former.items() if labels.get(router) != old}

    def _still_holds(self, router: Address, neighbors: Mapping[Address, int]) -> bool:
        previous = self.previous[router]
        if self._is_excluded(router):
            return False
        if previous == _US:
            return neighbors.get(router) == self.labels[router]
        entry = self._topology.entries_of(previous).get(router)
        if entry is None or not entry.kinds & ORIGINATOR or previous not in self.labels:
            return False
        return self.labels[previous] + make_label(entry.metric, 1) == self.labels[router]

    def _unlabel_from(
        self, root: Address, neighbors: Mapping[Address, int], former: dict[Address, int | None]
    ) -> None:
        labels, previous = self.labels, self.previous
        waiting = [root]
        while waiting:
            router = waiting.pop()
            # Where paths tie, the region ends early. If the other path is broken too, its turn
            # will come, and bring us back here.
            offer = self._best_offer(router, neighbors)
            if offer and offer[0] == labels[router] and not self._is_excluded(router):
                previous[router] = offer[2]
                continue
            former[router] = labels.pop(router)
            del previous[router]
            waiting += [a for a in self._topology.entries_of(router) if previous.get(a) == router]

    def _best_offer(
        self, router: Address, neighbors: Mapping[Address, int]
    ) -> tuple[int, Address, Address] | None:
        labels = self.labels
        offers = [
            (labels[before] + (metric << METRIC_SHIFT) + _ONE_HOP, router, before)
            for before, (kinds, metric, _) in self._topology.advertisers.get(router, {}).items()
            if kinds & ORIGINATOR and before in labels
        ]
        if router in neighbors:
            offers.append((neighbors[router], router, _US))
        return min(offers, default=None)

    def _dijkstra(
        self, queue: list[tuple[int, Address, Address]], former: dict[Address, int | None]
    ) -> None:
        labels = self.labels
        entries_of = self._topology.entries_of
        while queue:
            label, router, before = heappop(queue)
            old = labels.get(router)
            if self._is_excluded(router) if old is None else old <= label:
                continue
            former.setdefault(router, old)
            labels[router] = label
            self.previous[router] = before
            label += _ONE_HOP
            for address, (kinds, metric, _) in entries_of(router).items():
                if kinds & ORIGINATOR:
                    offer = label + (metric << METRIC_SHIFT)
                    if address not in labels or offer < labels[address]:
                        heappush(queue, (offer, address, router))
