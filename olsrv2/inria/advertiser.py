"""Generating TC, MID and HNA messages (RFC 3626 §5.2, §9.3, §12.3, §15)."""

from functools import partial

from olsrv2.inria.bases import Bases
from olsrv2.inria.bodies import write_hna, write_mid, write_tc
from olsrv2.inria.packets import HNA, MID, TC
from olsrv2.inria.sender import Sender
from olsrv2.protocol.extensions.stored_sequences import SequenceNumbers
from rfc5444.address import Address
from rfc5444.jitter import MessageSchedule, Pace
from rfc5444.timeline import EXPIRED, Timeline

_MPRS_TOO, _ALL_NEIGHBORS = 1, 2  # TC_REDUNDANCY


class Advertiser:
    def __init__(
        self, timeline: Timeline, bases: Bases, sender: Sender, ansn: SequenceNumbers
    ) -> None:
        self.sends_empty_tcs = False
        """Send TCs even with nothing to advertise, so that others see which keys we use."""
        self._timeline = timeline
        self._bases = bases
        self._sender = sender
        self._ansn = ansn
        self._advertised: frozenset[Address] = frozenset()
        self._valid_until = EXPIRED
        first = self._pace(bases.parameters.tc_interval)
        self._tcs = MessageSchedule(timeline, first, self._send_tc)
        self._mids = MessageSchedule(timeline, first, self._send_mid)
        self._hnas = MessageSchedule(timeline, first, self._send_hna)

    def local_changed(self) -> None:
        for schedule in (self._tcs, self._mids, self._hnas):
            schedule.trigger()

    def neighbors_changed(self) -> None:
        """§9.3: send a TC early when an advertised link is lost."""
        symmetric = {neighbor.address for neighbor in self._bases.neighborhood.symmetric()}
        if not self._advertised <= symmetric:
            self._tcs.trigger()

    def hold_tcs(self, seconds: float) -> None:
        self._tcs.hold(self._timeline.now + seconds)

    def _pace(self, interval: float) -> Pace:
        jitter = min(self._bases.parameters.maxjitter, interval / 2)
        return Pace(interval, max(interval / 4, jitter), jitter, jitter)

    def _send_tc(self) -> Pace:
        params, now = self._bases.parameters, self._timeline.now
        mprs = self._bases.mprs() if params.tc_redundancy == _MPRS_TOO else ()
        everyone = params.tc_redundancy == _ALL_NEIGHBORS
        advertised = frozenset(
            neighbor.address
            for neighbor in self._bases.neighborhood.symmetric()
            if neighbor.selector or neighbor.address in mprs or everyone
        )
        if advertised != self._advertised:
            self._advertised = advertised
            self._ansn.advance()
        if advertised:
            self._valid_until = now + params.top_hold_time
        if now < self._valid_until or self.sends_empty_tcs:  # an empty TC cancels the earlier ones
            write = partial(write_tc, self._ansn.current, advertised)
            self._sender.send(TC, params.top_hold_time, write)
        return self._pace(params.tc_interval)

    def _send_mid(self) -> Pace:
        params = self._bases.parameters
        if aliases := self._bases.local.aliases:
            self._sender.send(MID, params.mid_hold_time, partial(write_mid, aliases))
        return self._pace(params.mid_interval)

    def _send_hna(self) -> Pace:
        params = self._bases.parameters
        if networks := self._bases.local.networks:
            self._sender.send(HNA, params.hna_hold_time, partial(write_hna, networks))
        return self._pace(params.hna_interval)
