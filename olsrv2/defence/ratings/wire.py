"""Warnings and complete path messages (CSS-OLSR §5). Routers are named by certificate serial."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

from rfc5444.elements import Tlv
from rfc5444.refusals import Refused
from security.identity.wire import pack_serials

WATCHED = 232
"""A Message TLV of TCs: the neighbours that are to relay this one, MPRs or not."""

RATING = 226
"""The message type. It goes one hop, and has one of the next two Message TLVs."""
WARNING, PATH = 128, 129

_HEADER = struct.Struct("!IHI")
_HOP = struct.Struct("!I64s")


class InvalidRating(Refused):
    reason = "invalid-rating"


class Hop(NamedTuple):
    serial: int
    signature: bytes


class Path(NamedTuple):
    """The way that a TC took, as far back as it has been traced."""

    origin: int
    sequence_number: int
    """Together with `origin`, this identifies the TC."""
    addressee: int
    """The router from which the first of `hops` had it."""
    hops: tuple[Hop, ...]
    """The sender first, and the router that began the report last."""

    def statement(self, family: int, serial: int, previous: int) -> bytes:
        """What a hop signs: that it had this TC from the `previous` router."""
        names = _HEADER.pack(self.origin, self.sequence_number, previous)
        return b"olsrv2 path" + bytes((family,)) + names + serial.to_bytes(4)


def warning_tlv(accused: Iterable[int]) -> Tlv:
    return Tlv(WARNING, 0, pack_serials(accused))


def path_tlv(path: Path) -> Tlv:
    header = _HEADER.pack(path.origin, path.sequence_number, path.addressee)
    return Tlv(PATH, 0, header + b"".join(_HOP.pack(*hop) for hop in path.hops))


def read_path(value: bytes) -> Path:
    hops = value[_HEADER.size :]
    if not hops or len(hops) % _HOP.size:
        raise InvalidRating("a path without a whole number of hops")
    origin, sequence_number, addressee = _HEADER.unpack_from(value)
    return Path(origin, sequence_number, addressee, tuple(map(Hop._make, _HOP.iter_unpack(hops))))
