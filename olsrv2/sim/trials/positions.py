"""Choosing which routers of a random mesh are the attackers."""

from collections import Counter
from fractions import Fraction

from olsrv2.drawing.graphs import adjacency, hops_from
from olsrv2.sim.placement import components, pairs_in_range
from olsrv2.sim.scenario import Scenario


def choose_positions(scenario: Scenario) -> tuple[str, str]:
    """The middle of a mesh placed at random, and the router most hops from that."""
    assert scenario.positions and scenario.settings.topology.range
    names = list(scenario.graph.numbers)
    links = pairs_in_range(scenario.positions, scenario.settings.topology.range)
    middle, far = middle_and_far(len(names), links)
    return names[middle], names[far]


def middle_and_far(count: int, links: list[tuple[int, int]]) -> tuple[int, int]:
    """The middle router is on the most shortest paths, among those that the mesh can do without."""
    neighbors = adjacency(count, links)
    surveys = [_shortest_paths(neighbors, source) for source in range(count)]

    def can_go(router: int) -> bool:
        return len(components(count, [link for link in links if router not in link])) == 2

    def crossings(router: int) -> Fraction:
        """A pair with several shortest paths counts by the share of them."""
        hops_via, paths_via = surveys[router]
        total = Fraction()
        for one, (hops, paths) in enumerate(surveys):
            for other in range(one):
                if router not in (one, other) and hops_via[one] + hops_via[other] == hops[other]:
                    total += Fraction(paths_via[one] * paths_via[other], paths[other])
        return total

    middle = max(filter(can_go, range(count)), key=crossings)
    return middle, max(range(count), key=surveys[middle][0].__getitem__)


def _shortest_paths(neighbors: list[list[int]], source: int) -> tuple[dict[int, int], Counter[int]]:
    """The length and the number of the shortest paths to each router."""
    hops, paths = hops_from(source, neighbors), Counter({source: 1})
    for at in hops:
        for neighbor in neighbors[at]:
            if hops[neighbor] == hops[at] + 1:
                paths[neighbor] += paths[at]
    return hops, paths
