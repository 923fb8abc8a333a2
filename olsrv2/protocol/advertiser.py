"""Generating this router's TCs for one family (RFC 7181 §16.1, §16.2, §17.4)."""

from attrs import evolve

from olsrv2.protocol.local import LocalInformation, is_routable
from olsrv2.protocol.neighbors import Neighbors
from olsrv2.protocol.parameters import Parameters
from olsrv2.protocol.sequence import SequenceNumbers
from olsrv2.protocol.tc import (
    COMPLETE,
    CONT_SEQ_NUM,
    INCOMPLETE,
    NETWORK,
    ORIGINATOR,
    PART,
    ROUTABLE,
    TC,
    Entry,
    address_objects,
)
from rfc5444.address import Address
from rfc5444.elements import AddressObject, Message, Tlv
from rfc5444.jitter import MessageSchedule, Pace
from rfc5444.multiplexer import Multiplexer, Port
from rfc5444.timeline import EXPIRED, NEVER
from rfc5444.times import INTERVAL_TIME, VALIDITY_TIME, time_tlv
from rfc5444.writer import Splitter, encode_with_blocks


class Advertiser:
    def __init__(
        self,
        multiplexer: Multiplexer,
        family: int,
        local: LocalInformation,
        neighbors: Neighbors,
        parameters: Parameters,
        ansn: SequenceNumbers,
        sequence_numbers: SequenceNumbers,
    ) -> None:
        self.parameters = parameters
        self.ansn = ansn
        self.entries: dict[Address, Entry] = {}
        """What the last TC advertised."""
        self._multiplexer = multiplexer
        self._timeline = multiplexer.timeline
        self._family = family
        self._local = local
        self._neighbors = neighbors
        self._sequence_numbers = sequence_numbers
        self._neighbor_entries: dict[Address, Entry] = {}
        self._objects: list[AddressObject] = []
        self._outdated = True
        self._speak_until = EXPIRED
        self._whole = Splitter()
        self._parts = Splitter()
        self._schedule = MessageSchedule(self._timeline, self._pace(NEVER), self._generate)

    def neighbors_changed(self) -> None:
        entries = self._advertised_neighbors()
        if entries != self._neighbor_entries:
            self._neighbor_entries = entries
            self.content_changed()

    def content_changed(self) -> None:
        self._outdated = True
        self._schedule.trigger()

    def _advertised_neighbors(self) -> dict[Address, Entry]:
        entries: dict[Address, Entry] = {}
        for neighbor, state, _, _, metric in self._neighbors.symmetric().values():
            if state.advertised:
                routable = [address for address in neighbor.addresses if is_routable(address)]
                entries |= dict.fromkeys(routable, Entry(ROUTABLE, metric))
                kinds = ORIGINATOR | (ROUTABLE if state.originator in routable else 0)
                entries[state.originator] = Entry(kinds, metric)
        return entries

    def _drop_former_selectors(self) -> None:
        """§17.3 step 5. They stay for a while, so that the TC of our successor arrives first."""
        long_ago = self._timeline.now - self.parameters.tc_interval / 2
        for state in self._neighbors.states.values():
            if not state.mpr_selector and state.deselected_at <= long_ago:
                state.advertised = False
        self.neighbors_changed()

    def _update_content(self) -> bool:
        """§17.4. Changes between two TCs share an ANSN, since nobody can have seen the first."""
        if not self._outdated:
            return False
        self._outdated = False
        networks = {
            prefix: Entry(NETWORK, *network) for prefix, network in self._local.networks.items()
        }
        self.entries = networks | self._neighbor_entries
        self._objects = address_objects(self.entries, self.parameters.link_metric_type)
        return True

    def _generate(self) -> Pace:
        self._drop_former_selectors()
        changed = self._update_content()
        parameters = self.parameters
        now = self._timeline.now
        ports = [port for port in self._multiplexer.ports.values() if port.family == self._family]
        if self.entries:
            self._speak_until = now + max(parameters.a_hold_time, parameters.tc_interval)
        if not ports or now > self._speak_until:  # §16.2
            self._outdated |= changed
            return self._pace(NEVER)
        if changed:
            self.ansn.advance()
        self._send(ports, parameters.tc_interval, parameters.t_hold_time)
        return self._pace(parameters.tc_interval)

    def _pace(self, interval: float) -> Pace:
        given = self.parameters
        return Pace(interval, given.tc_min_interval, given.tp_maxjitter, given.tt_maxjitter)

    def _send(self, ports: list[Port], interval: float, validity: float) -> None:
        room = min(map(self._multiplexer.room, ports))
        whole = self._header(interval, validity, None)
        blocks = self._whole.blocks(whole, self._objects, room)
        messages = [(whole, blocks[0])]
        if len(blocks) > 1:
            blocks = self._parts.blocks(
                self._header(interval, validity, (0, 0)), self._objects, room
            )
            messages = [
                (self._header(interval, validity, (index, len(blocks))), share)
                for index, share in enumerate(blocks)
            ]
        for header, share in messages:
            numbered = evolve(header, sequence_number=self._sequence_numbers.advance())
            octets = encode_with_blocks(numbered, share)
            for port in ports:
                self._multiplexer.send(port, octets)

    def _header(self, interval: float, validity: float, part: tuple[int, int] | None) -> Message:
        tlvs = [
            time_tlv(INTERVAL_TIME, interval),
            time_tlv(VALIDITY_TIME, validity),
            Tlv(CONT_SEQ_NUM, INCOMPLETE if part else COMPLETE, self.ansn.current.to_bytes(2)),
        ]
        if part:
            tlvs.append(Tlv(PART, 0, part[0].to_bytes(2) + part[1].to_bytes(2)))
        hop_limit = self.parameters.tc_hop_limit
        return Message(TC, self._family, self._local.originator, hop_limit, 0, 0, tuple(tlvs))
