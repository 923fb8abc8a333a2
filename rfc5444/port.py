"""One interface in one IP family, and the messages that wait to leave by it."""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from rfc5444.address import Address, family_of
from rfc5444.elements import is_newer
from rfc5444.raw import RawMessage
from rfc5444.timeline import Timeline
from rfc5444.token_bucket import TokenBucket

DEFAULT_PACKET_SIZE = 1232  # what IPv6's least MTU leaves, so it crosses any tunnel

# On a rate-limited port a large packet would hold up an urgent message for seconds.
_SLOW_PACKET_SIZE = 256
_BACKLOG_SECONDS = 30
_LEAST_BACKLOG = 8192


class MessageType(NamedTuple):
    """What the owner of a message type tells the multiplexer about it."""

    name: str = ""
    is_urgent: bool = False
    """Whether it goes first on a slow radio, as a message that keeps links up must."""
    is_part: Callable[[RawMessage], bool] = lambda message: False
    """Whether a message says only part of what its originator has to say, and so does not make
    an earlier one needless."""
    knows: Callable[["Port", Address], bool] | None = None
    """Whether a source is a neighbour, whose packets are read even during a flood."""


_UNKNOWN = MessageType()


class Port:
    def __init__(
        self,
        interface: str,
        source: Address,
        timeline: Timeline,
        flush: Callable[["Port"], None],
        message_types: Mapping[int, MessageType] = MappingProxyType({}),
    ) -> None:
        self._types = message_types
        self.interface = interface
        self.family = family_of(source)
        self.source = source
        """The IP source address, which the transport must pin: ICVs may cover it."""
        self.destinations: Sequence[Address] = ()
        """Neighbours that each get every packet by unicast. With none, it goes to the group."""
        self.size = DEFAULT_PACKET_SIZE
        """The largest UDP payload that should be sent."""
        # From a random start, neighbours can tell a restart from loss.
        self.sequence_number = timeline.random.getrandbits(16)
        self.airtime: TokenBucket | None = None
        """In octets on the air, for a slow radio. The ports of one radio share it."""
        self.is_part: Callable[[RawMessage], bool] = self._is_part
        """Whether a message says only part of what its originator has to say."""
        self.waiting: list[tuple[bytes, bool]] = []
        """Messages, each with whether it is our own and so still to be sealed."""
        self.timer = timeline.timer(lambda: flush(self))

    def take(self) -> list[tuple[bytes, bool]]:
        """The messages to send now: all, or on a rate-limited port one small packet's worth."""
        waiting = self.waiting
        count = len(waiting)
        if self.airtime:
            waiting.sort(key=self._rank)
            size = 0
            for count, (message, _) in enumerate(waiting, 1):  # noqa: B007
                size += len(message)
                if size >= _SLOW_PACKET_SIZE:
                    break
        self.waiting = waiting[count:]
        return waiting[:count]

    def thin_out(self) -> int:
        """Bound a rate-limited port's backlog, after an addition. Returns how many it dropped."""
        assert self.airtime
        *earlier, newest = self.waiting
        kept = [item for item in earlier if not self._outdates(newest[0], item[0])] + [newest]
        limit = max(_LEAST_BACKLOG, self.airtime.rate * _BACKLOG_SECONDS)
        excess = sum(len(message) for message, _ in kept) - limit
        while excess > 0:
            oldest = max(kept, key=self._rank)
            kept.remove(oldest)
            excess -= len(oldest[0])
        dropped = len(self.waiting) - len(kept)
        self.waiting = kept
        return dropped

    def _rank(self, item: tuple[bytes, bool]) -> tuple[bool, bool, int]:
        """The least goes first: our own messages, and of those the urgent ones."""
        message, ours = item
        return not ours, not self._types.get(message[0], _UNKNOWN).is_urgent, message[0]

    def _is_part(self, message: RawMessage) -> bool:
        return self._types.get(message.type, _UNKNOWN).is_part(message)

    def _outdates(self, new: bytes, old: bytes) -> bool:
        """RFC 5148 §5.3. A message that nearly fills a packet may be one part of several."""
        if new[:2] != old[:2] or max(len(new), len(old)) > self.size / 3:
            return False
        later, earlier = RawMessage(new), RawMessage(old)
        if later.originator != earlier.originator or self.is_part(later):
            return False
        # Flooded messages overtake each other.
        number, earlier_number = later.sequence_number, earlier.sequence_number
        return number is None or earlier_number is None or is_newer(number, earlier_number)
