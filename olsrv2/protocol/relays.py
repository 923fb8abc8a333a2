"""This router's flooding and routing MPRs, and when they are chosen anew (RFC 7181 §17.6, §18)."""

from collections.abc import Callable, Mapping

from nhdp.bases import LinkTuple, ManetInterface, NeighborTuple
from olsrv2.protocol.hello import FLOODING, ROUTING
from olsrv2.protocol.mpr import Candidate, select_mprs, without_detoured
from olsrv2.protocol.parameters import WILL_NEVER
from olsrv2.protocol.tuples import SymmetricNeighbor
from rfc5444.address import Address
from rfc5444.timeline import Timeline

# Changes come in bursts, and no HELLO could report each of them anyway.
_SETTLING_TIME = 0.05

_Symmetric = Mapping[NeighborTuple, SymmetricNeighbor]


class Relays:
    def __init__(
        self, timeline: Timeline, symmetric: Callable[[], _Symmetric], changed: Callable[[], None]
    ) -> None:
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
        chosen = _flooding_mprs(symmetric, self._flooding), _routing_mprs(symmetric, self._routing)
        if chosen != (self._flooding, self._routing):
            self._flooding, self._routing = chosen
            self._changed()  # §15.2


def _addresses(entry: SymmetricNeighbor) -> list[Address]:
    return [*entry.neighbor.addresses, *(a for link, _ in entry.links for a in link.addresses)]


def _flooding_mprs(symmetric: _Symmetric, current: set[NeighborTuple]) -> set[NeighborTuple]:
    """§18.4, with metrics: a TC should not have to cross a poor link where good ones go round."""
    graphs: dict[ManetInterface, tuple[dict[LinkTuple, Candidate], dict[Address, int]]] = {}
    for entry in symmetric.values():
        for link, state in entry.links:
            assert state.out_metric is not None  # §17.2
            candidates, direct = graphs.setdefault(link.interface, ({}, {}))
            for address in _addresses(entry):
                direct[address] = min(state.out_metric, direct.get(address, state.out_metric))
            if entry.state.will_flooding > WILL_NEVER:
                willingness = entry.state.will_flooding
                candidates[link] = Candidate(willingness, state.out_metric, state.two_hop_out)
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
        if entry.state.will_routing > WILL_NEVER:
            reaches = entry.links[0][1].two_hop_in
            for _, state in entry.links[1:]:
                reaches = reaches | state.two_hop_in
            candidates[neighbor] = Candidate(entry.state.will_routing, entry.in_metric, reaches)
    return set(without_detoured(select_mprs(candidates, direct, current), candidates, owner))
