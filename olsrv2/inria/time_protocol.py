"""The OLSR Secure Time Protocol (RR-5893 §6.1), with its gaps closed and its format unchanged.

It measures the offset of every peer's clock (see `offsets`), so that timestamps can be checked
without synchronised clocks. Each router floods its time, and echoes the last time that it heard
from each peer. A message is *proven* if it echoes a recent time of ours and is newer than the last
proven one. Only proven messages change an offset, so a replay cannot. "Newer" is judged by the echo
and the sequence number, not the peer's clock, so a peer whose clock steps back is accepted again.
"""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from math import inf

from olsrv2.config.inria import InriaRouterSection
from olsrv2.inria.offsets import DRIFT, PeerClock
from olsrv2.inria.time_format import TimeBody, TimeInformation, to_seconds, to_ticks, wrapped
from rfc5444.address import Address
from rfc5444.elements import is_newer
from rfc5444.refusals import OverLimit, Refused
from rfc5444.timeline import EXPIRED, Timeline
from rfc5444.token_bucket import TokenBucket
from security.reasons import Replay

_RECENT_INTERVALS = 3  # a peer that missed two of our messages can still prove itself
_NONCE_BITS = 20  # under 0.3 ms: a router without a clock must not repeat its last boot's times

# A first exchange takes four messages, which is too slow at one a minute. So extra messages are
# sent early, limited by a token bucket that at most doubles the traffic in the long run.
_EARLY_BURST = 16
_RETRIES = 3
_PEERS_FOR_EACH_SECOND_OF_GAP = 20
_PEERS_AT_USUAL_INTERVAL = 100


class UnknownClock(Refused):
    reason = "unknown-clock"


