"""Replay protection with TIMESTAMP TLVs: the interface, and the two wall-clock methods.

An ICV proves that a key holder made a message, but not when. A freshness method adds a timestamp to
our messages and refuses received ones that are old. `counter` and `handshake` need no clock.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

from rfc5444.address import Address
from rfc5444.elements import Tlv, is_newer
from rfc5444.multiplexer import Arrival
from rfc5444.raw import RawMessage
from rfc5444.timeline import Timeline
from security.icv import ICV
from security.policy import Policy
from security.reasons import DuplicateTimestamp, NoTimestamp, Postdated, Replay, Stale
from security.wrong_clock import SkewDetector

TIMESTAMP = 6
_POSIX = 1

_MAX_SENDERS = 4096
_MAX_HELLOS_A_SECOND = 256

SignatureCheck: TypeAlias = Callable[[RawMessage, Arrival, int], None]
"""Checks the originator's signature, given the timestamp on the wire. Raises `Refused`."""


class Freshness(Protocol):
    """A freshness method. It sees only messages whose ICV is right, and raises `Refused`.

    Each check returns a timestamp for the protocols above. That is the same for all copies of a
    message, and greater for an originator's later messages, even after it restarts. A method must
    not accept one message for longer than `Policy.replay_window` seconds.
    """

    overhead: int
    """The most octets that the TLV takes."""
    previous_run_ended: float | None = None
    """The greatest timestamp that we can have sent before a restart. None if they are wall time."""

    def save(self) -> None:
        """Store whatever must outlast a clean stop."""
        return

    def configure(self, policy: Policy) -> None: ...

    def stamp(self, message: RawMessage) -> Tlv | None:
        """The TIMESTAMP TLV for a message of ours, or None if the message must not be sent."""

    def read(self, message: RawMessage) -> int:
        """The timestamp as it was sent. It is cached, so it must depend only on the octets."""

    def check_flooded(self, message: RawMessage, arrival: Arrival, stamp: int) -> int | None:
        """Check a relayed message. Further copies must pass, since RFC 7181 §14 handles them."""

    def check_one_hop(
        self, message: RawMessage, arrival: Arrival, stamp: int, check_signature: SignatureCheck
    ) -> int | None:
        """Check a HELLO. Call `check_signature` once it is known to be fresh, before recording it.

        If that were done earlier, each replay would cost a signature check. If it were done later,
        a forged HELLO would be recorded, and the true ones that follow it would be refused.
        """


class Unchecked(Freshness):
    """`freshness = "none"`: sends timestamps for routers that check them, but checks none."""

    overhead = 9

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline

    def configure(self, policy: Policy) -> None:
        self._hello_window = policy.max_hello_timestamp_diff
        self._tc_window = policy.max_tc_timestamp_diff

    def stamp(self, message: RawMessage) -> Tlv:
        seconds = max(0, int(self._timeline.wall))
        return Tlv(TIMESTAMP, _POSIX, seconds.to_bytes(4 if seconds < 2**32 else 5))

    def read(self, message: RawMessage) -> int:
        return 0

    def check_flooded(self, message: RawMessage, arrival: Arrival, stamp: int) -> int | None:
        return None

    def check_one_hop(
        self, message: RawMessage, arrival: Arrival, stamp: int, check_signature: SignatureCheck
    ) -> int | None:
        check_signature(message, arrival, stamp)
        return None


class _LatestHello(NamedTuple):
    timestamp: int
    sequence_number: int | None
    digests: tuple[int, ...]
    """Hashes of this second's HELLOs, to tell apart those that have no sequence number."""


class Clock(Unchecked):
    """`freshness = "clock"`: the timestamp must be near our time, and no HELLO may come twice."""

    def __init__(self, timeline: Timeline, warn: Callable[[str], None]) -> None:
        super().__init__(timeline)
        self.skew = SkewDetector(timeline, self._anyone_agrees, warn)
        self._latest: dict[tuple[str, Address, int, Address | None], _LatestHello] = {}
        self._tidy_at = 64

    def read(self, message: RawMessage) -> int:
        values = message.values(TIMESTAMP, _POSIX)
        if len(values) > 1:  # RFC 7183 §6.3 step 1
            raise DuplicateTimestamp(f"{len(values)} POSIX timestamps")
        if not values or not 1 <= len(values[0]) <= 8:
            other = ": the sender has another freshness" if message.values(TIMESTAMP) else ""
            raise NoTimestamp(f"no POSIX timestamp{other}")
        return int.from_bytes(values[0])

    def check_flooded(self, message: RawMessage, arrival: Arrival, stamp: int) -> int:
        age = int(self._timeline.wall) - stamp
        if abs(age) > self._tc_window:
            raise _outside_window(age)
        return stamp

    def check_one_hop(
        self, message: RawMessage, arrival: Arrival, stamp: int, check_signature: SignatureCheck
    ) -> int:
        window = self._hello_window
        age = int(self._timeline.wall) - stamp
        if abs(age) > window:
            self.skew.note(message.originator or arrival.source, age, window)
            raise _outside_window(age)
        # The originator is part of the key, because no certificate covers a link-local source.
        interface = arrival.port.interface
        sender = (interface, arrival.source, message.address_length, message.originator)
        number = message.sequence_number
        digests: tuple[int, ...] = ()
        if number is None:
            digests = (hash(message.hopless_without(ICV)),)
        latest = self._latest.get(sender)
        # A record from before our clock stepped back is ignored, or it would refuse every HELLO.
        if latest and latest.timestamp <= self._timeline.wall + window:
            if stamp < latest.timestamp:
                raise Replay("HELLO is older than one already received")
            if stamp == latest.timestamp:
                if not _follows(latest, number, digests):
                    raise Replay("HELLO was already received, or is older than one that was")
                digests += latest.digests
                if number is None:
                    number = latest.sequence_number
        check_signature(message, arrival, stamp)
        self._latest[sender] = tuple.__new__(_LatestHello, (stamp, number, digests))
        if len(self._latest) > self._tidy_at:
            self._forget_outside(window)
        return stamp

    def _anyone_agrees(self) -> bool:
        wall, near = self._timeline.wall, 3 * self._hello_window
        return any(abs(wall - latest.timestamp) <= near for latest in self._latest.values())

    def _forget_outside(self, window: float) -> None:
        wall = int(self._timeline.wall)
        current = [item for item in self._latest.items() if abs(wall - item[1].timestamp) <= window]
        self._latest = dict(current[:_MAX_SENDERS])
        self._tidy_at = 64 + 2 * len(self._latest)


def _outside_window(age: int) -> Stale | Postdated:
    if age > 0:  # RFC 7183 §6.3.1
        return Stale(f"clock {age} s behind, or a recording")
    # Beyond the RFC: a postdated message could be held back and replayed.
    return Postdated(f"clock {-age} s ahead")


def _follows(latest: _LatestHello, number: int | None, digests: tuple[int, ...]) -> bool:
    """Whether a HELLO is newer than the latest one, when both have the same timestamp."""
    if number is None:
        return digests[0] not in latest.digests and len(latest.digests) < _MAX_HELLOS_A_SECOND
    return latest.sequence_number is None or is_newer(number, latest.sequence_number)
