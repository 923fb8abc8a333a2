"""Imported host routes that turn out to lead to another router of the mesh.

To announce one would be to own that router's address, and so to refuse it as a duplicate of us
(RFC 7181 §15.3.1, §16.3.1). Nobody chose to announce that address in particular, so it gives way.
"""

from collections.abc import Callable, Collection, Iterable

from olsrv2.protocol.neighbors import Neighbors
from olsrv2.protocol.paths import ShortestPaths
from olsrv2.protocol.tc import NETWORK
from olsrv2.protocol.topology import Topology
from rfc5444.address import Address
from rfc5444.timeline import Timeline

_REVIEW_GAP = 5.0
_HOLD_TIME = 10.0  # so that a link that fails for a moment changes no TC


class ImportedHosts:
    def __init__(
        self,
        timeline: Timeline,
        neighbors: Neighbors,
        topology: Topology,
        paths: ShortestPaths,
        changed: Callable[[], None],
    ) -> None:
        self.addresses: frozenset[Address] = frozenset()
        self.withheld: dict[Address, float] = {}
        """Those that are not announced, each with when it was last seen to be another's."""
        self._timeline = timeline
        self._neighbors = neighbors
        self._topology = topology
        self._paths = paths
        self._touched: set[Address] = set()
        self._changed = changed
        self._timer = timeline.timer(self._review)

    def replace(self, addresses: Iterable[Address]) -> None:
        """The caller applies `withheld` afterwards."""
        old, self.addresses = self.addresses, frozenset(addresses)
        self.withheld = {a: at for a, at in self.withheld.items() if a in self.addresses}
        self._withhold(filter(self._is_anothers, self.addresses - old))

    def claimed(self, addresses: Iterable[Address]) -> None:
        """Another router says that these addresses are its own."""
        if self.addresses and self._withhold(self.addresses.intersection(addresses)):
            self._changed()

    def touch(self, addresses: Collection[Address]) -> None:
        """What TCs say of these addresses has changed."""
        if self.addresses:
            self._touched |= self.addresses.intersection(addresses)

    def routes_updated(self, arrived: Iterable[Address]) -> None:
        """`arrived` are the routers that have come within reach."""
        if self.addresses:
            touched = self._touched.union(*map(self._topology.entries_of, arrived))
            self._touched = set()
            self.claimed(filter(self._is_anothers, self.addresses & touched))

    def _is_anothers(self, address: Address) -> bool:
        """Whether it is an address of a neighbour, or of a router that we can reach."""
        neighbors = self._neighbors
        if address in neighbors.neighborhood.neighbor_of.exact or neighbors.has_originator(address):
            return True
        return any(
            entry.kinds != NETWORK and router in self._paths.labels
            for router, entry in self._topology.advertisers.get(address, {}).items()
        )

    def _withhold(self, addresses: Iterable[Address]) -> bool:
        now, before = self._timeline.now, len(self.withheld)
        self.withheld |= dict.fromkeys(addresses, now)
        if self.withheld:
            self._timer.no_later_than(now + _REVIEW_GAP)
        return len(self.withheld) > before

    def _review(self) -> None:
        self._withhold(list(filter(self._is_anothers, self.withheld)))
        since = self._timeline.now - _HOLD_TIME
        before, self.withheld = self.withheld, {a: t for a, t in self.withheld.items() if t > since}
        if len(self.withheld) < len(before):
            self._changed()
