"""Generating Timestamp Exchange messages: to the neighbours on a port, or flooded in a family."""

from collections.abc import Sequence
from functools import partial
from itertools import count

from attrs import evolve

from rfc5444.address import IPV4, IPV6
from rfc5444.elements import Message
from rfc5444.multiplexer import Arrival, Multiplexer
from rfc5444.port import Port
from rfc5444.raw import RawMessage
from rfc5444.writer import encode_message
from security.handshake.own_clock import OwnClock
from security.handshake.send_queue import SendQueue, Timing
from security.handshake.wire import ASKS, ECHOES, EXCHANGE, STAMP_OCTETS, intervals_tlv, split_lists
from security.policy import Policy

# These suit the default timestamp windows. They scale with the windows, as on a slow radio.
_ONE_HOP = Timing(jitter=0.1, gap=0.2, retry=0.75, sustained=2.0)
_FLOODED = Timing(jitter=1.0, gap=1.0, retry=2.5, sustained=30.0)
_USUAL = Policy(mode="off")

_HOP_LIMIT = 255
_LIST_HEADERS = 8
_FEWEST_STAMPS = 4
_MOST_STAMPS_REPEATED = 32


class ExchangeSender:
    def __init__(self, multiplexer: Multiplexer, clock: OwnClock) -> None:
        self._multiplexer = multiplexer
        self._timeline = multiplexer.timeline
        self._clock = clock
        self._queues: dict[Port | int, SendQueue] = {}
        self._numbers = count(multiplexer.timeline.random.getrandbits(16))
        self._timings = (_ONE_HOP, _FLOODED)
        self._silent = False
        self._repeats: list[RawMessage] = []
        self._repeat_timer = multiplexer.timeline.timer(self._repeat)

    def configure(self, policy: Policy) -> None:
        self._silent = policy.mode == "off"
        timings = (
            _ONE_HOP.times(policy.max_hello_timestamp_diff / _USUAL.max_hello_timestamp_diff),
            _FLOODED.times(policy.max_tc_timestamp_diff / _USUAL.max_tc_timestamp_diff),
        )
        if timings != self._timings:
            self._timings = timings
            self._queues.clear()

    def queue_for(self, message: RawMessage, arrival: Arrival) -> SendQueue:
        """The queue whose messages can reach this message's originator."""
        return self._queue(message.address_length if message.hop_count else arrival.port)

    def answer(self, question: RawMessage, arrival: Arrival, stamp: int) -> None:
        """Answer a flooded question by flooding: we may hear the asker without being heard."""
        scope = arrival.port if question.hop_limit is None else question.address_length
        self._queue(scope).answer(stamp)

    def _queue(self, scope: Port | int) -> SendQueue:
        if scope not in self._queues:
            timing = self._timings[0 if isinstance(scope, Port) else 1]
            self._queues = {w: each for w, each in self._queues.items() if self._ports(w)}
            self._queues[scope] = SendQueue(self._timeline, timing, partial(self._send, scope))
        return self._queues[scope]

    def mark_proven(self, name: int) -> None:
        for queue in self._queues.values():
            queue.mark_proven(name)

    def advertise_intervals(self) -> None:
        for family in (IPV4, IPV6):
            self._send(family, (), ())

    def repeat_if_short(self, relayed: RawMessage) -> None:
        """Relay a message once more, in a later packet.

        A handshake must cross the mesh twice, which seldom succeeds over many lossy hops. Short
        lists belong to the few pairs that are still trying, and cost little to repeat.
        """
        octets = sum(map(len, relayed.values(ASKS) + relayed.values(ECHOES)))
        if 0 < octets <= _MOST_STAMPS_REPEATED * STAMP_OCTETS:
            self._repeats.append(relayed)
            self._repeat_timer.no_later_than(self._timeline.now + self._timings[1].gap / 4)

    def _repeat(self) -> None:
        repeats, self._repeats = self._repeats, []
        for message in repeats:
            octets = message.relayed()
            # A port with a rate limit has no airtime to spare.
            ports = [port for port in self._ports(message.address_length) if not port.airtime]
            if any((octets, False) in port.waiting for port in ports):
                self.repeat_if_short(message)  # in one packet, both would be lost together
            else:
                for port in ports:
                    self._multiplexer.relay(port, octets, 0.0)

    def _ports(self, scope: Port | int) -> list[Port]:
        return [port for port in self._multiplexer.ports.values() if scope in (port, port.family)]

    def _send(self, scope: Port | int, asks: Sequence[int], echoes: Sequence[int]) -> int:
        multiplexer, ports = self._multiplexer, self._ports(scope)
        originator = self._multiplexer.originators.get(ports[0].family) if ports else None
        if originator is None or self._silent:
            return 0
        self._clock.roll()
        intervals = intervals_tlv(list(self._clock.intervals.values()))
        # No ICV covers a hop limit's value, but it does cover its absence.
        limit, hops = (None, None) if isinstance(scope, Port) else (_HOP_LIMIT, 0)
        base = Message(EXCHANGE, ports[0].family, originator, limit, hops, 0, (intervals,))
        room = min(map(multiplexer.room, ports)) - len(encode_message(base)) - _LIST_HEADERS
        parts = list(split_lists(asks, echoes, max(_FEWEST_STAMPS, room // STAMP_OCTETS)))
        for lists in parts:
            number = next(self._numbers) & 0xFFFF
            octets = encode_message(evolve(base, sequence_number=number, tlvs=(intervals, *lists)))
            for port in ports:
                multiplexer.send(port, octets)
        multiplexer.counters["exchanges_originated"] += len(parts)
        return len(parts)
