"""What is put on the air, and the count of it."""

from collections import Counter
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from attrs import Factory, define

from rfc5444.address import Address
from rfc5444.carrier import Wire
from rfc5444.multiplexer import Multiplexer
from rfc5444.port import MessageType


class Frame(NamedTuple):
    sender: int
    source: Address
    """The IP source address, which an attacker forges."""
    data: bytes
    replayed: bool = False
    wire: Wire | None = Multiplexer.wire
    """None if `data` is a whole multicast datagram, and not a routing packet."""
    message_types: Mapping[int, MessageType] = MappingProxyType({})


@define
class Traffic:
    packets: int = 0
    bytes: int = 0
    """UDP payloads."""
    messages: Counter[str] = Factory(Counter)
    """By the name of their type, relays included."""
    message_bytes: Counter[str] = Factory(Counter)
    bytes_by_sender: Counter[int] = Factory(Counter)
    collisions: int = 0
    """Receptions lost because another frame overlapped them."""
    queue_drops: int = 0

    def count(self, frame: Frame) -> None:
        if frame.wire is None:
            return
        data = frame.data
        self.packets += 1
        self.bytes += len(data)
        self.bytes_by_sender[frame.sender] += len(data)
        # A router wrote these octets, so the sizes can be trusted, at a fraction of a scan's cost.
        # In every format a message starts with its type, and has its size two octets on.
        at, types = frame.wire.header_size(data), frame.message_types
        while at < len(data):
            size = data[at + 2] << 8 | data[at + 3]
            name = types[data[at]].name if data[at] in types else str(data[at])
            self.messages[name] += 1
            self.message_bytes[name] += size
            at += size
