"""TIMESTAMP TLVs, and the methods that tell a fresh message from a recording."""

from typing import NamedTuple, Protocol

from rfc5444.address import Address
from rfc5444.elements import Tlv, is_newer
from rfc5444.multiplexer import Arrival
from rfc5444.raw import RawMessage
from rfc5444.timeline import Timeline
from security.icv import ICV
from security.policy import Policy
from security.reasons import DuplicateTimestamp, NoTimestamp, Postdated, Replay, Stale

TIMESTAMP = 6
_POSIX = 1

_MAX_SENDERS = 4096
_MAX_HELLOS_A_SECOND = 256


class Freshness(Protocol):
    """One method. It sees only messages whose ICV is right, and raises `Refused`."""

    def stamp(self) -> Tlv: ...

    def read(self, message: RawMessage) -> int | None:
        """The message's timestamp. It must depend on the octets alone: it is cached."""

    def check_flooded(self, timestamp: int | None, policy: Policy) -> None:
        """Further copies must pass: they are duplicates for RFC 7181 §14, not failures."""

    def check_one_hop(
        self, message: RawMessage, arrival: Arrival, timestamp: int | None, policy: Policy
    ) -> None: ...


class Unchecked:
    """`freshness = "none"`: stamps for the sake of others, and checks nothing."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline

    def stamp(self) -> Tlv:
        seconds = max(0, int(self._timeline.wall))
        return Tlv(TIMESTAMP, _POSIX, seconds.to_bytes(4 if seconds < 2**32 else 5))

    def read(self, message: RawMessage) -> int | None:
        return None

    def check_flooded(self, timestamp: int | None, policy: Policy) -> None:
        pass

    def check_one_hop(
        self, message: RawMessage, arrival: Arrival, timestamp: int | None, policy: Policy
    ) -> None:
        pass


class _LatestHello(NamedTuple):
    timestamp: int
    sequence_number: int | None
    digests: tuple[int, ...]
    """Of this second's HELLOs, which nothing else tells apart if they have no sequence number."""


class Clock(Unchecked):
    """`freshness = "clock"`: POSIX time within a window, and inside it no HELLO twice."""

    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline)
        self._latest: dict[tuple[str, Address, int], _LatestHello] = {}
        self._tidy_at = 64

    def read(self, message: RawMessage) -> int:
        values = message.values(TIMESTAMP, _POSIX)
        if len(values) > 1:  # RFC 7183 §6.3 step 1
            raise DuplicateTimestamp(f"{len(values)} POSIX timestamps")
        if not values or not 1 <= len(values[0]) <= 8:
            raise NoTimestamp("no POSIX timestamp")
        return int.from_bytes(values[0])

    def check_flooded(self, timestamp: int | None, policy: Policy) -> None:
        assert timestamp is not None
        self._check_window(timestamp, policy.max_tc_timestamp_diff)

    def check_one_hop(
        self, message: RawMessage, arrival: Arrival, timestamp: int | None, policy: Policy
    ) -> None:
        assert timestamp is not None
        window = policy.max_hello_timestamp_diff
        self._check_window(timestamp, window)
        sender = (arrival.port.interface, arrival.source, message.address_length)
        number = message.sequence_number
        digests: tuple[int, ...] = ()
        if number is None:
            digests = (hash(message.hopless_without(ICV)),)
        latest = self._latest.get(sender)
        # Once our clock has stepped back, an earlier record would refuse everything.
        if latest and latest.timestamp <= self._timeline.wall + window:
            if timestamp < latest.timestamp:
                raise Replay("HELLO is older than one already received")
            if timestamp == latest.timestamp:
                if not _follows(latest, number, digests):
                    raise Replay("HELLO was already received, or is older than one that was")
                digests += latest.digests
                if number is None:
                    number = latest.sequence_number
        self._latest[sender] = _LatestHello(timestamp, number, digests)
        if len(self._latest) > self._tidy_at:
            self._forget_outside(window)

    def _check_window(self, timestamp: int, window: float) -> None:
        age = int(self._timeline.wall) - timestamp
        if age > window:  # RFC 7183 §6.3.1
            raise Stale(f"clock {age} s behind, or a recording")
        if -age > window:  # beyond the RFC: a postdated message could be held back and replayed
            raise Postdated(f"clock {-age} s ahead")

    def _forget_outside(self, window: float) -> None:
        wall = int(self._timeline.wall)
        current = [item for item in self._latest.items() if abs(wall - item[1].timestamp) <= window]
        self._latest = dict(current[:_MAX_SENDERS])
        self._tidy_at = 64 + 2 * len(self._latest)


def _follows(latest: _LatestHello, number: int | None, digests: tuple[int, ...]) -> bool:
    """Order two HELLOs of the same second."""
    if number is None:
        return digests[0] not in latest.digests and len(latest.digests) < _MAX_HELLOS_A_SECOND
    return latest.sequence_number is None or is_newer(number, latest.sequence_number)


METHODS: dict[str, type[Unchecked]] = {"clock": Clock, "none": Unchecked}
