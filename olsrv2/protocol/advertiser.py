"""Generating this router's TCs for one family (RFC 7181 §16.1, §16.2, §17.4)."""

from collections.abc import Callable, Sequence

from attrs import evolve

from olsrv2.protocol.local import LocalInformation
from olsrv2.protocol.neighbors import Neighbors
from olsrv2.protocol.pacing import TcPacing, Times
from olsrv2.protocol.parameters import WILL_NEVER, Parameters
from olsrv2.protocol.sequence import SequenceNumbers
from olsrv2.protocol.tc import (
    COMPLETE,
    CONT_SEQ_NUM,
    INCOMPLETE,
    NETWORK,
    ORIGINATOR,
    PART,
    REQUEST,
    RESUMED,
    ROLL_CALL,
    ROUTABLE,
    TC,
    Entry,
    address_objects,
)
from rfc5444.address import Address, is_routable
from rfc5444.elements import AddressObject, Message, Tlv
from rfc5444.jitter import MessageSchedule, Pace
from rfc5444.multiplexer import Multiplexer
from rfc5444.timeline import EXPIRED, NEVER
from rfc5444.times import INTERVAL_TIME, VALIDITY_TIME, time_tlv
from rfc5444.writer import Splitter, encode_tlvs, encode_with_blocks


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
        self.roll_call = False
        """Whether our requests are also for routers that have nothing to advertise."""
        self.entries: dict[Address, Entry] = {}
        """What the last TC advertised."""
        self.changed_at = EXPIRED
        """When a TC last said something new."""
        self.resumed_until = EXPIRED
        self.extra_tlvs: Callable[[int], Sequence[Tlv]] = lambda sequence_number: ()
        """More Message TLVs for the TC about to be sent, or for its first part."""
        self._multiplexer = multiplexer
        self._timeline = multiplexer.timeline
        self._family = family
        self._local = local
        self._neighbors = neighbors
        self._sequence_numbers = sequence_numbers
        self._neighbor_entries: dict[Address, Entry] = {}
        self._proofs: dict[Address, tuple[Tlv, ...]] = {}
        self._objects: list[AddressObject] = []
        self._outdated = True
        self._withdrawing_until = EXPIRED
        self._speak_until = EXPIRED
        self._has_met_anyone = False
        self._request_until = EXPIRED
        self._answering = False
        self._pacing = TcPacing(self._timeline, parameters)
        self._whole = Splitter()
        self._parts = Splitter()
        self._schedule = MessageSchedule(self._timeline, self._pace(NEVER), self._generate)

    def set_parameters(self, parameters: Parameters) -> None:
        self.parameters = self._pacing.parameters = parameters
        self.content_changed()

    def speak_again(self, routers: int, *, even_if_empty: bool = False) -> None:
        """For the sake of a router that has none of our TCs. `routers` will be doing the same."""
        now = self._timeline.now
        if even_if_empty:
            self._speak_until = now + 2 * self.parameters.tc_interval
        # In a restless mesh a withdrawal is still being repeated, and needs no answer on top.
        has_news = self.entries or (now < self._withdrawing_until and self._pacing.is_thrifty)
        if not self._answering and (even_if_empty or (has_news and self.parameters.tc_adaptive)):
            self._answering = True
            self._schedule.no_later_than(self._pacing.answer_at(routers))

    def announce(self, *, ask: bool) -> None:
        """Send a few TCs even if they are empty, and perhaps `ask` for everyone else's."""
        if not self._has_met_anyone:
            return
        now, interval = self._timeline.now, self.parameters.tc_interval
        self._speak_until = now + 2 * interval
        if ask:
            self._request_until = now + 1.5 * interval
        self.content_changed()

    def speak_now(self) -> None:
        """One TC, even an empty one, which leaves the interval as it is."""
        now = self._timeline.now
        self._speak_until = max(self._speak_until, now + self.parameters.tc_min_interval)
        self._schedule.no_later_than(now)

    def keep_quiet_for(self, seconds: float) -> None:
        self._schedule.hold(self._timeline.now + seconds)

    def neighbors_changed(self) -> None:
        if not self._has_met_anyone and self._neighbors.symmetric():
            self._has_met_anyone = True
            self.announce(ask=True)  # this also cancels what we advertised in our last life
        entries = self._advertised_neighbors()
        if entries != self._neighbor_entries:
            self._neighbor_entries = entries
            self.content_changed()

    def content_changed(self) -> None:
        self._outdated = True
        self._schedule.trigger()

    def _advertised_neighbors(self) -> dict[Address, Entry]:
        entries: dict[Address, Entry] = {}
        self._proofs = {}
        for entry in self._neighbors.symmetric().values():
            neighbor, state = entry.neighbor, entry.state
            if state.advertised and (claim := self._neighbors.claim(entry, in_tc=True)):
                metric = max(entry.out_metric, claim.least_metric)
                routable = [address for address in neighbor.addresses if is_routable(address)]
                if claim.tlvs:
                    self._proofs |= dict.fromkeys((*routable, state.originator), claim.tlvs)
                entries |= dict.fromkeys(routable, Entry(ROUTABLE, metric))
                kinds = ORIGINATOR | (ROUTABLE if state.originator in routable else 0)
                entries[state.originator] = Entry(kinds, metric)
        return entries

    def _drop_former_selectors(self) -> None:
        """§17.3 step 5. They stay until the TC of our successor has had its repeats.

        Where a change would cut a long interval short, they stay until something else changes.
        """
        given = self.parameters
        states = self._neighbors.states.values()
        would_fall_silent = not any(state.mpr_selector for state in states)
        if given.will_routing == WILL_NEVER:
            long_ago = NEVER
        elif self._outdated or would_fall_silent or not given.tc_adaptive:
            long_ago = self._timeline.now - 2 * given.tc_interval
        else:
            long_ago = EXPIRED
        for state in states:
            if not state.mpr_selector and state.deselected_at < long_ago:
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
        self._answering = False
        self._drop_former_selectors()
        was_empty = not self.entries
        changed = self._update_content()
        now = self._timeline.now
        ports = [port for port in self._multiplexer.ports.values() if port.family == self._family]
        if not ports or (
            not self.entries and now > max(self._withdrawing_until, self._speak_until)
        ):  # §16.2
            self._outdated |= changed
            return self._pace(NEVER)
        if changed:
            self.ansn.advance()
            self.changed_at = now
        number = self._sequence_numbers.advance()
        extra = self.extra_tlvs(number)
        shares = self._shares(min(map(self._multiplexer.room, ports)) - len(encode_tlvs(extra)))
        times = self._pacing.sending(
            changed=changed and not (was_empty and not self.entries),
            steady=len(shares) > 1,
            repeats=self._repeats(),
        )
        if len(shares) > 1:  # those who cannot tell that they have all parts withdraw by expiry
            times = times._replace(validity=min(times.validity, 3 * times.interval))
        if self.entries:  # empty TCs go on while a router that missed them could hold this one
            hold = times.validity if self.parameters.tc_adaptive else 0
            self._withdrawing_until = now + max(self.parameters.a_hold_time, hold) + times.next_in
        for index, share in enumerate(shares):
            header = self._header(times, (index, len(shares)) if len(shares) > 1 else None)
            if index:
                number, extra = self._sequence_numbers.advance(), ()
            numbered = evolve(header, sequence_number=number, tlvs=(*header.tlvs, *extra))
            octets = encode_with_blocks(numbered, share)
            for port in ports:
                self._multiplexer.send(port, octets)
        return self._pace(times.next_in)

    def _repeats(self) -> int:
        """Where HELLOs get lost TCs do too, so each interval is used for longer."""
        links = self._neighbors.links if self.entries else ()
        return max((link.record.patience for link in links), default=2) - 1

    def _pace(self, interval: float) -> Pace:
        given = self.parameters
        jitter = min(given.tp_maxjitter, interval / 4)
        return Pace(interval, given.tc_min_interval, jitter, given.tt_maxjitter)

    def _shares(self, room: int) -> list[bytes]:
        """The Address Blocks of each message. OONF takes every TC as complete, so split last."""
        any_times = Times(1, 1, 1)
        objects = self._proven_objects() if self._proofs else self._objects
        shares = self._whole.blocks(self._header(any_times, None), objects, room)
        if len(shares) > 1:
            shares = self._parts.blocks(self._header(any_times, (0, 0)), objects, room)
        return shares

    def _proven_objects(self) -> list[AddressObject]:
        """A neighbour's addresses stand together, and so share one copy of its proof."""
        proofs = self._proofs
        objects = sorted(self._objects, key=lambda each: proofs.get(each.address, ()))
        return [AddressObject(address, tlvs + proofs.get(address, ())) for address, tlvs in objects]

    def _header(self, times: Times, part: tuple[int, int] | None) -> Message:
        tlvs = [
            time_tlv(INTERVAL_TIME, times.interval),
            time_tlv(VALIDITY_TIME, times.validity),
            Tlv(CONT_SEQ_NUM, INCOMPLETE if part else COMPLETE, self.ansn.current.to_bytes(2)),
        ]
        if part:
            tlvs.append(Tlv(PART, 0, part[0].to_bytes(2) + part[1].to_bytes(2)))
        if self._timeline.now < self._request_until:
            tlvs.append(Tlv(REQUEST, 0, ROLL_CALL if self.roll_call else b""))
        if self._timeline.now < self.resumed_until:
            tlvs.append(Tlv(RESUMED))
        hop_limit = self.parameters.tc_hop_limit
        return Message(TC, self._family, self._local.originator, hop_limit, 0, 0, tuple(tlvs))
