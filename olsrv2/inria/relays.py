"""The MPR Set (RFC 3626 §8.3.1, §16.2), by the heuristic that OLSRv2 uses with all metrics 1."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence

from olsrv2.inria.bodies import WILL_ALWAYS, WILL_NEVER
from olsrv2.inria.neighborhood import NeighborTuple
from olsrv2.protocol import parameters
from olsrv2.protocol.mpr import Candidate, select_mprs
from rfc5444.address import Address


def choose_relays(
    neighbors: Sequence[NeighborTuple],
    two_hops_of: Callable[[Address], frozenset[Address]],
    coverage: int,
    current: Collection[Address],
) -> frozenset[Address]:
    """`neighbors` are the symmetric ones. The result is the union over our interfaces."""
    near = {neighbor.address for neighbor in neighbors}
    by_interface: dict[str, dict[Address, int]] = {}
    for neighbor in neighbors:
        will = neighbor.willingness
        for link in neighbor.links:
            if link.symmetric and will != WILL_NEVER:
                willing = by_interface.setdefault(link.interface, {})
                willing[neighbor.address] = parameters.WILL_ALWAYS if will == WILL_ALWAYS else will
    chosen: set[Address] = set()
    for willing in by_interface.values():
        reaches = {address: sorted(two_hops_of(address) - near) for address in willing}
        covered: Counter[Address] = Counter()
        for wanted in range(1, coverage + 1):  # each round covers once more what still can be
            candidates = {
                address: Candidate(will, 1, {y: 1 for y in reaches[address] if covered[y] < wanted})
                for address, will in willing.items()
            }
            for address in select_mprs(candidates, {}, current):
                chosen.add(address)
                covered.update(reaches[address])
                del willing[address]
    return frozenset(chosen)
