"""Signing our messages, and checking those of others (RR-5893 §3.5, §6.2.1)."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

from olsrv2.inria.packets import HELLO, ORIGINAL_TYPES, TIME, Draft, Message
from olsrv2.inria.signed import Envelope, Signer, open_envelope, overhead
from olsrv2.inria.time_format import wrapped
from olsrv2.inria.time_protocol import TimeProtocol
from rfc5444.address import Address, format_address
from rfc5444.elements import is_newer
from rfc5444.events import EventStream
from rfc5444.multiplexer import Arrival
from rfc5444.refusals import Malformed, Refusals, Refused
from rfc5444.timeline import EXPIRED, Timeline
from security.keys import Key, KeysInForce
from security.policy import Policy
from security.reasons import NoTimestamp, Postdated, Replay, Stale, UnknownKey, Unsigned, WrongKey

# Copies of a flooded message come close together, so few need remembering.
_REMEMBERED = 256
_LARGEST_REMEMBERED = 1500
_MOST_SENDERS = 131_072
_COPIES_WITHIN = 10.0  # seconds: the copies of one message, one for each key, all come in this time

_open_envelope = lru_cache(maxsize=8)(open_envelope)  # a simulation's receivers share it


class WrongSource(Refused):
    reason = "wrong-source"


class Content(NamedTuple):
    type: int
    body: bytes
    authentic: bool


class Checks:
    def __init__(self, timeline: Timeline, policy: Policy, events: EventStream) -> None:
        self.tolerated = Refusals(events, tolerated=True)
        self.key_use: dict[Address, tuple[list[Key], float]] = {}
        self.time_protocol: TimeProtocol | None = None
        self._timeline = timeline
        self._used_at: dict[Address, dict[Key, float]] = {}
        self._latest_hellos: dict[tuple[str, Address], tuple[int, int]] = {}
        self._verified: dict[bytes, tuple[Content, int | None]] = {}
        self.set_policy(policy)

    def set_policy(self, policy: Policy) -> None:
        """Change the policy. The record of earlier HELLOs is kept, so they cannot be replayed."""
        self.policy = policy
        self._in_force = in_force = KeysInForce(policy.keys, self._timeline.wall)
        self._signing = [Signer(mac.key) for mac in in_force.signing]
        self._accepted = [Signer(mac.key) for mac in in_force.accepted.values()]
        self._verified.clear()

    def overhead(self, original_type: int) -> int:
        return 0 if self.policy.mode == "off" else overhead(original_type)

    def seal(self, draft: Draft, source: Address, number: Callable[[], int]) -> Iterator[bytes]:
        """The format holds one MAC, so each signing key gets a message of its own. Plain routers
        cannot read it at all, so in permissive mode they get one too."""
        mode = self.policy.mode
        if mode != "off":
            self._follow_key_periods()
            for signer in self._signing:
                yield signer.sign(draft, number(), self._timeline.wall, source)
        if mode == "off" or (mode == "permissive" and self._signing and draft.type != TIME):
            yield draft.encode(number())

    def open(self, message: Message, arrival: Arrival) -> Content:
        """Raises `Refused`, having changed nothing. With security off, signed types are unknown."""
        if self.policy.mode == "off":
            return Content(message.type, message.payload, False)
        self._follow_key_periods()
        try:
            if known := self._verified.get(message.hopless):
                self._check_time(message.originator, known[0].type, known[1])
                return known[0]
            return self._check(message, arrival)
        except Malformed:
            raise
        except Refused as refusal:
            return self._tolerate(refusal, message, arrival)

    def _check(self, message: Message, arrival: Arrival) -> Content:
        envelope = _open_envelope(message)
        key = self._key_of(message)
        content = Content(envelope.original_type, envelope.body, True)
        self._check_time(message.originator, content.type, envelope.timestamp)
        if content.type == HELLO:
            self._check_hello(message, envelope, arrival)
        elif len(message.data) <= _LARGEST_REMEMBERED:
            if len(self._verified) >= _REMEMBERED:
                self._verified.clear()
            self._verified[message.hopless] = (content, envelope.timestamp)
        if content.type != TIME:  # it may still turn out to be a replay
            self._note_use(message.originator, key)
        return content

    def _key_of(self, message: Message) -> Key:
        """Try every accepted key, since the format has no key id."""
        for signer in self._accepted:
            if signer.verifies(message):
                return signer.key
        if not self._accepted:
            raise UnknownKey("no key is in its accept period")
        raise WrongKey("wrong key, or one outside its accept period, or altered on the way")

    def _check_time(self, originator: Address, kind: int, timestamp: int | None) -> None:
        """Step 2bis.3. Time messages are exempt, because they are what measures a peer's clock."""
        if self.policy.freshness == "none" or (kind == TIME and self.time_protocol):
            return
        if timestamp is None:
            raise NoTimestamp("the timestamp flag is not set")
        error, tolerance = self._error_of(originator, timestamp), self._tolerance(kind)
        if error < -tolerance:
            raise Stale(f"clock {-error:.0f} s behind, or a recording")
        if error > tolerance:
            raise Postdated(f"clock {error:.0f} s ahead")

    def _error_of(self, originator: Address, timestamp: int) -> float:
        if self.time_protocol:
            return self.time_protocol.error_of(originator, timestamp)
        return wrapped(timestamp - int(self._timeline.wall))

    def _tolerance(self, kind: int) -> float:
        policy = self.policy
        return policy.max_hello_timestamp_diff if kind == HELLO else policy.max_tc_timestamp_diff

    def _check_hello(self, message: Message, envelope: Envelope, arrival: Arrival) -> None:
        if envelope.source != arrival.source:  # step 2bis.4
            signed = format_address(envelope.source) if envelope.source else "no address"
            raise WrongSource(f"the HELLO was signed for {signed}")
        if self.policy.freshness == "none" or envelope.timestamp is None:
            return
        # §3.3 leaves replays inside the tolerance to the Duplicate Set, which holds no HELLOs.
        sender = (arrival.port.interface, arrival.source)
        if latest := self._latest_hellos.get(sender):
            timestamp, number = latest
            step = wrapped(envelope.timestamp - timestamp)
            follows = step > 0 or (step == 0 and is_newer(message.sequence_number, number))
            # Once a clock has stepped back, the record lies ahead and would refuse everything.
            if not follows and (
                self._error_of(message.originator, timestamp) <= self._tolerance(HELLO)
            ):
                raise Replay("HELLO was already received, or is older than one that was")
        elif len(self._latest_hellos) >= _MOST_SENDERS:
            self._latest_hellos.clear()
        self._latest_hellos[sender] = (envelope.timestamp, message.sequence_number)

    def _tolerate(self, refusal: Refused, message: Message, arrival: Arrival) -> Content:
        now = self._timeline.now
        keys, at = self.key_use.get(message.originator, ([], EXPIRED))
        is_copy = bool(keys) and now - at < _COPIES_WITHIN
        if self.policy.mode == "required":
            if is_copy and isinstance(refusal, Unsigned):
                raise Unsigned(f"{refusal} in the name of a router that signs: is it permissive?")
            raise refusal
        if not (is_copy and isinstance(refusal, Unsigned)):
            self.tolerated.record(refusal, arrival.port.interface, arrival.source, now)
        if not is_copy and not isinstance(refusal, Replay):
            self._note_use(message.originator, None)
        if message.type in ORIGINAL_TYPES:
            envelope = _open_envelope(message)
            return Content(envelope.original_type, envelope.body, False)
        return Content(message.type, message.payload, False)

    def _note_use(self, originator: Address, key: Key | None) -> None:
        now = self._timeline.now
        if len(self.key_use) >= _MOST_SENDERS:
            self.key_use.clear()
            self._used_at.clear()
        keys = [key] if key else []
        if key and len(self._accepted) > 1:
            used = self._used_at.get(originator, {}) | {key: now}
            self._used_at[originator] = {k: t for k, t in used.items() if now - t < _COPIES_WITHIN}
            keys = list(self._used_at[originator])
        self.key_use[originator] = (keys, now)

    def _follow_key_periods(self) -> None:
        if not self._in_force.start <= self._timeline.wall < self._in_force.end:
            self.set_policy(self.policy)
