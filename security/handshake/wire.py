"""The format of the handshake's timestamps, and of the Timestamp Exchange message.

A router divides its time into intervals, and gives each a random name. A timestamp is that name and
a position in the interval. Names do not repeat, so an echo needs no address to say whose it is.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rfc5444.elements import Tlv
from rfc5444.raw import RawMessage
from security.reasons import InvalidExchange

EXCHANGE = 224  # the first experimental message type (RFC 5444 §6.2)
INTERVALS, ASKS, ECHOES = 128, 129, 130  # specific to this message type (§6.2.1)

NAME_OCTETS = 5
STAMP_OCTETS = 8
POSITION_BITS = 24
POSITION_MASK = (1 << POSITION_BITS) - 1
TICKS_A_SECOND = 1024

_INTERVAL_OCTETS = 14
_MOST_INTERVALS = 3


class Interval(NamedTuple):
    name: int
    start: int
    """The tick of the sender's clock that position 0 stands for."""
    length: int
    """Its lifetime in ticks. Every position is below this."""

    @property
    def end(self) -> int:
        return self.start + self.length


class Exchange(NamedTuple):
    own: Interval
    """The interval of the message's own timestamp."""
    intervals: list[Interval]
    asks: bytes
    """Timestamps heard from routers that should answer."""
    echoes: bytes
    """Timestamps heard from routers that asked."""


def intervals_tlv(intervals: Sequence[Interval]) -> Tlv:
    fields = (
        each.name.to_bytes(NAME_OCTETS) + each.start.to_bytes(6) + each.length.to_bytes(3)
        for each in intervals
    )
    return Tlv(INTERVALS, 0, b"".join(fields))


def split_lists(asks: Sequence[int], echoes: Sequence[int], most: int) -> Iterator[list[Tlv]]:
    """The TLVs of each message to send, with at most `most` timestamps in a message."""
    entries = [(ASKS, stamp) for stamp in asks] + [(ECHOES, stamp) for stamp in echoes]
    for start in range(0, len(entries) or 1, most):
        values = {ASKS: b"", ECHOES: b""}
        for kind, stamp in entries[start : start + most]:
            values[kind] += stamp.to_bytes(STAMP_OCTETS)
        yield [Tlv(kind, 0, value) for kind, value in values.items() if value]


def read_exchange(message: RawMessage, stamp: int) -> Exchange:
    packed = _value(message, INTERVALS, _INTERVAL_OCTETS)
    if len(packed) > _MOST_INTERVALS * _INTERVAL_OCTETS:
        raise InvalidExchange(f"more than {_MOST_INTERVALS} intervals")
    intervals = [
        Interval(
            int.from_bytes(packed[at : at + 5]),
            int.from_bytes(packed[at + 5 : at + 11]),
            int.from_bytes(packed[at + 11 : at + 14]),
        )
        for at in range(0, len(packed), _INTERVAL_OCTETS)
    ]
    for own in intervals:
        if own.name == stamp >> POSITION_BITS and stamp & POSITION_MASK < own.length:
            asks, echoes = (_value(message, kind, STAMP_OCTETS) for kind in (ASKS, ECHOES))
            return Exchange(own, intervals, asks, echoes)
    raise InvalidExchange("its timestamp is in none of its intervals")


def find_stamp(stamps: bytes, name: int) -> int | None:
    """Find the timestamp of one interval in a list, without parsing the other entries."""
    octets = name.to_bytes(NAME_OCTETS)
    at = stamps.find(octets)
    while at > 0 and at % STAMP_OCTETS:
        at = stamps.find(octets, at + 1)
    return None if at < 0 else int.from_bytes(stamps[at : at + STAMP_OCTETS])


def _value(message: RawMessage, kind: int, unit: int) -> bytes:
    values = message.values(kind)
    if len(values) > 1 or (values and len(values[0]) % unit):
        raise InvalidExchange(f"TLV {kind} is repeated, or no multiple of {unit} octets")
    return values[0] if values else b""
