"""Routing round a doubtful link at once, by a loop-free alternate (RFC 5286).

A link is given up only when its silence leaves no doubt, because the whole mesh must then be told.
Until then its traffic would be lost. So as soon as a link is in doubt, our own route calculation
replaces it by a path of two hops through another neighbour. Nobody else is told, and they go on
counting on the direct link. The detour is therefore taken only if no neighbour would find it
cheaper to send the traffic back to us.

Call this router S, and the doubtful neighbour E. The new path to any destination D costs at most
detour + d(E, D). Suppose that detour < d(S, N) + d(N, S) + d(S, E) for every other neighbour N.
Then the N with which the path starts has d(N, D) < d(N, S) + d(S, D): RFC 5286's inequality 1.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from nhdp.bases import NeighborTuple
from olsrv2.protocol.parameters import WILL_NEVER
from olsrv2.protocol.tuples import SymmetricNeighbor


class Detour(NamedTuple):
    metric: int
    via: SymmetricNeighbor


def find_detours(neighbors: Collection[SymmetricNeighbor]) -> dict[NeighborTuple, Detour]:
    sound = [entry for entry in neighbors if not entry.is_doubtful]
    if not 0 < len(sound) < len(neighbors):
        return {}
    detours = {}
    for entry in (entry for entry in neighbors if entry.is_doubtful):
        best = min(_offers(entry, sound), key=lambda each: _rank(entry, each), default=None)
        if best and best.metric < _least_round_trip(entry, neighbors) + entry.out_metric:
            detours[entry.neighbor] = best
    return detours


def _least_round_trip(doubtful: SymmetricNeighbor, neighbors: Collection[SymmetricNeighbor]) -> int:
    """No d(S, N) + d(N, S) is less. Traffic may leave by one link and come back by another."""
    others = [entry for entry in neighbors if entry is not doubtful]
    return min(entry.out_metric for entry in others) + min(entry.in_metric for entry in others)


def _offers(entry: SymmetricNeighbor, sound: list[SymmetricNeighbor]) -> Iterator[Detour]:
    for other in sound:
        if other.state.will_routing != WILL_NEVER:
            for _, link in other.links:
                if metric := link.two_hop_out.get(entry.neighbor.addresses[0]):
                    yield Detour(other.out_metric + metric, other)


def _rank(entry: SymmetricNeighbor, detour: Detour) -> tuple[int, int]:
    """Routers that hear the same neighbours are near each other, so their link should last."""
    its, theirs = entry.links[0][0].two_hops, detour.via.links[0][0].two_hops
    return detour.metric, len(its.keys() ^ theirs.keys())
