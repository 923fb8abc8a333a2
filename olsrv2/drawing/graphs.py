"""Graphs whose nodes are numbered from 0, for the layout of pictures and for the simulator."""

from collections.abc import Container, Iterable, Sequence


def adjacency(count: int, links: Iterable[tuple[int, int]]) -> list[list[int]]:
    """The sorted neighbours of each node."""
    sets: list[set[int]] = [set() for _ in range(count)]
    for one, other in links:
        sets[one].add(other)
        sets[other].add(one)
    return [sorted(each - {node}) for node, each in enumerate(sets)]


def hops_from(
    start: int, neighbors: Sequence[Iterable[int]], without: Container[int] = ()
) -> dict[int, int]:
    """The fewest hops to each node that can be reached, the nearest nodes first."""
    hops, queue = {start: 0}, [start]
    for node in queue:
        for other in neighbors[node]:
            if other not in hops and other not in without:
                hops[other] = hops[node] + 1
                queue.append(other)
    return hops
