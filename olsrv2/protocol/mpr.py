"""Choosing an MPR Set from a Neighbor Graph (RFC 7181 §18.2, §18.3, appendix B; RFC 7187)."""

from collections.abc import Collection, Hashable, Mapping
from math import inf
from typing import NamedTuple, TypeVar

from olsrv2.protocol.parameters import WILL_ALWAYS
from rfc5444.address import Address

X = TypeVar("X", bound=Hashable)


class Candidate(NamedTuple):
    """An element x of N1."""

    willingness: int
    metric: int
    """d1(x)"""
    reaches: Mapping[Address, int]
    """d2(x, y) for each y in N2(x)"""


def select_mprs(
    candidates: Mapping[X, Candidate], direct: Mapping[Address, int], current: Collection[X] = ()
) -> list[X]:
    """`direct` is d1(y). Among equals the `current` MPRs stay, and then the earliest candidates."""
    best = _best_relays(candidates, direct)
    covers: dict[X, set[Address]] = {x: set() for x in candidates}
    for address, relays in best.items():
        for x in relays:
            covers[x].add(address)
    chosen = {
        x: None for x, candidate in candidates.items() if candidate.willingness == WILL_ALWAYS
    }
    chosen |= {relays[0]: None for relays in best.values() if len(relays) == 1}
    uncovered = set(best).difference(*(covers[x] for x in chosen))
    optional = []
    while uncovered:
        pick = max(
            (x for x in candidates if not uncovered.isdisjoint(covers[x])),
            key=lambda x: (
                candidates[x].willingness,
                len(covers[x] & uncovered),
                x in current,
                len(covers[x]),
            ),
        )
        chosen[pick] = None
        optional.append(pick)
        uncovered -= covers[pick]
    # Appendix B.2 step 4: later picks can make an earlier one needless.
    for x in sorted(optional, key=lambda x: candidates[x].willingness):
        if all(any(z != x and z in chosen for z in best[address]) for address in covers[x]):
            del chosen[x]
    return list(chosen)


def _best_relays(
    candidates: Mapping[X, Candidate], direct: Mapping[Address, int]
) -> dict[Address, list[X]]:
    """For each y that a relay serves better than any direct link, the relays of least d(x, y)."""
    least: dict[Address, float] = dict(direct)
    relays: dict[Address, list[X]] = {}
    for x, (_, first, reaches) in candidates.items():
        for address, second in reaches.items():
            total = first + second
            known = least.get(address, inf)
            if total < known:
                least[address] = total
                relays[address] = [x]
            elif total == known and address in relays:
                relays[address].append(x)
    return relays


def without_detoured(
    chosen: list[X], candidates: Mapping[X, Candidate], owner: Mapping[Address, X]
) -> list[X]:
    """RFC 7187 §4: drop routing MPRs whose own best way here is through another neighbour.

    No shortest path ends with the link from such a router, so it need not advertise that link.
    """
    detoured: dict[X, int] = {}
    waiting = [(x, candidates[x].metric) for x in chosen]
    while waiting:
        x, so_far = waiting.pop()
        for address, metric in candidates[x].reaches.items():
            other = owner.get(address)
            if other is None or other not in candidates:
                continue
            if so_far + metric < detoured.get(other, candidates[other].metric):
                detoured[other] = so_far + metric
                waiting.append((other, so_far + metric))
    return [x for x in chosen if x not in detoured or candidates[x].willingness == WILL_ALWAYS]
