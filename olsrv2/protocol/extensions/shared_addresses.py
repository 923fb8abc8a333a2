"""Two neighbours that have one address.

RFC 6130 §12.3 takes HELLOs with an address in common for one router's, and would merge the two.
Their originators tell them apart. So each keeps a Neighbor Tuple of its own, and the address goes
to one of them: to the router whose originator it is, or else to the one that claimed it last for
the first time. An address that has really moved is thus followed at once.

On a single link, another originator may also be the same router under a new name. It is taken for
that until the two originators have sent in turn a few times.

If even the originator is the same, the two cannot be routed apart. They are recognised by their
HELLOs' sequence numbers, which form two interleaved series, so that the operator can be told.
"""

from collections.abc import Iterator, Mapping

from attrs import define, field

from nhdp.bases import LinkTuple, ManetInterface, NeighborTuple
from nhdp.hello import Hello
from nhdp.neighborhood import Neighborhood
from olsrv2.protocol.extensions.sequence_gaps import LARGEST_LOSS
from olsrv2.protocol.tuples import LinkState, NeighborState
from rfc5444.address import Address
from rfc5444.refusals import Deferred
from rfc5444.timeline import EXPIRED, Timeline

_RETURNS = 2  # an originator that is changed, and then changed back, makes one
_MOST_CONFLICTS = 1024
_MOST_CLAIMS = 64
_ROUTER_WIDE = ""


@define
class _Conflict:
    claims: dict[Address, float]
    """Until when each originator's claim to the address is valid."""
    last_sender: Address
    returns: int = 0
    """How often a claimant has sent again after another."""
    interfaces: set[str] = field(factory=set)
    """Those on which it is an address of two links."""

    @property
    def is_confirmed(self) -> bool:
        return self.returns >= _RETURNS


@define
class _Series:
    """The sequence numbers of the HELLOs from one originator."""

    last: int
    before_gap: int | None = None
    returns: int = 0
    until: float = EXPIRED

    def add(self, number: int, now: float, validity: float) -> None:
        if self.until <= now:
            self.before_gap, self.returns = None, 0
        if not _are_close(number, self.last):
            if self.before_gap is not None and _are_close(number, self.before_gap):
                self.returns += 1
            self.before_gap = self.last
            self.until = now + validity
        self.last = number

    def is_duplicate(self, now: float) -> bool:
        return self.returns >= _RETURNS and self.until > now


