"""Where our extensions, and the optional parts, join OLSRv2's handling of HELLOs."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

from nhdp.bases import LinkTuple, ManetInterface, NeighborTuple
from nhdp.hello import Hello
from nhdp.neighborhood import Neighborhood
from olsrv2.protocol.extensions.mtu import Mtus
from olsrv2.protocol.extensions.sequence_gaps import SequenceGaps
from olsrv2.protocol.extensions.shared_addresses import SharedAddresses
from olsrv2.protocol.local import LocalInformation
from olsrv2.protocol.metric import MeterFactory
from olsrv2.protocol.neighbors import Neighbors
from olsrv2.protocol.oonf import is_from_oonf
from olsrv2.protocol.oonf.dual_stack import DualStack
from olsrv2.protocol.oonf.recalculation import Recalculation
from olsrv2.protocol.parameters import Parameters
from olsrv2.protocol.tuples import SymmetricNeighbor
from rfc5444.address import Address
from rfc5444.elements import Tlv
from rfc5444.timeline import EXPIRED, NEVER, Timeline


class Claim(NamedTuple):
    least_metric: int
    """No better outgoing metric may be claimed."""
    tlvs: tuple[Tlv, ...]
    """For each of the neighbour's addresses."""


UNPROVEN = Claim(0, ())


class Evidence(Protocol):
    """What proves the links that this router claims."""

    def claim(self, entry: SymmetricNeighbor, *, in_tc: bool) -> Claim | None:
        """None if the neighbour must not be called symmetric now."""

    def annotate(self, interface: ManetInterface, listed: dict[Address, tuple[Tlv, ...]]) -> None:
        """Add to the TLVs of the addresses in a HELLO."""


class HelloUser(Protocol):
    """Another protocol that chooses relays of its own, and signals them in our HELLOs."""

    def hello_processed(self, link: LinkTuple, hello: Hello) -> None: ...

    def link_removed(self, link: LinkTuple) -> None: ...

    def select_relays(self) -> None:
        """Called after any change to the neighbourhood, and before the next HELLO."""

    def message_tlvs(self, interface: ManetInterface) -> Sequence[Tlv]: ...

    def address_tlvs(self, link: LinkTuple | None, neighbor: NeighborTuple) -> Sequence[Tlv]:
        """For a symmetric neighbour. Call `changed` if they are to change."""


