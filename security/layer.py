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
from rfc5444.refusals import Deferred, Malformed, OverLimit, Refusals, Refused
from rfc5444.timeline import Timeline
from rfc5444.writer import encode_packet_header, encode_tlvs
from security.events import ClockWrong, KeysChanged
from security.freshness import Clock, Freshness, Unchecked
from security.icv import ICV, icv_tlvs, verify
from security.keys import Key, KeysInForce
from security.policy import Policy
from security.reasons import Replay

HELLO = 0
"""The one message type whose ICV covers the IP source address (RFC 7183 §6.1)."""

# Copies of a flooded message arrive close together, so a small cache saves verifying them again.
# Large messages are not cached, because anyone can pad a valid one with ICVs for other keys.
_REMEMBERED = 256
_LARGEST_REMEMBERED = 1500

# No ICV covers other ICVs. Without a limit, an outsider could race each TC with a copy of 64 kB,
# and the whole network would relay that in fragments instead of the true one.
_MAX_UNVERIFIED_OCTETS = 1024

_MOST_ORIGINATORS = 131_072

_ICV_HEADER_OCTETS = 5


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
        self._verified: dict[bytes, int] = {}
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
        self._in_force = KeysInForce(policy.keys, self._timeline.wall)
        self._verified.clear()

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
        """Further copies of messages are checked afresh."""
        self._verified.clear()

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
        try:
            if message.type == HELLO:
                return self._check_one_hop(message, arrival)
            return self._check_flooded(message, arrival)
        except (Malformed, Deferred):
            raise
        except Refused as refusal:
            self._fail(refusal, arrival)
            if not isinstance(refusal, Replay):  # the first copy showed which keys it uses
                self._note_use(message.originator or arrival.source, [])
            return None

    def _check_one_hop(self, message: RawMessage, arrival: Arrival) -> int | None:
        keys = verify(message, arrival.source, self._keys(), self.policy)
        stamp = self._freshness.read(message)
        timestamp = self._freshness.check_one_hop(message, arrival, stamp, self._check_signature)
        self._note_use(message.originator or arrival.source, keys)
        return timestamp

    def _check_flooded(self, message: RawMessage, arrival: Arrival) -> int | None:
        in_force = self._keys()  # first, since it clears the cache when a key expires
        verified = self._verified
        stamp = verified.get(message.hopless)
        if stamp is not None:
            return self._freshness.check_flooded(message, arrival, stamp)
        keys = verify(message, None, in_force, self.policy)
        if len(message.data) > _MAX_UNVERIFIED_OCTETS:
            _check_padding(message, keys)
        stamp = self._freshness.read(message)
        timestamp = self._freshness.check_flooded(message, arrival, stamp)
        self._check_signature(message, arrival, stamp)
        self._note_use(message.originator, keys)
        if len(verified) >= _REMEMBERED:
            verified.clear()
        if len(message.hopless) <= _LARGEST_REMEMBERED:
            verified[message.hopless] = stamp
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
        wall = self._timeline.wall
        if not self._in_force.start <= wall < self._in_force.end:
            self._in_force = KeysInForce(self.policy.keys, wall)
            self._verified.clear()
            self._events.emit(KeysChanged())
            self.on_keys_changed()
        return self._in_force

    def _icv_octets(self) -> int:
        return sum(
            _ICV_HEADER_OCTETS + len(mac.selector) + min(self.policy.icv_length, mac.key.icv_length)
            for mac in self._keys().signing
        )


def _check_padding(message: RawMessage, verified: Sequence[Key]) -> None:
    ours = sum(_ICV_HEADER_OCTETS + len(key.selector) + key.icv_length for key in verified)
    if len(message.tlv_octets((ICV,))) - ours > _MAX_UNVERIFIED_OCTETS:
        raise OverLimit(f"more than {_MAX_UNVERIFIED_OCTETS} octets of ICVs that do not verify")
