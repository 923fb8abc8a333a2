"""When this router sends a TC, for one family: seldom while nothing changes, soon if it does.

RFC 7181 sends a TC every `tc_interval`, which wastes airtime in a quiet mesh. Here an event sets
the `State`, and the state in which a TC is sent decides how long it is until the next:

    state       entered when                    the next TC comes after
    STEADY      a TC has been sent              an interval that doubles, up to `tc_max_interval`
    ANSWERING   a router may lack our TC        `tc_interval`
    CHANGED     we have something new to say    a fifth of that, in case this TC is lost

Answers and quick repeats are extra TCs. They are limited by a token bucket, which fills while the
router has little to send, so that constant change costs no more than fixed intervals would.
A router with nothing to advertise stops sending once its last TC has expired everywhere.
"""

from enum import Enum

from olsrv2.protocol.advertiser import Advertiser
from olsrv2.protocol.extensions.tc_tlvs import EVEN_IF_EMPTY, REQUEST, RESUMED
from olsrv2.protocol.neighbors import Neighbors
from olsrv2.protocol.parameters import WILL_NEVER
from olsrv2.protocol.topology import Topology
from rfc5444.elements import Tlv
from rfc5444.jitter import MessageSchedule, Pace
from rfc5444.timeline import EXPIRED, NEVER, Timeline

_MOST_TOKENS = 8.0  # a TC takes one
_INTERVALS_A_TOKEN = 1.25  # the margin over 1 pays for the repeats of routers that have just joined
_MOST_INTERVALS_VALID = 10


class State(Enum):
    STEADY, ANSWERING, CHANGED = range(3)


