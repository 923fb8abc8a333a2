"""Replay protection by challenge and response, for routers with no clock and no storage.

A router's timestamps rise with its monotonic clock, which other routers cannot read. When we hear a
timestamp that we cannot date, we send it back as a question. The answer echoes a recent timestamp
of ours, so it was made after that one. From this we know the earliest time, by our own clock, at
which each of the sender's timestamps can have been made, and we accept those within the window. An
attacker who delays the handshake can only make messages look older.

The question also proves that the asker is live, so two messages serve both routers, and each
message serves all pairs that are waiting. Meanwhile HELLOs and TCs are kept pending. Only exchange
messages are relayed without proof, and only a limited number. A fresh message also announces its
sender's next interval of timestamps (see `wire`), so a stable mesh needs no more handshakes.
"""

from math import inf
from typing import NoReturn

from rfc5444.elements import Tlv
from rfc5444.multiplexer import Arrival, Multiplexer
from rfc5444.port import MessageType
from rfc5444.raw import RawMessage
from rfc5444.refusals import Deferred
from security.events import HandshakeAnswered
from security.freshness import TIMESTAMP, Freshness, SignatureCheck
from security.handshake.own_clock import OwnClock
from security.handshake.sender import ExchangeSender
from security.handshake.table import ProvenInterval, TimestampTable
from security.handshake.unproven import UnprovenSenders
from security.handshake.wire import (
    EXCHANGE,
    POSITION_BITS,
    POSITION_MASK,
    STAMP_OCTETS,
    TICKS_A_SECOND,
    read_exchange,
)
from security.monotonic import Stamper, read_monotonic
from security.pending import PendingMessages
from security.policy import Policy
from security.reasons import NoHandshake, Replay, Stale

_NO_ECHO = "its originator has not echoed a fresh value of ours: a recording, or it cannot hear us"

_PERIOD = 600.0
_RENEW_AT_MOST_EVERY = 600.0
_TRIES_FOR_A_TC = 8
_TC_REPEATS = 6
_MOST_LINKS = 64  # for each interval
_MOST_SEEN = 16_384
_LENGTHS = range(STAMP_OCTETS, STAMP_OCTETS + 1)