class SharedAddresses:
    def __init__(
        self,
        timeline: Timeline,
        neighborhood: Neighborhood,
        states: Mapping[NeighborTuple, NeighborState],
        links: Mapping[LinkTuple, LinkState],
        by_originator: Mapping[Address, NeighborTuple],
    ) -> None:
        self._timeline = timeline
        self._neighborhood = neighborhood
        self._states = states
        self._links = links
        self._by_originator = by_originator
        self._conflicts: dict[tuple[str, Address], _Conflict] = {}
        """By scope and address. The scope of a link-local address is its interface."""
        self._series: dict[NeighborTuple, _Series] = {}

    @property
    def has_conflicts(self) -> bool:
        return bool(self._conflicts)

    def conflicts(self) -> Iterator[tuple[Address, list[Address]]]:
        """Each address that several neighbours have, with their originators."""
        self._expire()
        for (_, address), conflict in self._conflicts.items():
            if conflict.is_confirmed:
                yield address, sorted(conflict.claims)

    def duplicate_originators(self) -> Iterator[Address]:
        """The originators that two neighbours use."""
        for neighbor, series in self._series.items():
            if series.is_duplicate(self._timeline.now):
                yield self._states[neighbor].originator

    def ambiguous_on(self, interface: ManetInterface) -> list[Address]:
        """What a HELLO says of these, two of its receivers would each take as said of itself."""
        return [
            address
            for (_, address), conflict in self._conflicts.items()
            if interface.name in conflict.interfaces
            and not any(link.source == address for link in interface.links)
        ]

    def neighbor_removed(self, neighbor: NeighborTuple) -> None:
        self._series.pop(neighbor, None)

    def is_undisputed(self, sender: NeighborTuple, hello: Hello) -> bool:
        """Whether `narrow` would leave alone a HELLO with just the addresses that `sender` has."""
        if self._conflicts or sender not in self._states:
            return False
        is_sender = self._states[sender].originator == hello.message.originator
        return is_sender and not self._is_duplicate(sender, hello)

    def narrow(self, interface: ManetInterface, hello: Hello, originator: Address) -> Hello:
        """The HELLO without the addresses that stay another neighbour's."""
        sender = self._by_originator.get(originator)
        if sender and self._is_duplicate(sender, hello):
            return _changing_nothing(interface, hello, sender)
        holders = self._other_holders(interface, hello, originator)
        if not holders and not self._conflicts:
            return hello
        returning = self._record_claims(interface, hello, originator, holders)
        sending, renamed = self._narrow_link(interface, hello, originator)
        addresses = [
            address
            for address in hello.neighbor_addresses
            if self._may_have(originator, address, renamed, address in returning)
        ]
        if not addresses:  # OONF does not list an originator that is on no interface
            if self._neighborhood.neighbor_of.exact.get(originator) not in (None, sender):
                raise Deferred
            addresses = [originator]
        return hello._replace(sending_addresses=sending, neighbor_addresses=tuple(addresses))

    def _is_duplicate(self, neighbor: NeighborTuple, hello: Hello) -> bool:
        number, now = hello.message.sequence_number, self._timeline.now
        if number is None:
            return False
        series = self._series.get(neighbor) or self._series.setdefault(neighbor, _Series(number))
        series.add(number, now, hello.validity)
        return series.is_duplicate(now)

    def _is_other(self, neighbor: NeighborTuple | None, originator: Address) -> bool:
        state = self._states.get(neighbor) if neighbor else None
        return state is not None and state.originator != originator

    def _other_holders(
        self, interface: ManetInterface, hello: Hello, originator: Address
    ) -> dict[Address, NeighborTuple]:
        holders = {}
        for address in hello.sending_addresses:
            link = interface.link_of.exact.get(address)
            if link and link.neighbor and self._is_other(link.neighbor, originator):
                holders[address] = link.neighbor
        for address in hello.neighbor_addresses:
            neighbor = self._neighborhood.neighbor_of.exact.get(address)
            if neighbor and self._is_other(neighbor, originator):
                holders[address] = neighbor
        return holders

    def _record_claims(
        self,
        interface: ManetInterface,
        hello: Hello,
        originator: Address,
        holders: Mapping[Address, NeighborTuple],
    ) -> set[Address]:
        """Returns the addresses in conflict that this originator has claimed before."""
        listed = {_key(interface, hello, a) for a in hello.sending_addresses}
        listed |= {(_ROUTER_WIDE, address) for address in hello.neighbor_addresses}
        for key, conflict in self._conflicts.items():
            if key[0] in (_ROUTER_WIDE, interface.name) and key not in listed:
                conflict.claims.pop(originator, None)
        self._expire()
        for address, holder in holders.items():
            key = _key(interface, hello, address)
            if key not in self._conflicts and len(self._conflicts) < _MOST_CONFLICTS:
                name = self._states[holder].originator
                until = max(link.heard_until for link in holder.links)
                self._conflicts[key] = _Conflict({name: until}, name)
        returning = set()
        for key in listed & self._conflicts.keys():
            conflict = self._conflicts[key]
            if originator in conflict.claims:
                returning.add(key[1])
                conflict.returns += conflict.last_sender != originator
            elif len(conflict.claims) >= _MOST_CLAIMS:
                returning.add(key[1])
                continue
            elif not conflict.is_confirmed:
                conflict.returns = 0
            conflict.claims[originator] = self._timeline.now + hello.validity
            conflict.last_sender = originator
        return returning

    def _narrow_link(
        self, interface: ManetInterface, hello: Hello, originator: Address
    ) -> tuple[tuple[Address, ...], list[NeighborTuple]]:
        """The link's addresses, and the neighbours that are taken to be the sender, renamed."""
        source = hello.arrival.source
        kept, renamed = [], []
        for address in hello.sending_addresses:
            link = interface.link_of.exact.get(address)
            if not (link and link.neighbor and self._is_other(link.neighbor, originator)):
                kept.append(address)
                continue
            conflict = self._conflicts.get(_key(interface, hello, address))
            may_be_same = source in link.addresses or link.source in hello.sending_addresses
            if may_be_same and not self._are_two(originator, link.neighbor):
                renamed.append(link.neighbor)
                kept.append(address)
            elif self._links[link].originator == originator:  # merged while they had one name
                self._neighborhood.remove_link(link, "it leads to another router")
                kept.append(address)
            elif conflict:
                conflict.interfaces.add(interface.name)
        if not kept or (source in hello.sending_addresses and source not in kept):
            raise Deferred  # no packet could be sent to it rather than to the other
        return tuple(kept), renamed

    def _are_two(self, originator: Address, neighbor: NeighborTuple) -> bool:
        names = {originator, self._states[neighbor].originator}
        return any(
            conflict.is_confirmed and names <= conflict.claims.keys()
            for conflict in self._conflicts.values()
        )

    def _may_have(
        self, originator: Address, address: Address, renamed: list[NeighborTuple], returning: bool
    ) -> bool:
        """If so, another neighbour that has the address loses it."""
        neighborhood = self._neighborhood
        holder = neighborhood.neighbor_of.exact.get(address)
        if holder is None or holder in renamed or not self._is_other(holder, originator):
            return True
        name = self._states[holder].originator
        sender = self._by_originator.get(originator)
        is_better = sender is not None and sender.symmetric and not holder.symmetric
        if address == name or (returning and address != originator and not is_better):
            return False
        rest = tuple(each for each in holder.addresses if each != address)
        if rest or name not in neighborhood.neighbor_of.exact:
            neighborhood.set_addresses(holder, rest or (name,))
        else:
            neighborhood.remove_neighbor(holder, "another router took its address")
        return True

    def _expire(self) -> None:
        now = self._timeline.now
        for key, conflict in list(self._conflicts.items()):
            conflict.claims = {name: at for name, at in conflict.claims.items() if at > now}
            if len(conflict.claims) < 2:
                del self._conflicts[key]


def _changing_nothing(interface: ManetInterface, hello: Hello, neighbor: NeighborTuple) -> Hello:
    """A HELLO from one of two routers with one originator, which would else prevail by turns."""
    source, sending = hello.arrival.source, hello.sending_addresses
    if source in sending:
        links = interface.link_of.exact
        sending = tuple(a for a in sending if a not in links or source in links[a].addresses)
    return hello._replace(sending_addresses=sending, neighbor_addresses=neighbor.addresses)


def _key(interface: ManetInterface, hello: Hello, address: Address) -> tuple[str, Address]:
    return _ROUTER_WIDE if address in hello.neighbor_addresses else interface.name, address


def _are_close(one: int, other: int) -> bool:
    return (one - other + LARGEST_LOSS) & 0xFFFF <= 2 * LARGEST_LOSS
