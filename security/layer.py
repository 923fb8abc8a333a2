"""The check layer of RFC 7183, between the multiplexer and the protocols.

Each outgoing message gets a timestamp, and then an integrity check value (ICV) for every signing
key. For an incoming message the ICV is verified before the timestamp, so a sender without the key
cannot change any state. A freshness method then decides whether the message is a replay.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

from rfc5444.address import Address
from rfc5444.elements import Tlv
from rfc5444.events import EventStream
from rfc5444.multiplexer import Arrival
from rfc5444.raw import RawMessage, RawPacket
from rfc5444.refusals import Deferred, Malformed, Refusals, Refused
from rfc5444.timeline import Timeline
from rfc5444.writer import encode_packet_header, encode_tlvs
from security.events import ClockWrong, KeysChanged
from security.freshness import Clock, Freshness, Unchecked
from security.icv import ICV_HEADER_OCTETS, icv_tlvs, verify
from security.keys import Key, KeysInForce
from security.policy import Policy
from security.reasons import Replay
from security.verified import LARGEST_REMEMBERED, MOST_REMEMBERED, verifier_for

HELLO = 0
"""The one message type whose ICV covers the IP source address (RFC 7183 §6.1)."""

_MOST_ORIGINATORS = 131_072


class Authorship(Protocol):
    """Each router's own signature, which is checked after the ICV and the timestamp have passed."""

    overhead: int

    def sign(self, message: RawMessage, source: Address | None) -> RawMessage: ...

    def check(self, message: RawMessage, arrival: Arrival, stamp: int) -> None: ...


def _accept_unsigned(message: RawMessage, arrival: Arrival, stamp: int) -> None:
    """Without a key for each router, any holder of the shared key may send any message."""


