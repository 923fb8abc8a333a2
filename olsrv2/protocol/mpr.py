"""Choosing this router's multipoint relays (RFC 7181 §17.6, §18, appendix B; RFC 7187).

Flooding MPRs relay our messages, and routing MPRs advertise their links to us. Either set must
reach every 2-hop neighbour as cheaply as all neighbours together would. So one algorithm,
`select_mprs`, serves both, and only the graph that it is given differs.
"""

from collections.abc import Callable, Collection, Hashable, Mapping
from math import inf
from typing import NamedTuple, TypeVar

from nhdp.bases import LinkTuple, ManetInterface, NeighborTuple
from olsrv2.protocol.hello import FLOODING, ROUTING
from olsrv2.protocol.parameters import WILL_ALWAYS, WILL_NEVER
from olsrv2.protocol.tuples import SymmetricNeighbor
from rfc5444.address import Address
from rfc5444.timeline import Timeline

# Changes come in bursts, and no HELLO could report each of them anyway.
_SETTLING_TIME = 0.05

_Symmetric = Mapping[NeighborTuple, SymmetricNeighbor]
X = TypeVar("X", bound=Hashable)


class Candidate(NamedTuple):
    """An element x of N1."""

    willingness: int
    metric: int
    """d1(x)"""
    reaches: Mapping[Address, int]
    """d2(x, y) for each y in N2(x)"""


class Relays:
    def __init__(
        self, timeline: Timeline, symmetric: Callable[[], _Symmetric], changed: Callable[[], None]
    ) -> None:
        self.also_among: frozenset[Address] = frozenset()
        """Neighbours, by originator, among which alone there must be enough routing MPRs too."""
        self.observers: list[Callable[[], None]] = []
        """Each is called when the MPRs are chosen anew, to choose relays of its own."""
        self._timeline = timeline
        self._symmetric = symmetric
        self._changed = changed
        self._timer = timeline.timer(self.refresh)
        self._stale = False
        self._flooding: set[NeighborTuple] = set()
        self._routing: set[NeighborTuple] = set()

    def roles(self, neighbor: NeighborTuple) -> int:
        """N_flooding_mpr and N_routing_mpr, as the bits of an MPR TLV."""
        self.refresh()
        return FLOODING * (neighbor in self._flooding) | ROUTING * (neighbor in self._routing)

    def invalidate(self) -> None:
        self._stale = True
        self._timer.no_later_than(self._timeline.now + _SETTLING_TIME)

    def refresh(self) -> None:
        if not self._stale:
            return
        self._stale = False
        self._timer.cancel()
        symmetric = self._symmetric()
        flooding = flooding_mprs(symmetric, self._flooding)
        routing = _with_spares(_routing_mprs, symmetric, self._routing)
        among = {n: e for n, e in symmetric.items() if e.state.originator in self.also_among}
        if 0 < len(among) < len(symmetric):
            routing |= _routing_mprs(among, routing | self._routing)
        if (flooding, routing) != (self._flooding, self._routing):
            self._flooding, self._routing = flooding, routing
            self._changed()  # §15.2
        for observer in self.observers:
            observer()


def flooding_mprs(symmetric: _Symmetric, current: set[NeighborTuple]) -> set[NeighborTuple]:
    return _with_spares(_flooding_mprs, symmetric, current)


def _with_spares(
    choose: Callable[[_Symmetric, set[NeighborTuple]], set[NeighborTuple]],
    symmetric: _Symmetric,
    current: set[NeighborTuple],
) -> set[NeighborTuple]:
    """§18.3 allows more MPRs than are needed. Those that will be needed once the doubtful links
    are gone must know it beforehand, or nobody relays the TC about the loss."""
    chosen = choose(symmetric, current)
    sound = {neighbor: entry for neighbor, entry in symmetric.items() if not entry.is_doubtful}
    return chosen | choose(sound, chosen) if len(sound) < len(symmetric) else chosen


def _addresses(entry: SymmetricNeighbor) -> list[Address]:
    return [*entry.neighbor.addresses, *(a for link, _ in entry.links for a in link.addresses)]


def _flooding_mprs(symmetric: _Symmetric, current: set[NeighborTuple]) -> set[NeighborTuple]:
    """§18.4, with metrics: a TC should not have to cross a poor link where good ones go round."""
    graphs: dict[ManetInterface, tuple[dict[LinkTuple, Candidate], dict[Address, int]]] = {}
    for entry in symmetric.values():
        for link, state in entry.links:
            assert state.out_metric is not None  # §17.2
            candidates, direct = graphs.setdefault(link.interface, ({}, {}))
            least = state.meter.least_for_flooding
            first, reaches = max(state.out_metric, least), state.two_hop_out
            if least:
                reaches = {address: max(metric, least) for address, metric in reaches.items()}
            for address in _addresses(entry):
                direct[address] = min(first, direct.get(address, first))
            if entry.state.will_flooding > WILL_NEVER:  # §18.4
                candidates[link] = Candidate(entry.state.will_flooding, first, reaches)
    chosen: set[NeighborTuple] = set()
    for candidates, direct in graphs.values():
        favoured = {
            link for link in candidates if link.neighbor in chosen or link.neighbor in current
        }
        links = select_mprs(candidates, direct, favoured)
        chosen.update(link.neighbor for link in links if link.neighbor)
    return chosen


def _routing_mprs(symmetric: _Symmetric, current: set[NeighborTuple]) -> set[NeighborTuple]:
    """§18.5.

    Routing MPRs advertise links towards us, so both hops count in that direction. The section's
    last definition names N2_out_metric, against the rest of it and §17.6: routes would be wrong.
    """
    candidates: dict[NeighborTuple, Candidate] = {}
    direct: dict[Address, int] = {}
    owner: dict[Address, NeighborTuple] = {}
    for neighbor, entry in symmetric.items():
        direct |= dict.fromkeys(_addresses(entry), entry.in_metric)
        owner |= dict.fromkeys(neighbor.addresses, neighbor)
        if entry.state.will_routing > WILL_NEVER:  # §18.5
            reaches = entry.links[0][1].two_hop_in
            for _, state in entry.links[1:]:
                reaches = reaches | state.two_hop_in
            candidates[neighbor] = Candidate(entry.state.will_routing, entry.in_metric, reaches)
    return set(_without_detoured(select_mprs(candidates, direct, current), candidates, owner))


def select_mprs(
    candidates: Mapping[X, Candidate], direct: Mapping[Address, int], current: Collection[X] = ()
) -> list[X]:
    """§18.3. `direct` is d1(y). Among equals the `current` MPRs stay, and then the earliest."""
    best = _best_relays(candidates, direct)
    covers: dict[X, set[Address]] = {x: set() for x in candidates}
    for address, relays in best.items():
        for x in relays:
            covers[x].add(address)
    chosen = {  # RFC 7181 §18.3: WILL_ALWAYS is always chosen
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


def _without_detoured(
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