class TcSchedule:
    def __init__(
        self, timeline: Timeline, advertiser: Advertiser, neighbors: Neighbors, topology: Topology
    ) -> None:
        self.asks_for_empty_tcs = False
        self.changed_at = EXPIRED
        """When a TC last said something new."""
        self.resumed_until = EXPIRED
        self._timeline = timeline
        self._advertiser = advertiser
        self._neighbors = neighbors
        self._topology = topology
        self._state = State.STEADY
        self._interval = self._next_in = neighbors.parameters.tc_interval
        self._uses = 0
        self._tokens, self._sent_at = _MOST_TOKENS / 2, timeline.now
        self._withdrawing_until = self._send_empty_until = self._request_until = EXPIRED
        self._has_had_neighbor = False
        self._schedule = MessageSchedule(timeline, self._pace(NEVER), self._generate)

    def content_changed(self) -> None:
        self._schedule.trigger()

    def neighbors_changed(self) -> None:
        if not self._has_had_neighbor and self._neighbors.symmetric():
            self._has_had_neighbor = True
            self.announce(ask=True)  # this also cancels what we advertised before a restart

    def announce(self, *, ask: bool) -> None:
        """Send a few TCs even if they are empty, and perhaps `ask` for everyone else's."""
        if self._has_had_neighbor:
            now, interval = self._timeline.now, self._neighbors.parameters.tc_interval
            self._send_empty_until = now + 2 * interval
            if ask:
                self._request_until = now + 1.5 * interval
            self._advertiser.content_changed()

    def answer(self, *, even_if_empty: bool = False) -> None:
        """For the sake of a router that has none of our TCs."""
        given, now, jitter = self._neighbors.parameters, self._timeline.now, self._timeline.jitter
        # Under constant change, empty TCs are frequent enough without answers on top.
        is_withdrawing = now < self._withdrawing_until and self._tokens_now() >= _MOST_TOKENS / 2
        has_content = self._advertiser.has_content or is_withdrawing
        if even_if_empty:
            self._send_empty_until = now + 2 * given.tc_interval
        if self._state is State.STEADY and (even_if_empty or (has_content and given.tc_adaptive)):
            self._state = State.ANSWERING
            # Its neighbours must first choose MPRs to reach it, and the whole mesh is answering.
            spread = given.tc_interval * min(0.1 + len(self._topology.routers) / 100, 0.5)
            at = now + given.tc_interval / 16 + jitter(spread)
            if self._tokens_now() < 1:
                pause = _INTERVALS_A_TOKEN * given.tc_interval - jitter(given.tp_maxjitter)
                at = max(at, self._sent_at + pause)
            self._schedule.no_later_than(at)

    def send_now(self) -> None:
        """One TC, even an empty one, which leaves the interval as it is."""
        until = self._timeline.now + self._neighbors.parameters.tc_min_interval
        self._send_empty_until = max(self._send_empty_until, until)
        self._schedule.no_later_than(self._timeline.now)

    def hold(self, seconds: float) -> None:
        self._schedule.hold(self._timeline.now + seconds)

    def _generate(self) -> Pace:
        advertiser, now = self._advertiser, self._timeline.now
        self.neighbors_changed()
        had_content = advertiser.has_content
        advertiser.update_content(self._selectors_kept_since())
        self._next_in = NEVER
        is_due = advertiser.has_content or now <= max(
            self._withdrawing_until, self._send_empty_until
        )
        if is_due and advertiser.ports():  # RFC 7181 §16.2
            if advertiser.has_changed:
                self.changed_at = now
                if had_content or advertiser.has_content:
                    self._state = State.CHANGED
            request = Tlv(REQUEST, 0, EVEN_IF_EMPTY if self.asks_for_empty_tcs else b"")
            tlvs = [request] if now < self._request_until else []
            tlvs += [Tlv(RESUMED)] if now < self.resumed_until else []
            advertiser.send(tlvs, self._times)
        self._state = State.STEADY
        return self._pace(self._next_in)

    def _times(self, parts: int) -> tuple[float, float]:
        """The interval and the validity of the TC that is being sent."""
        given, now = self._neighbors.parameters, self._timeline.now
        self._tokens, self._sent_at = max(self._tokens_now() - 1, -_MOST_TOKENS), now
        if given.tc_adaptive and parts == 1:
            self._adapt()
        else:
            self._interval, self._next_in, self._uses = given.tc_interval, given.tc_interval, 0
        intervals_valid = min(given.t_hold_time / given.tc_interval, _MOST_INTERVALS_VALID)
        validity = max(given.t_hold_time, intervals_valid * self._interval)
        if parts > 1:  # those who cannot tell that they have all parts withdraw by expiry
            validity = min(validity, 3 * self._interval)
        if self._advertiser.has_content:  # RFC 7181 §16.2: empty TCs follow for A_HOLD_TIME
            hold = max(given.a_hold_time, validity if given.tc_adaptive else 0)
            self._withdrawing_until = now + hold + self._next_in
        return self._interval, validity

    def _adapt(self) -> None:
        given = self._neighbors.parameters
        # Where HELLOs get lost TCs do too, so each interval is used more than once.
        links = self._neighbors.links if self._advertiser.has_content else ()
        uses = max((link.record.allowed_misses for link in links), default=2) - 1
        if self._state is State.STEADY:
            self._next_in = self._interval  # RFC 7181 §5.5: a longer one is announced first
            self._uses += 1
            if self._uses >= uses:
                self._interval, self._uses = min(2 * self._interval, given.tc_max_interval), 0
        else:
            self._interval, self._next_in, self._uses = given.tc_interval, given.tc_interval, 0
            if self._state is State.CHANGED and self._tokens >= 1:
                self._next_in = max(given.tc_interval / 5, given.tc_min_interval)
            elif self._state is State.ANSWERING and self._tokens < 1 and uses == 1:
                self._interval = self._next_in = min(2 * given.tc_interval, given.tc_max_interval)
        if self._next_in > given.tc_interval:
            # Routers that answered together would otherwise collide together for ever after.
            self._next_in -= self._timeline.jitter(self._next_in / 8)

    def _tokens_now(self) -> float:
        seconds_a_token = _INTERVALS_A_TOKEN * self._neighbors.parameters.tc_interval
        earned = (self._timeline.now - self._sent_at) / seconds_a_token
        return min(self._tokens + earned, _MOST_TOKENS)

    def _selectors_kept_since(self) -> float:
        """A former MPR selector stays advertised until its new MPR has repeated its TC.

        Where a change would cut a long interval short, it stays until something else changes.
        """
        given = self._neighbors.parameters
        if given.will_routing == WILL_NEVER:
            return NEVER
        is_selected = any(state.mpr_selector for state in self._neighbors.states.values())
        if given.tc_adaptive and is_selected and not self._advertiser.has_changed:
            return EXPIRED
        return self._timeline.now - 2 * given.tc_interval

    def _pace(self, interval: float) -> Pace:
        given = self._neighbors.parameters
        jitter = min(given.tp_maxjitter, interval / 4)
        return Pace(interval, given.tc_min_interval, jitter, given.tt_maxjitter)