class SecurityLayer:
    """Set it as a `Multiplexer`'s `guard`.

    `security.attaching` builds the freshness methods that need storage or messages of their own,
    and passes them in as `_method`.
    """

    def __init__(
        self,
        timeline: Timeline,
        policy: Policy,
        _method: Freshness | None = None,
        _authorship: Authorship | None = None,
        _events: EventStream | None = None,
    ) -> None:
        self._events = _events or EventStream()
        self.tolerated = Refusals(self._events, tolerated=True)
        """What `permissive` mode let through, and `required` mode would have refused."""
        self.key_use: dict[Address, tuple[list[Key], float]] = {}
        """For each originator, the keys that verified its last message, and when that came."""
        self.on_keys_changed: Callable[[], None] = lambda: None
        """Deprecated: subscribe to `KeysChanged`."""
        self.on_wrong_clock: Callable[[str], None] = lambda warning: None
        """Deprecated: subscribe to `ClockWrong`."""
        self._timeline = timeline
        self._freshness = _method or self._wall_clock_method(policy)
        self.require_authorship(_authorship)
        self._passed: dict[bytes, int] = {}
        """The flooded messages that lately passed every check here, with their timestamps."""
        self.policy = policy
        self.set_policy(policy)
        self._events.describe(lambda: map(ClockWrong, filter(None, [self.clock_warning()])))

    def set_policy(self, policy: Policy) -> None:
        """Change the policy. The record of earlier messages is kept, so they cannot be replayed."""
        if policy.freshness != self.policy.freshness:
            self._freshness = self._wall_clock_method(policy)
        self._freshness.configure(policy)
        self.policy = policy
        self._off = policy.mode == "off"
        self._packet_icv = policy.packet_icv and not self._off
        self._choose_keys()

    def require_authorship(self, authorship: Authorship | None) -> None:
        """Add the originators' own signatures to what is sent and checked."""
        self._authorship = authorship
        self._check_signature = authorship.check if authorship else _accept_unsigned

    @property
    def previous_run_ended(self) -> float | None:
        """The greatest timestamp that we sent before a restart. None with wall-clock stamps."""
        return self._freshness.previous_run_ended

    def save_state(self) -> None:
        """Store the freshness method's state. Call it at a clean stop, after the last packet."""
        self._freshness.save()

    def forget_verified(self) -> None:
        """Further copies of messages are checked afresh, but for their ICVs."""
        self._passed.clear()

    def clock_warning(self) -> str | None:
        """Why our own clock is probably wrong, if it is."""
        return self._freshness.skew.warning() if isinstance(self._freshness, Clock) else None

    def overhead(self) -> int:
        signature = self._authorship.overhead if self._authorship else 0
        return 0 if self._off else self._freshness.overhead + signature + self._icv_octets()

    def packet_overhead(self) -> int:
        return 2 + self._icv_octets() if self._packet_icv else 0

    def seal(self, message: bytes, source: Address) -> bytes | None:
        """RFC 7183 §6.2. Returns None if no key may sign now, and then nothing is sent."""
        if self._off:
            return message
        signing = self._keys().signing
        plain = RawMessage(message)
        stamp = self._freshness.stamp(plain) if signing else None
        if stamp is None:
            return None
        stamped = RawMessage(plain.with_tlvs(encode_tlvs([stamp])))
        covered_source = source if stamped.type == HELLO else None
        if self._authorship:
            stamped = self._authorship.sign(stamped, covered_source)
        icvs = icv_tlvs(signing, self.policy, stamped.hopless, covered_source)
        return stamped.with_tlvs(encode_tlvs(icvs))

    def packet_tlvs(self, sequence_number: int, body: bytes, source: Address) -> Sequence[Tlv]:
        """RFC 7182 §8.1, §12.2.1."""
        if not self._packet_icv:
            return ()
        content = encode_packet_header(sequence_number) + body
        return icv_tlvs(self._keys().signing, self.policy, content, source)

    def check_packet(self, packet: RawPacket, arrival: Arrival) -> None:
        if self._packet_icv:
            try:
                verify(packet, arrival.source, self._keys(), self.policy)
            except Refused as refusal:
                self._fail(type(refusal)(f"packet: {refusal}"), arrival)

    def check(self, message: RawMessage, arrival: Arrival) -> int | None:
        """RFC 7183 §6.3."""
        if self._off:
            return None
        if not self._in_force.start <= self._timeline.wall < self._in_force.end:
            self._change_keys()
        try:
            if message.type == HELLO:
                return self._check_one_hop(message, arrival)
            if (stamp := self._passed.get(message.hopless)) is not None:
                return self._freshness.check_flooded(message, arrival, stamp)
            return self._check_first_copy(message, arrival)
        except (Malformed, Deferred):
            raise
        except Refused as refusal:
            self._fail(refusal, arrival)
            if not isinstance(refusal, Replay):  # the first copy showed which keys it uses
                self._note_use(message.originator or arrival.source, [])
            return None

    def _check_one_hop(self, message: RawMessage, arrival: Arrival) -> int | None:
        keys, stamp = self._verifier.verify(message, arrival.source, self._freshness.read)
        timestamp = self._freshness.check_one_hop(message, arrival, stamp, self._check_signature)
        self._note_use(message.originator or arrival.source, keys)
        return timestamp

    def _check_first_copy(self, message: RawMessage, arrival: Arrival) -> int | None:
        keys, stamp = self._verifier.verify(message, None, self._freshness.read)
        timestamp = self._freshness.check_flooded(message, arrival, stamp)
        self._check_signature(message, arrival, stamp)
        self._note_use(message.originator, keys)
        if len(self._passed) >= MOST_REMEMBERED:
            self._passed.clear()
        if len(message.data) <= LARGEST_REMEMBERED:
            self._passed[message.hopless] = stamp
        return timestamp

    def _wall_clock_method(self, policy: Policy) -> Freshness:
        if not policy.uses_wall_clock:
            raise ValueError(f'freshness "{policy.freshness}" needs a router started with it')
        if policy.freshness == "none":
            return Unchecked(self._timeline)
        return Clock(self._timeline, self._clock_is_wrong)

    def _clock_is_wrong(self, warning: str) -> None:
        self._events.emit(ClockWrong(warning))
        self.on_wrong_clock(warning)

    def _note_use(self, originator: Address | None, keys: list[Key]) -> None:
        if originator:
            if len(self.key_use) >= _MOST_ORIGINATORS:
                self.key_use.clear()
            self.key_use[originator] = (keys, self._timeline.now)

    def _fail(self, refusal: Refused, arrival: Arrival) -> None:
        if self.policy.mode == "required":
            raise refusal
        self.tolerated.record(refusal, arrival.port.interface, arrival.source, self._timeline.now)

    def _keys(self) -> KeysInForce:
        if not self._in_force.start <= self._timeline.wall < self._in_force.end:
            self._change_keys()
        return self._in_force

    def _change_keys(self) -> None:
        self._choose_keys()
        self._events.emit(KeysChanged())
        self.on_keys_changed()

    def _choose_keys(self) -> None:
        policy = self.policy
        self._in_force = KeysInForce(policy.keys, self._timeline.wall)
        self._verifier = verifier_for(self._in_force, policy, type(self._freshness))
        self._passed.clear()
        self._signing_octets = sum(
            ICV_HEADER_OCTETS + len(mac.selector) + min(policy.icv_length, mac.key.icv_length)
            for mac in self._in_force.signing
        )

    def _icv_octets(self) -> int:
        self._keys()
        return self._signing_octets