class Handshake(Freshness):
    """The timestamps that it gives to the protocols are seconds of our own monotonic clock."""

    overhead = 3 + STAMP_OCTETS
    previous_run_ended = -inf  # an earlier run can echo nothing of this one

    def __init__(self, multiplexer: Multiplexer) -> None:
        timeline = self._timeline = multiplexer.timeline
        self._multiplexer = multiplexer
        self._counters = multiplexer.counters
        self._clock = OwnClock(timeline)
        self._stamper = Stamper(timeline, self._clock.issue)
        self._table = TimestampTable(timeline)
        self._unproven = UnprovenSenders(timeline)
        self._pending = PendingMessages(multiplexer)
        self._sender = ExchangeSender(multiplexer, self._clock)
        self._seen: dict[int, bool] = {}
        """The exchange messages processed lately, and whether each may be relayed unproven."""
        self._seen_before: dict[int, bool] = {}
        self._rotate_at = timeline.now
        self._repeats_left = 0
        self._repeat_timer = timeline.timer(self._repeat_tcs)
        self._timer = timeline.timer(self._every_period)
        self._timer.set(timeline.now + timeline.jitter(_PERIOD))
        # The check processes these messages. A receiver would also get those that permissive mode
        # lets through after they have failed it.
        multiplexer.register(
            EXCHANGE, lambda message, arrival, timestamp: None, MessageType("exchange")
        )

    def configure(self, policy: Policy) -> None:
        self._hello_window = policy.max_hello_timestamp_diff
        self._window = policy.max_tc_timestamp_diff
        self._holds = policy.mode == "required"
        self._sender.configure(policy)

    def stamp(self, message: RawMessage) -> Tlv | None:
        value = self._stamper.value_for(message)
        return None if value is None else Tlv(TIMESTAMP, 0, value.to_bytes(STAMP_OCTETS))

    def read(self, message: RawMessage) -> int:
        return read_monotonic(message, _LENGTHS, "handshake")

    def check_flooded(self, message: RawMessage, arrival: Arrival, stamp: int) -> int | None:
        if stamp >> POSITION_BITS in self._clock.intervals:
            return self._check_own(stamp, self._window)
        if message.type == EXCHANGE:
            return self._check_exchange(message, arrival, stamp)
        interval = self._fresh_in(message, arrival, stamp, self._window)
        if interval is None:
            self._challenge(message, arrival, stamp, _TRIES_FOR_A_TC, hold=self._window / 2)
        return _seconds(interval, stamp)

    def check_one_hop(
        self, message: RawMessage, arrival: Arrival, stamp: int, check_signature: SignatureCheck
    ) -> int | None:
        window = self._hello_window
        if stamp >> POSITION_BITS in self._clock.intervals:
            self._check_own(stamp, window)
            check_signature(message, arrival, stamp)
            return None
        interval = self._fresh_in(message, arrival, stamp, window)
        if interval is None:
            self._challenge(message, arrival, stamp, 2, hold=window / 4)
        link, hellos = (arrival.port.interface, arrival.source), interval.hellos
        if stamp & POSITION_MASK <= hellos.get(link, -1):
            raise Replay("HELLO was already received, or is older than one that was")
        check_signature(message, arrival, stamp)
        hellos[link] = stamp & POSITION_MASK
        if len(hellos) > _MOST_LINKS:
            del hellos[min(hellos, key=hellos.__getitem__)]
        return _seconds(interval, stamp)

    def _check_own(self, stamp: int, window: float) -> int | None:
        """Check a message of ours that a relay has brought back. It needs no handshake."""
        issued_at = self._clock.issued_at(stamp)
        if issued_at is None or self._timeline.now - issued_at > window:
            raise Stale("a recording of a message of ours")
        return None

    def _fresh_in(
        self, message: RawMessage, arrival: Arrival, stamp: int, window: float
    ) -> ProvenInterval | None:
        """The timestamp's interval, if it is fresh. None if a handshake might show that it is."""
        interval = self._table.intervals.get(stamp >> POSITION_BITS)
        position = stamp & POSITION_MASK
        if interval is None or position >= interval.length:
            return None
        now = self._timeline.now
        age = interval.age(position, now)
        if position > interval.highest:
            if age > window:  # its clock may have stood still, as in a suspended machine
                return None
            interval.highest = position
            if age > window / 2 and now >= interval.renew_at:  # drift, or a slow handshake
                interval.renew_at = now + _RENEW_AT_MOST_EVERY
                self._sender.queue_for(message, arrival).ask(stamp, 2)
        elif age > window:
            raise Stale(f"sent up to {age:.0f} s ago: a recording, or held up on the way")
        return interval

    def _challenge(
        self, message: RawMessage, arrival: Arrival, stamp: int, tries: int, hold: float
    ) -> NoReturn:
        self._ask(message, arrival, stamp, tries)
        name, refusal = stamp >> POSITION_BITS, NoHandshake(_NO_ECHO)
        if self._holds and self._pending.hold(name, stamp, message, arrival, hold, refusal):
            raise Deferred
        raise refusal

    def _ask(self, message: RawMessage, arrival: Arrival, stamp: int, tries: int) -> None:
        """Ask only about a timestamp newer than the last, so a repeated replay has no effect."""
        newest, queue = self._unproven.enter(stamp).newest, self._sender.queue_for(message, arrival)
        if stamp > newest.get(queue, -1):
            newest[queue] = stamp
            queue.ask(stamp, tries)

    def _check_exchange(self, message: RawMessage, arrival: Arrival, stamp: int) -> int:
        now = self._timeline.now
        if now >= self._rotate_at or len(self._seen) >= _MOST_SEEN:
            self._seen_before = self._seen if now < self._rotate_at + self._window else {}
            self._seen = {}
            self._rotate_at = now + self._window
        relay_unproven = self._seen.get(stamp, self._seen_before.get(stamp))
        if relay_unproven is None:
            relay_unproven = self._seen[stamp] = self._process(message, arrival, stamp)
        interval = self._fresh_in(message, arrival, stamp, self._window)
        may_relay = interval or relay_unproven
        if may_relay and self._multiplexer.forward((EXCHANGE, stamp), message, arrival):
            self._sender.repeat_if_short(message)
        if interval:
            return _seconds(interval, stamp)
        if now < self._unproven.enter(stamp).first_seen + self._window:
            raise Deferred
        raise NoHandshake(_NO_ECHO)

    def _process(self, message: RawMessage, arrival: Arrival, stamp: int) -> bool:
        """Returns whether the message may be relayed although it is not proven fresh."""
        exchange = read_exchange(message, stamp)
        name, position = exchange.own.name, stamp & POSITION_MASK
        asked = self._clock.find_in(exchange.asks)
        echoed = self._clock.find_in(exchange.echoes) if asked is None else asked
        is_proof = echoed is not None and self._timeline.now - echoed <= self._window
        if echoed is not None and is_proof:  # step 3
            self._counters["handshakes"] += name not in self._table.intervals
            self._table.prove(exchange.own, position, echoed)
            for each in exchange.intervals:
                self._unproven.mark_proven(each.name)
                self._sender.mark_proven(each.name)
        if self._fresh_in(message, arrival, stamp, self._window) is None:  # step 2
            self._ask(message, arrival, stamp, 1)
            return message.hop_limit is not None and self._unproven.grant_relay(stamp)
        self._table.follow(exchange, position)
        if asked is not None:
            self._sender.answer(message, arrival, stamp)
            self._repeats_left = _TC_REPEATS
            self._repeat_tcs()
        if is_proof:
            for each in exchange.intervals:
                self._pending.release(each.name)
        return False

    def _repeat_tcs(self) -> None:
        """Have our TCs sent several more times, since the asker could not use the earlier ones."""
        self._multiplexer.events.emit(HandshakeAnswered())
        if self._repeats_left:
            self._repeats_left -= 1
            self._repeat_timer.set(self._timeline.now + self._window / 4)

    def _every_period(self) -> None:
        self._timer.set(self._timeline.now + _PERIOD - self._timeline.jitter(_PERIOD / 4))
        self._table.forget_expired(self._window)
        self._unproven.forget_expired()
        self._sender.advertise_intervals()


def _seconds(interval: ProvenInterval, stamp: int) -> int:
    return int(interval.anchor + (stamp & POSITION_MASK) / TICKS_A_SECOND)
