"""Where packets would go just now: along the routers' next hops, over links that really exist."""

from collections import deque
from collections.abc import Container
from typing import Literal, NamedTuple

from olsrv2.sim.simulation import Simulation
from rfc5444.address import Address


class Walk(NamedTuple):
    fate: Literal["arrived", "looped", "lost"]
    path: list[int]


class Walks:
    """Routers go by their numbers."""

    def __init__(self, simulation: Simulation) -> None:
        routers = enumerate(map(simulation.router, simulation.names))
        self._routes = {number: router.routes() for number, router in routers if router}
        self._numbers = simulation.forwarding.numbers
        self._droppers = simulation.forwarding.droppers
        self._neighbors = simulation.forwarding.usable_links()

    def follow(self, source: int, destination: Address, takers: Container[int]) -> Walk:
        """The packet arrives at the first of `takers` that it meets."""
        path = [source]
        while (at := path[-1]) not in takers:
            route = self._routes.get(at, {}).get(destination)
            hop = self._numbers.get(route.next_hop) if route else None
            if hop is None or hop not in self._neighbors[at]:
                return Walk("lost", path)
            if at != source and at in self._droppers:
                return Walk("lost", path)
            if hop in path:
                return Walk("looped", path)
            path.append(hop)
        return Walk("arrived", path)

    def distances(self, source: int, without: Container[int] = ()) -> dict[int, int]:
        """The fewest hops to each router that can be reached."""
        hops, waiting = {source: 0}, deque([source])
        while waiting:
            at = waiting.popleft()
            for neighbor in self._neighbors[at]:
                if neighbor not in hops and neighbor not in without:
                    hops[neighbor] = hops[at] + 1
                    waiting.append(neighbor)
        return hops
