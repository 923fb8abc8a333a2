"""What this router's TCs say, for one family (RFC 7181 §16.1, §17.4). `timing` sends them."""

from collections.abc import Callable, Sequence

from attrs import evolve

from olsrv2.protocol.extensions.neighbors import ExtendedNeighbors
from olsrv2.protocol.extensions.source_tlvs import FORWARDS_BY_SOURCE
from olsrv2.protocol.extensions.stored_sequences import Sequences
from olsrv2.protocol.extensions.tc_tlvs import PART
from olsrv2.protocol.tc import (
    COMPLETE,
    CONT_SEQ_NUM,
    INCOMPLETE,
    NETWORK,
    ORIGINATOR,
    ROUTABLE,
    TC,
    Entry,
    address_objects,
)
from rfc5444.address import Address, is_routable
from rfc5444.elements import AddressObject, Message, Tlv
from rfc5444.multiplexer import Multiplexer
from rfc5444.port import Port
from rfc5444.times import INTERVAL_TIME, VALIDITY_TIME, time_tlv
from rfc5444.writer import Splitter, encode_tlvs, encode_with_blocks


class Advertiser:
    def __init__(
        self,
        multiplexer: Multiplexer,
        family: int,
        neighbors: ExtendedNeighbors,
        sequences: Sequences,
        changed: Callable[[], None],
    ) -> None:
        self.ansn = sequences.ansn(family)
        self.entries: dict[Address, Entry] = {}
        """What is advertised, as of the last `update_content`."""
        self.has_content = False
        """Whether a TC then had anything to say."""
        self.has_changed = True
        """Since the last TC."""
        self._multiplexer = multiplexer
        self._family = family
        self._neighbors = neighbors
        self._local = neighbors.local
        self._sequence_numbers = sequences.message_numbers(family)
        self._changed = changed
        self._tlv_sources: list[Callable[[int], Sequence[Tlv]]] = []
        self._neighbor_entries: dict[Address, Entry] = {}
        self._proofs: dict[Address, tuple[Tlv, ...]] = {}
        self._objects: list[AddressObject] = []
        self._requires_tcs = False
        self._required_neighbors: frozenset[Address] = frozenset()
        self._whole = Splitter()
        self._parts = Splitter()

    def add_tlvs_from(self, source: Callable[[int], Sequence[Tlv]]) -> None:
        """Given its sequence number, it returns more Message TLVs for a TC or its first part."""
        self._tlv_sources.append(source)

    def require(self, *, tcs: bool, neighbors: frozenset[Address]) -> None:
        """Whether to send `tcs` even if empty, and which `neighbors` to advertise in any case."""
        if tcs != self._requires_tcs:
            self._requires_tcs = tcs
            if not self.entries:
                self.content_changed()
        if neighbors != self._required_neighbors:
            self._required_neighbors = neighbors
            self.neighbors_changed()

    def neighbors_changed(self) -> None:
        entries = self._advertised_neighbors()
        if entries != self._neighbor_entries:  # RFC 7181 §17.4
            self._neighbor_entries = entries
            self.content_changed()

    def content_changed(self) -> None:
        self.has_changed = True
        self._changed()

    def update_content(self, deselected_before: float) -> None:
        """Former MPR selectors may stay advertised for a while (RFC 7181 §17.3 step 5)."""
        for state in self._neighbors.states.values():
            if not state.mpr_selector and state.deselected_at < deselected_before:
                state.advertised = False
        self.neighbors_changed()
        if self.has_changed:
            networks = {n: Entry(NETWORK, *each) for n, each in self._local.networks.items()}
            self.entries = networks | self._neighbor_entries
            self._objects = address_objects(
                self.entries, self._neighbors.parameters.link_metric_type
            )
        self.has_content = bool(self.entries) or self._requires_tcs

    def ports(self) -> list[Port]:
        return [port for port in self._multiplexer.ports.values() if port.family == self._family]

    def send(self, tlvs: Sequence[Tlv], times_for: Callable[[int], tuple[float, float]]) -> None:
        """`times_for` gives the interval and the validity of a TC in so many parts."""
        if self.has_changed:  # RFC 7181 §17.4: changes between two TCs can share an ANSN
            self.ansn.advance()
        self.has_changed = False
        ports, number = self.ports(), self._sequence_numbers.advance()
        extra = [tlv for source in self._tlv_sources for tlv in source(number)]
        room = min(map(self._multiplexer.room, ports)) - len(encode_tlvs([*tlvs, *extra]))
        objects = self._proven_objects() if self._proofs else self._objects
        parts = self._whole.blocks(self._header(1, 1, 0, 1), objects, room)
        if len(parts) > 1:  # RFC 7181 §16.1: each is INCOMPLETE, and has a longer header
            parts = self._parts.blocks(self._header(1, 1, 0, 2), objects, room)
        interval, validity = times_for(len(parts))
        for index, blocks in enumerate(parts):
            header = self._header(interval, validity, index, len(parts))
            if index:
                number, extra = self._sequence_numbers.advance(), []
            header = evolve(header, sequence_number=number, tlvs=(*header.tlvs, *tlvs, *extra))
            octets = encode_with_blocks(header, blocks)
            for port in ports:
                self._multiplexer.send(port, octets)

    def _advertised_neighbors(self) -> dict[Address, Entry]:
        entries: dict[Address, Entry] = {}
        self._proofs = {}
        for entry in self._neighbors.symmetric().values():
            neighbor, state = entry.neighbor, entry.state
            is_advertised = state.advertised or state.originator in self._required_neighbors
            if is_advertised and (claim := self._neighbors.claim(entry, in_tc=True)):  # §16.1
                metric = max(entry.out_metric, claim.least_metric)
                routable = [address for address in neighbor.addresses if is_routable(address)]
                if claim.tlvs:
                    self._proofs |= dict.fromkeys((*routable, state.originator), claim.tlvs)
                entries |= dict.fromkeys(routable, Entry(ROUTABLE, metric))
                kinds = ORIGINATOR | (ROUTABLE if state.originator in routable else 0)
                entries[state.originator] = Entry(kinds, metric)
        return entries

    def _proven_objects(self) -> list[AddressObject]:
        """A neighbour's addresses stand together, and so share one copy of its proof."""
        proofs = self._proofs
        objects = sorted(self._objects, key=lambda each: proofs.get(each.address, ()))
        return [AddressObject(address, tlvs + proofs.get(address, ())) for address, tlvs in objects]

    def _header(self, interval: float, validity: float, index: int, parts: int) -> Message:
        extent = COMPLETE if parts == 1 else INCOMPLETE
        ansn = Tlv(CONT_SEQ_NUM, extent, self.ansn.current.to_bytes(2))
        tlvs = [time_tlv(INTERVAL_TIME, interval), time_tlv(VALIDITY_TIME, validity), ansn]
        if parts > 1:
            tlvs.append(Tlv(PART, 0, index.to_bytes(2) + parts.to_bytes(2)))
        if self._local.forwards_by_source:
            tlvs.append(FORWARDS_BY_SOURCE)
        hop_limit = self._neighbors.parameters.tc_hop_limit
        return Message(TC, self._family, self._local.originator, hop_limit, 0, 0, tuple(tlvs))
