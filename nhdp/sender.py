"""Generating one interface's HELLOs (RFC 6130 §11)."""

from collections.abc import Iterator
from functools import cache

from nhdp.bases import LinkStatus, ManetInterface
from nhdp.hello import (
    HELLO,
    LINK_STATUS,
    LOCAL_IF,
    LOST,
    OTHER_IF,
    OTHER_NEIGHB,
    SYMMETRIC,
    THIS_IF,
)
from nhdp.neighborhood import Neighborhood
from rfc5444.address import Address, is_link_local
from rfc5444.elements import AddressObject, Message, Tlv
from rfc5444.jitter import MessageSchedule, Pace
from rfc5444.multiplexer import Multiplexer
from rfc5444.port import Port
from rfc5444.timeline import EXPIRED
from rfc5444.times import INTERVAL_TIME, SHORTEST_TIME, VALIDITY_TIME, time_tlv
from rfc5444.writer import Splitter, encode_with_blocks, with_sequence_number

_LOSS_REMEMBERED = 3600.0


@cache
def _octet_tlv(tlv_type: int, value: int) -> Tlv:
    return Tlv(tlv_type, 0, bytes((value,)))


class HelloSender:
    def __init__(
        self,
        multiplexer: Multiplexer,
        port: Port,
        neighborhood: Neighborhood,
        interface: ManetInterface,
        sequence_numbers: Iterator[int],
    ) -> None:
        self.port = port
        self._multiplexer = multiplexer
        self._timeline = multiplexer.timeline
        self._neighborhood = neighborhood
        self._interface = interface
        self._sequence_numbers = sequence_numbers
        self._splitter = Splitter()
        self._parts: list[bytes] = []
        """The last HELLO, encoded. A long one takes several messages."""
        self._made_from: object = None
        self._last_interval = interface.parameters.hello_interval
        self.schedule = MessageSchedule(multiplexer.timeline, self._pace(), self._generate)
        self.schedule.trigger()

    def say_goodbye(self) -> None:
        """Report every link as lost, so that neighbours route around us at once."""
        lost = (_octet_tlv(LINK_STATUS, LOST),)
        links = self._interface.links
        self._send(SHORTEST_TIME, {address: lost for link in links for address in link.addresses})
        self.schedule.stop()

    def pause(self, seconds: float) -> None:
        """A last HELLO, which has the neighbours keep our links for this long."""
        self._interface.movement.until = EXPIRED  # a short interval would cut the pause short
        self._send(max(seconds, self._validity()), None)
        self.schedule.stop()

    def _generate(self) -> Pace:
        self._send(self._validity(), None)
        pace = self._pace()
        # §5.5: a longer interval is announced before it is used.
        promised, self._last_interval = self._last_interval, pace.interval
        return pace._replace(interval=min(promised, pace.interval))

    def _pace(self) -> Pace:
        given = self._interface.parameters
        quick = given.hello_moving_interval
        if quick and self._is_moving_among_others():
            # The next periodic HELLO is so near that triggered ones would buy little for their air.
            # Jitter is kept small (RFC 5148 §5.4): an early HELLO costs air, but the neighbours
            # must still wait a whole interval before they miss the next one.
            return Pace(quick, quick, min(given.hp_maxjitter, quick / 20), 0.0)
        return Pace(
            given.hello_interval, given.hello_min_interval, given.hp_maxjitter, given.ht_maxjitter
        )

    def _is_moving_among_others(self) -> bool:
        """A router that hears nobody has nobody who could miss its HELLOs."""
        interface = self._interface
        return self._timeline.now < interface.movement.until and bool(interface.links)

    def _validity(self) -> float:
        """H_HOLD_TIME, made longer while a link loses HELLOs in either direction."""
        parameters = self._interface.parameters
        recently = self._timeline.now - _LOSS_REMEMBERED
        links = self._interface.links
        if any(link.lost_us_at > recently for link in links):
            return parameters.h_max_hold_time
        allowed_misses = max((link.record.allowed_misses for link in links), default=0)
        needed = allowed_misses * parameters.hello_interval
        return min(max(parameters.h_hold_time, needed), parameters.h_max_hold_time)

    def _send(self, validity: float, listed: dict[Address, tuple[Tlv, ...]] | None) -> None:
        originator, extra_tlvs = self._neighborhood.extension.hello_header(self._interface)
        tlvs = (
            time_tlv(INTERVAL_TIME, self._pace().interval),
            time_tlv(VALIDITY_TIME, validity),
            *extra_tlvs,
        )
        room = self._multiplexer.room(self.port)
        version = self._listing_version() if listed is None else None
        made_from = (version, originator, tlvs, room)
        if version is None or made_from != self._made_from:
            # §11.1: a HELLO may list only some neighbours, but always all local addresses.
            local, family = self._local_addresses(), self.port.family
            base = Message(HELLO, family, originator, sequence_number=0, tlvs=tlvs, addresses=local)
            listed = self._neighbor_addresses() if listed is None else listed
            self._parts, self._made_from = self._encode(base, listed, room), made_from
        for part in self._parts:
            number = next(self._sequence_numbers) & 0xFFFF
            self._multiplexer.send(self.port, with_sequence_number(part, number))

    def _listing_version(self) -> object:
        """Changes whenever the addresses to list, or their TLVs, may have. None if unknown."""
        neighborhood = self._neighborhood
        of_extension = neighborhood.extension.listing_version()
        if of_extension is None:
            return None
        lost = tuple(neighborhood.lost_neighbors.current())  # these expire without any event
        return neighborhood.version, of_extension, lost

    def _encode(
        self, base: Message, listed: dict[Address, tuple[Tlv, ...]], room: int
    ) -> list[bytes]:
        # Like addresses with like TLVs stand together, to share heads and index ranges.
        others = sorted(
            map(AddressObject._make, listed.items()),
            key=lambda item: (is_link_local(item.address), item.tlvs, item.address),
        )
        shares = self._splitter.blocks(base, others, room)
        return [encode_with_blocks(base, blocks) for blocks in shares]

    def _local_addresses(self) -> tuple[AddressObject, ...]:
        roles = dict.fromkeys(self._neighborhood.local.current, OTHER_IF)
        roles |= dict.fromkeys(self._interface.addresses, THIS_IF)
        return tuple(
            AddressObject(address, (_octet_tlv(LOCAL_IF, roles[address]),))
            for address in sorted(roles, key=lambda address: (not is_link_local(address), address))
        )

    def _neighbor_addresses(self) -> dict[Address, tuple[Tlv, ...]]:
        """§11.1, steps 1 to 3."""
        neighborhood = self._neighborhood
        extension = neighborhood.extension
        extra = extension.address_tlvs
        claimed = {
            neighbor: None
            for neighbor in neighborhood.neighbors
            if neighbor.symmetric and extension.may_call_symmetric(neighbor)
        }
        listed: dict[Address, tuple[Tlv, ...]] = {}
        covered: set[Address] = set()
        for link in self._interface.links:
            if link.status is LinkStatus.PENDING:
                continue
            status = link.status
            if status is LinkStatus.SYMMETRIC and link.neighbor not in claimed:
                status = LinkStatus.HEARD
            symmetric = status is LinkStatus.SYMMETRIC
            tlvs = (
                _octet_tlv(LINK_STATUS, status.value),
                *extra(link, link.neighbor if symmetric else None),
            )
            listed |= dict.fromkeys(link.addresses, tlvs)
            if symmetric:
                covered.update(link.addresses)
        for neighbor in claimed:
            if not covered.issuperset(neighbor.addresses):
                tlvs = (_octet_tlv(OTHER_NEIGHB, SYMMETRIC), *extra(None, neighbor))
                for address in neighbor.addresses:
                    if address not in covered:
                        listed[address] = listed.get(address, ()) + tlvs
        for address in neighborhood.lost_neighbors.current():
            listed.setdefault(address, (_octet_tlv(OTHER_NEIGHB, LOST),))
        # A neighbour on another link may have our link-local address; §12.1 forbids listing both.
        for address in self._interface.addresses:
            listed.pop(address, None)
        extension.annotate(self._interface, listed)
        return listed
