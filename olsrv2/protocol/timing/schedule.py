"""When this router sends a TC, for one family."""

from olsrv2.protocol.advertiser import Advertiser
from olsrv2.protocol.extensions.tc_tlvs import EVEN_IF_EMPTY, REQUEST, RESUMED
from olsrv2.protocol.neighbors import Neighbors
from olsrv2.protocol.parameters import WILL_NEVER, Parameters
from olsrv2.protocol.timing.intervals import TcPacing
from olsrv2.protocol.topology import Topology
from rfc5444.elements import Tlv
from rfc5444.jitter import MessageSchedule, Pace
from rfc5444.timeline import EXPIRED, NEVER, Timeline


class TcSchedule:
    def __init__(
        self, timeline: Timeline, advertiser: Advertiser, neighbors: Neighbors, topology: Topology
    ) -> None:
        self.parameters = neighbors.parameters
        self.asks_for_empty_tcs = False
        self.changed_at = EXPIRED
        """When a TC last said something new."""
        self.resumed_until = EXPIRED
        self._timeline = timeline
        self._advertiser = advertiser
        self._neighbors = neighbors
        self._topology = topology
        self._withdrawing_until = EXPIRED
        self._send_empty_until = EXPIRED
        self._has_had_neighbor = False
        self._request_until = EXPIRED
        self._answering = False
        self._next_in = NEVER
        self._pacing = TcPacing(timeline, self.parameters)
        self._schedule = MessageSchedule(timeline, self._pace(NEVER), self._generate)

    def set_parameters(self, parameters: Parameters) -> None:
        self.parameters = self._pacing.parameters = parameters

    def content_changed(self) -> None:
        self._schedule.trigger()

    def neighbors_changed(self) -> None:
        if not self._has_had_neighbor and self._neighbors.symmetric():
            self._has_had_neighbor = True
            self.announce(ask=True)  # this also cancels what we advertised before a restart

    def answer(self, *, even_if_empty: bool = False) -> None:
        """For the sake of a router that has none of our TCs."""
        now = self._timeline.now
        if even_if_empty:
            self._send_empty_until = now + 2 * self.parameters.tc_interval
        # In a restless mesh a withdrawal is still being repeated, and needs no answer on top.
        is_withdrawing = now < self._withdrawing_until and self._pacing.has_tokens
        has_news = self._advertiser.entries or is_withdrawing
        if not self._answering and (even_if_empty or (has_news and self.parameters.tc_adaptive)):
            self._answering = True
            self._schedule.no_later_than(self._pacing.answer_at(len(self._topology.routers)))

    def announce(self, *, ask: bool) -> None:
        """Send a few TCs even if they are empty, and perhaps `ask` for everyone else's."""
        if not self._has_had_neighbor:
            return
        now, interval = self._timeline.now, self.parameters.tc_interval
        self._send_empty_until = now + 2 * interval
        if ask:
            self._request_until = now + 1.5 * interval
        self._advertiser.content_changed()

    def send_now(self) -> None:
        """One TC, even an empty one, which leaves the interval as it is."""
        now = self._timeline.now
        self._send_empty_until = max(self._send_empty_until, now + self.parameters.tc_min_interval)
        self._schedule.no_later_than(now)

    def hold(self, seconds: float) -> None:
        self._schedule.hold(self._timeline.now + seconds)

    def _generate(self) -> Pace:
        advertiser, now = self._advertiser, self._timeline.now
        self._answering = False
        self.neighbors_changed()
        was_empty = not advertiser.entries
        advertiser.update_content(self._selectors_kept_since())
        is_due = advertiser.entries or now <= max(self._withdrawing_until, self._send_empty_until)
        if not is_due or not advertiser.ports():  # RFC 7181 §16.2
            return self._pace(NEVER)
        if advertiser.has_changed:
            self.changed_at = now
        changed = advertiser.has_changed and not (was_empty and not advertiser.entries)
        advertiser.send(self._tlvs(), lambda parts: self._times(changed, parts))
        return self._pace(self._next_in)

    def _times(self, changed: bool, parts: int) -> tuple[float, float]:
        interval, validity, self._next_in = self._pacing.sending(
            changed=changed, steady=parts > 1, repeats=self._repeats()
        )
        if parts > 1:  # those who cannot tell that they have all parts withdraw by expiry
            validity = min(validity, 3 * interval)
        if self._advertiser.entries:  # empty TCs go on while a router could still hold this one
            hold = max(self.parameters.a_hold_time, validity if self.parameters.tc_adaptive else 0)
            self._withdrawing_until = self._timeline.now + hold + self._next_in
        return interval, validity

    def _selectors_kept_since(self) -> float:
        """A former MPR selector stays advertised until its new MPR has repeated its TC.

        Where a change would cut a long interval short, it stays until something else changes.
        """
        given = self.parameters
        if given.will_routing == WILL_NEVER:
            return NEVER
        is_selected = any(state.mpr_selector for state in self._neighbors.states.values())
        if given.tc_adaptive and is_selected and not self._advertiser.has_changed:
            return EXPIRED
        return self._timeline.now - 2 * given.tc_interval

    def _repeats(self) -> int:
        """Where HELLOs get lost TCs do too, so each interval is used for longer."""
        links = self._neighbors.links if self._advertiser.entries else ()
        return max((link.record.patience for link in links), default=2) - 1

    def _tlvs(self) -> list[Tlv]:
        tlvs = []
        if self._timeline.now < self._request_until:
            tlvs.append(Tlv(REQUEST, 0, EVEN_IF_EMPTY if self.asks_for_empty_tcs else b""))
        if self._timeline.now < self.resumed_until:
            tlvs.append(Tlv(RESUMED))
        return tlvs

    def _pace(self, interval: float) -> Pace:
        given = self.parameters
        jitter = min(given.tp_maxjitter, interval / 4)
        return Pace(interval, given.tc_min_interval, jitter, given.tt_maxjitter)