class ExtendedNeighbors(Neighbors):
    def __init__(
        self,
        timeline: Timeline,
        neighborhood: Neighborhood,
        local: LocalInformation,
        parameters: Parameters,
        meter_for: MeterFactory,
        changed: Callable[[], None],
        mtus: Mtus,
        dual_stack: DualStack,
        addresses_heard: Callable[[Iterable[Address]], None],
    ) -> None:
        super().__init__(timeline, neighborhood, local, parameters, meter_for, changed)
        self.shared = SharedAddresses(
            timeline, neighborhood, self.states, self.links, self._by_originator
        )
        self.gaps: dict[LinkTuple, SequenceGaps] = {}
        self._recalculations: dict[LinkTuple, Recalculation] = {}
        self._raised_until = EXPIRED
        """Until then, some `Recalculation` may change a metric that we report."""
        self._mtus = mtus
        self._dual_stack = dual_stack
        self._addresses_heard = addresses_heard
        self._evidence: Evidence | None = None
        self._avoiders: list[Callable[[Address], bool]] = []
        self._users: list[HelloUser] = []

    def running_since(self, originator: Address) -> float:
        """The last time at which a neighbour may have restarted, by its packet sequence numbers."""
        links = self._by_originator[originator].links
        return max((self.gaps[link].unbroken_since for link in links), default=NEVER)

    def add_user(self, user: HelloUser) -> None:
        self._users.append(user)
        self.relays.observers.append(user.select_relays)

    def require_evidence(self, evidence: Evidence) -> None:
        self._evidence = evidence

    def claim(self, entry: SymmetricNeighbor, *, in_tc: bool) -> Claim | None:
        return self._evidence.claim(entry, in_tc=in_tc) if self._evidence else UNPROVEN

    def claims_changed(self) -> None:
        self._notify()

    def avoid_if(self, is_avoided: Callable[[Address], bool]) -> None:
        """Use such originators only as a last resort. Call `review_avoided` when they change."""
        self._avoiders.append(is_avoided)

    def review_avoided(self, neighbors: Iterable[NeighborTuple] = ()) -> None:
        for neighbor in (each for each in neighbors or self.states if each in self.states):
            is_avoided = any(avoids(self.states[neighbor].originator) for avoids in self._avoiders)
            for link in filter(None, map(self.links.get, neighbor.links)):
                if link.is_avoided != is_avoided:
                    link.is_avoided = is_avoided
                    self._metric_changed()

    def hello_repeated(self, link: LinkTuple, hello: Hello) -> bool:
        self._note_addresses(hello)
        return (
            not is_from_oonf(hello)  # even a repeat may call for a `Recalculation`
            and link.neighbor is not None
            and self.shared.is_undisputed(link.neighbor, hello)
            and super().hello_repeated(link, hello)
        )

    def _note_addresses(self, hello: Hello) -> None:
        self._addresses_heard(filter(None, (*hello.neighbor_addresses, hello.message.originator)))

    def check_hello(self, hello: Hello) -> None:
        self._note_addresses(hello)
        super().check_hello(hello)

    def narrow(self, interface: ManetInterface, hello: Hello) -> Hello:
        originator = self._additions.originator
        if originator is None or self._additions.willingness is None:
            return hello
        return self.shared.narrow(interface, hello, originator)

    def hello_received(self, link: LinkTuple, hello: Hello) -> bool:
        may_be_symmetric = super().hello_received(link, hello)
        if link not in self.gaps:
            self.gaps[link], self._recalculations[link] = SequenceGaps(), Recalculation()
        self._dual_stack.hello_received(link, hello, self._additions.originator)
        self._mtus.hello_received(link, hello)
        restarted_at = self.gaps[link].last_at
        if self._recalculations[link].hello_received(link, hello, restarted_at, self._timeline.now):
            self._raised_until = max(self._raised_until, self._recalculations[link].until)
            self.neighborhood.trigger_hello(link.interface)
        return may_be_symmetric

    def hello_processed(self, link: LinkTuple, neighbor: NeighborTuple, hello: Hello) -> None:
        super().hello_processed(link, neighbor, hello)
        for user in self._users:
            user.hello_processed(link, hello)

    def _update_neighbor(self, link: LinkTuple, neighbor: NeighborTuple, hello: Hello) -> None:
        super()._update_neighbor(link, neighbor, hello)
        self.review_avoided([neighbor])

    def doubt_changed(self, link: LinkTuple) -> None:
        self.changed()

    def link_removed(self, link: LinkTuple) -> None:
        super().link_removed(link)
        self._mtus.link_removed(link)
        self._dual_stack.link_removed(link)
        self.gaps.pop(link, None)
        self._recalculations.pop(link, None)
        for user in self._users:
            user.link_removed(link)

    def neighbor_removed(self, neighbor: NeighborTuple) -> None:
        self.shared.neighbor_removed(neighbor)
        super().neighbor_removed(neighbor)

    def hello_header(self, interface: ManetInterface) -> tuple[Address | None, Sequence[Tlv]]:
        originator, tlvs = super().hello_header(interface)
        tlvs = [*tlvs, *self._mtus.tlvs(interface), *self._dual_stack.tlvs(interface)]
        for user in self._users:
            tlvs += user.message_tlvs(interface)
        return originator, tlvs

    def address_tlvs(self, link: LinkTuple | None, neighbor: NeighborTuple | None) -> Sequence[Tlv]:
        tlvs = super().address_tlvs(link, neighbor)
        if neighbor:
            for user in self._users:
                tlvs = [*tlvs, *user.address_tlvs(link, neighbor)]
        return tlvs

    def listing_version(self) -> int | None:
        if self._evidence or self.shared.has_conflicts or self._timeline.now < self._raised_until:
            return None
        return super().listing_version()

    def may_call_symmetric(self, neighbor: NeighborTuple) -> bool:
        entry = self.symmetric().get(neighbor)
        if entry is None:  # its HELLOs have stopped naming it, and so nothing can prove it
            return self._evidence is None
        return self.claim(entry, in_tc=False) is not None

    def annotate(self, interface: ManetInterface, listed: dict[Address, tuple[Tlv, ...]]) -> None:
        for address in self.shared.ambiguous_on(interface):
            listed.pop(address, None)
        if self._evidence:
            self._evidence.annotate(interface, listed)

    def _reported_in_metric(self, link: LinkTuple) -> int:
        return self._recalculations[link].reported(self.links[link].in_metric, self._timeline.now)

    def _reported_out_metric(self, entry: SymmetricNeighbor) -> int:
        return max(entry.out_metric, (self.claim(entry, in_tc=False) or UNPROVEN).least_metric)