class TimeProtocol:
    def __init__(
        self,
        timeline: Timeline,
        parameters: InriaRouterSection,
        send: Callable[[int, list[tuple[Address, TimeInformation]]], None],
    ) -> None:
        self.parameters = parameters
        self.peers: dict[Address, PeerClock] = {}
        self._timeline = timeline
        self._send = send
        self._sent: dict[int, tuple[float, float]] = {}
        """Our recent generation times, each with the monotonic time and the skew then."""
        self._sent_at = EXPIRED
        self._sent_skew = self._skew
        self._retries = 0
        self._early = TokenBucket(
            timeline, 1 / parameters.time_protocol_generation_interval, _EARLY_BURST
        )
        self._timer = timeline.timer(self._generate)
        self._due_at = EXPIRED
        self._review_timer = timeline.timer(self._review)
        self._again_timer = timeline.timer(self.send_soon)
        self.send_soon()

    def stop(self) -> None:
        for timer in (self._timer, self._review_timer, self._again_timer):
            timer.cancel()
        for peer in self.peers.values():
            peer.timer.cancel()

    def send_soon(self) -> None:
        """Send a message before the next periodic one."""
        self._retries = _RETRIES
        self._send_early(self._timeline.now)

    def send_after(self, after: float) -> None:
        """Send an extra message after this many seconds, whatever is sent in the meantime."""
        self._again_timer.set(self._timeline.now + after)

    def notice_step(self) -> None:
        """Tell peers soon if our wall clock has stepped. Until then they refuse our timestamps."""
        if abs(self._skew - self._sent_skew) > DRIFT:
            self.send_soon()

    def error_of(self, originator: Address, time: float) -> float:
        """§6.1.7: how far a timestamp lies outside the range that the peer's clock may show now."""
        now = self._timeline.now
        peer = self.peers.get(originator)
        if peer is None or not peer.is_settled(now, self.parameters.time_protocol_max_rtt):
            if peer and peer.upper - peer.lower < inf:
                raise UnknownClock(
                    f"its clock is known only to {peer.upper - peer.lower:.1f} s: "
                    "more than time_protocol_max_rtt"
                )
            raise UnknownClock("the time protocol has not yet measured its clock")
        early = wrapped(time - now - peer.lower)
        return early if early < 0 else max(0.0, early - max(0.0, peer.upper - peer.lower))

    def process(self, originator: Address, number: int, body: TimeBody, us: Address) -> None:
        """§6.1.5, for the first copy of a message. Raises `Replay` unless it may be relayed."""
        now = self._timeline.now
        peer = self.peers.get(originator)
        echoes = [each for each in body.peers.get(us, ()) if self._is_recent(each.last_received)]
        if peer is None:
            peer = self._add_peer(originator, body.generated)
        elif not echoes:
            self._take_unproven(peer, body.generated)
        if echoes:
            echo = max(echoes, key=lambda each: self._sent[each.last_received])
            self._take_proven(peer, number, body.generated, echo)
        elif not peer.lists_us:
            self._review_timer.no_later_than(now + 2 * self.parameters.maxjitter)

    @property
    def _skew(self) -> float:
        return self._timeline.wall - self._timeline.now

    @property
    def _interval(self) -> float:
        """§6.1.8: longer in a large mesh, where every message lists everyone to everyone."""
        usual = self.parameters.time_protocol_generation_interval
        stretched = usual * len(self.peers) / _PEERS_AT_USUAL_INTERVAL
        return max(usual, min(stretched, self.parameters.time_protocol_hold_time / 4))

    @property
    def _gap(self) -> float:
        return max(self.parameters.maxjitter, len(self.peers) / _PEERS_FOR_EACH_SECOND_OF_GAP)

    @property
    def _recent_since(self) -> float:
        return self._timeline.now - _RECENT_INTERVALS * self._interval

    def _is_recent(self, ours: int) -> bool:
        return ours in self._sent and self._sent[ours][0] >= self._recent_since

    def _add_peer(self, address: Address, generated: int) -> PeerClock:
        params, now = self.parameters, self._timeline.now
        if len(self.peers) >= params.max_routers:
            raise OverLimit(f"more than max_routers ({params.max_routers})")
        timer = self._timeline.timer(partial(self._forget, address))
        timer.set(now + params.time_protocol_hold_time)
        samples: deque[tuple[float, float]] = deque(maxlen=params.time_protocol_max_sample)
        peer = self.peers[address] = PeerClock(timer, samples, generated, generated, now)
        self.send_soon()
        return peer

    def _forget(self, address: Address) -> None:
        del self.peers[address]

    def _take_unproven(self, peer: PeerClock, generated: int) -> None:
        """Handle a message without our echo: from a new or restarted peer, a part, or a replay."""
        now = self._timeline.now
        lead = to_seconds((generated - peer.greatest_time) % 2**64)
        if peer.proof is None:
            peer.last_time = generated
        if lead > 0:
            peer.greatest_time, peer.greatest_at, peer.lists_us = generated, now, False
        lower, _ = peer.bounds(now)
        if peer.samples:
            error = wrapped(to_seconds(generated) - now - lower)
            is_current = abs(error) <= self.parameters.time_protocol_max_rtt
        else:
            is_current = lead >= 0 and now - peer.greatest_at < self.parameters.dup_hold_time
        if not is_current:
            raise Replay("the time message is not of the present, and does not prove otherwise")

    def _take_proven(
        self, peer: PeerClock, number: int, generated: int, echo: TimeInformation
    ) -> None:
        now, params = self._timeline.now, self.parameters
        sent_at, skew = self._sent[echo.last_received]
        if peer.proof:
            last_sent_at, last_number = peer.proof
            if sent_at < last_sent_at or (
                sent_at == last_sent_at and not is_newer(number, last_number)
            ):
                raise Replay("the time message is older than one already received")
        known = peer.bounds(now)[0]
        near = known if peer.samples else 0.0
        lower = near + wrapped(to_seconds(generated) - now - near)
        upper = None if echo.lower_bound is None else skew - echo.lower_bound
        expires = now + params.time_protocol_hold_time
        peer.add(lower, lower + now - sent_at, upper, expires)
        peer.timer.set(expires)
        peer.proof = (sent_at, number)
        peer.last_time = peer.greatest_time = generated
        peer.greatest_at, peer.lists_us = now, True
        has_news = upper is None or abs(peer.lower - known) > params.time_protocol_max_rtt / 2
        if has_news or not peer.is_settled(now, params.time_protocol_max_rtt):
            self.send_soon()

    def _review(self) -> None:
        """A peer none of whose parts echoed us has not heard us lately."""
        if not all(peer.lists_us for peer in self.peers.values()):
            self.send_soon()

    def _send_early(self, at: float) -> None:
        earliest = max(at, self._sent_at + self._gap, self._early.available_at)
        if earliest + self._gap < self._timer.deadline:
            self._timer.no_later_than(earliest + self._timeline.jitter(self._gap))

    def _generate(self) -> None:
        """§6.1.4."""
        timeline, params = self._timeline, self.parameters
        now = timeline.now
        if now < self._due_at:
            self._early.spend(1)
        generated = to_ticks(timeline.wall) >> _NONCE_BITS << _NONCE_BITS
        generated |= timeline.random.getrandbits(_NONCE_BITS)
        self._sent = {time: item for time, item in self._sent.items() if self._is_recent(time)}
        self._sent_at, self._sent_skew = self._sent[generated] = (now, self._skew)
        self._send(generated, list(self._information()))
        self._due_at = now + self._interval - timeline.jitter(self._interval / 4)
        self._timer.set(self._due_at)
        max_rtt = params.time_protocol_max_rtt
        if self._retries and not all(p.is_settled(now, max_rtt) for p in self.peers.values()):
            self._retries -= 1
            self._send_early(now + 4 * self._gap)

    def _information(self) -> Iterator[tuple[Address, TimeInformation]]:
        for address, peer in self.peers.items():
            lower, _ = peer.bounds(self._timeline.now)
            bound = lower - self._skew if peer.samples else None
            peer.lists_us = True
            # Unproven times are echoed too. Otherwise two routers that were out of range for a
            # while would each wait for the other's proof.
            is_proven = peer.proof is not None and peer.proof[0] >= self._recent_since
            if not is_proven and peer.greatest_time != peer.last_time:
                # Both the last time and the greatest are echoed, since either may be a replay.
                yield address, TimeInformation(peer.greatest_time, bound)
            yield address, TimeInformation(peer.last_time, bound)
