"""What is put on the air, and the count of it."""

from collections import Counter
from typing import NamedTuple

from attrs import Factory, define

from rfc5444.address import Address
from rfc5444.elements import PHASSEQNUM, PHASTLV


class Frame(NamedTuple):
    sender: int
    source: Address
    """The IP source address, which an attacker forges."""
    data: bytes
    replayed: bool = False


@define
class Traffic:
    packets: int = 0
    bytes: int = 0
    """UDP payloads."""
    messages: Counter[int] = Factory(Counter)
    """By Message Type, relays included."""
    message_bytes: Counter[int] = Factory(Counter)
    bytes_by_sender: Counter[int] = Factory(Counter)
    collisions: int = 0
    """Receptions that another frame spoilt."""
    queue_drops: int = 0

    def count(self, frame: Frame) -> None:
        data = frame.data
        self.packets += 1
        self.bytes += len(data)
        self.bytes_by_sender[frame.sender] += len(data)
        # A router wrote these octets, so the sizes can be trusted, at a fraction of a scan's cost.
        at = 3 if data[0] & PHASSEQNUM else 1
        if data[0] & PHASTLV:
            at += 2 + (data[at] << 8 | data[at + 1])
        while at < len(data):
            size = data[at + 2] << 8 | data[at + 3]
            self.messages[data[at]] += 1
            self.message_bytes[data[at]] += size
            at += size
