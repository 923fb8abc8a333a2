"""The body of a time message (RR-5893 §6.1.2, figure 16).

A time is 64 bits, half of them the fraction. It is kept as those bits, since it must be echoed
exactly. Times are only ever subtracted, and modulo 2^32 seconds, so 2038 is no special year.
"""

import struct
from collections.abc import Iterable, Iterator
from math import floor
from typing import NamedTuple

from olsrv2.inria.bodies import InvalidBody, cached, in_parts, records
from rfc5444.address import Address, host

_ERA = 2**32
_TICKS_A_SECOND = 2**32
_TIME = struct.Struct("!Q")
_INFORMATION = struct.Struct("!4sQQ")
_PRESENT = 1


class TimeInformation(NamedTuple):
    last_received: int
    lower_bound: float | None
    """A lower bound on how far the listed peer's clock is ahead of the sender's."""


class TimeBody(NamedTuple):
    generated: int
    peers: dict[Address, list[TimeInformation]]


def to_ticks(seconds: float) -> int:
    return floor(seconds * _TICKS_A_SECOND) % (_ERA * _TICKS_A_SECOND)


def to_seconds(ticks: int) -> float:
    return wrapped(ticks / _TICKS_A_SECOND)


def wrapped(seconds: float) -> float:
    """The difference nearest to zero that the wire cannot tell from this one."""
    return seconds - _ERA * round(seconds / _ERA)


@cached
def read_time(body: bytes) -> TimeBody:
    if len(body) < _TIME.size:
        raise InvalidBody("a time message ends within its generation time")
    peers: dict[Address, list[TimeInformation]] = {}
    for record in records(body[_TIME.size :], _INFORMATION.size, "the peers of a time message"):
        address, last_received, bound = _INFORMATION.unpack(record)
        lower_bound = to_seconds(bound - _PRESENT) if bound & _PRESENT else None
        peers.setdefault(host(address), []).append(TimeInformation(last_received, lower_bound))
    return TimeBody(_TIME.unpack_from(body)[0], peers)


def write_time(
    generated: int, peers: Iterable[tuple[Address, TimeInformation]], room: int
) -> Iterator[bytes]:
    entries = [
        _INFORMATION.pack(address[:-1], last, 0 if bound is None else to_ticks(bound) | _PRESENT)
        for address, (last, bound) in peers
    ]
    return in_parts(_TIME.pack(generated), entries, room)
