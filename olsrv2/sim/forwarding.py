"""All routers' next hops, as their kernels would hold them, and where following them leads."""

from collections.abc import Sequence
from typing import NamedTuple

from olsrv2.protocol.routes import RouteChanges
from olsrv2.sim.links import Links
from olsrv2.sim.placement import components
from olsrv2.sim.scheduler import Scheduler
from rfc5444.address import Address

_NO_ROUTE, _UNKNOWN_NEXT_HOP = -1, -2
_ARRIVES, _FAILS = 1, 2


class Reach(NamedTuple):
    """Counts of ordered pairs of running routers."""

    connected: int
    """Joined by a path of two-way links: the most that any protocol could deliver."""
    routes: int
    """The first has a route to the second."""
    delivered: int
    """Following next hops over two-way links, and through no dropper, leads to the second."""

    @property
    def ratio(self) -> float:
        return self.delivered / self.connected if self.connected else 1.0


class Forwarding:
    def __init__(self, scheduler: Scheduler, links: Links, addresses: Sequence[Address]) -> None:
        self.changed_at = 0.0
        self.changes = 0
        self.numbers = {address: number for number, address in enumerate(addresses)}
        count = len(addresses)
        self._scheduler = scheduler
        self._links = links
        self._running = [False] * count
        self.droppers: set[int] = set()
        """The routers that forward no data."""
        self._next_hops = [[_NO_ROUTE] * count for _ in addresses]
        """By destination, then by router."""
        self._usable: list[set[int]] = []
        self._usable_version: int | None = None
        self._connected = 0
        # Only destinations whose routes have changed are walked again, so quiet samples are free.
        self._stale: set[int] = set()
        self._routes = [0] * count
        self._delivered = [0] * count

    def install(self, router: int, changes: RouteChanges) -> None:
        self.changed_at = self._scheduler.now
        self.changes += len(changes)
        numbers, next_hops, stale = self.numbers, self._next_hops, self._stale
        for address, route in changes.items():
            destination = numbers.get(address)
            if destination is not None:
                hop = numbers.get(route.next_hop, _UNKNOWN_NEXT_HOP) if route else _NO_ROUTE
                next_hops[destination][router] = hop
                stale.add(destination)

    def set_running(self, router: int, running: bool) -> None:
        self._running[router] = running
        self._usable_version = None
        for hops in self._next_hops:
            hops[router] = _NO_ROUTE

    def set_dropping(self, router: int, dropping: bool) -> None:
        (self.droppers.add if dropping else self.droppers.discard)(router)
        self._usable_version = None

    def usable_links(self) -> Sequence[set[int]]:
        """For each router, the running ones with which it has a two-way link."""
        if self._usable_version != self._links.version:
            self._survey_links()
        return self._usable

    def reach(self) -> Reach:
        self.usable_links()
        for destination in self._stale:
            hops = self._next_hops[destination]
            running = self._running[destination]
            self._routes[destination] = len(hops) - hops.count(_NO_ROUTE) if running else 0
            self._delivered[destination] = self._walk(destination) if running else 0
        self._stale.clear()
        return Reach(self._connected, sum(self._routes), sum(self._delivered))

    def _survey_links(self) -> None:
        """A unicast frame needs its acknowledgement, so a one-way link carries nothing."""
        hearers, running = self._links.hearers, self._running
        self._usable = [
            {other for other in heard if running[one] and running[other] and one in hearers[other]}
            for one, heard in enumerate(hearers)
        ]
        pairs = ((one, other) for one, usable in enumerate(self._usable) for other in usable)
        self._connected = sum(
            len(each) * (len(each) - 1) for each in components(len(hearers), pairs)
        )
        self._usable_version = self._links.version
        self._stale.update(range(len(hearers)))

    def _walk(self, destination: int) -> int:
        """How many routers can deliver to it. Each is visited once, which also ends any loop."""
        hops, usable = self._next_hops[destination], self._usable
        outcomes = bytearray(len(hops))
        droppers = self.droppers - {destination}
        for router in droppers:
            outcomes[router] = _FAILS
        outcomes[destination] = _ARRIVES
        for router in range(len(hops)):
            trail = []
            while not outcomes[router]:
                outcomes[router] = _FAILS
                trail.append(router)
                if hops[router] in usable[router]:
                    router = hops[router]
            if outcomes[router] == _ARRIVES:
                for visited in trail:
                    outcomes[visited] = _ARRIVES
        own_packets = sum(hops[r] in usable[r] and outcomes[hops[r]] == _ARRIVES for r in droppers)
        return outcomes.count(_ARRIVES) - 1 + own_packets
