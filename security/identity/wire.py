"""The TLVs that signed messages carry, and the message that carries certificates."""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rfc5444.elements import Tlv
from security.identity.reasons import BadCertificate

SIGNATURE = 230
"""A Message TLV with the value of an ICV TLV (RFC 7182 §12.1), but not its type. No ICV covers an
ICV TLV, so an outsider could put any signature in one, and have us check it."""
ECDSA_WITH_SHA256 = bytes((3, 6, 4))  # hash function, cryptographic function, key id length

REVOCATIONS = 231
"""A Message TLV of HELLOs: the number of the sender's revocation list."""

CERTIFICATES = 225
WANTED, PIECE = 128, 129  # specific to this message type (RFC 5444 §6.2.1)

_PIECE_HEADER = struct.Struct("!IHH")
PIECE_OVERHEAD = 4 + _PIECE_HEADER.size


class Piece(NamedTuple):
    serial: int
    total: int
    offset: int
    octets: bytes


def pack_serials(serials: Iterable[int]) -> bytes:
    return b"".join(serial.to_bytes(4) for serial in serials)


def unpack_serials(value: bytes) -> list[int]:
    """Octets that are left over are ignored (RFC 7188 §4.2)."""
    return [int.from_bytes(value[at : at + 4]) for at in range(0, len(value) - 3, 4)]


def piece_tlvs(serial: int, der: bytes, size: int) -> Iterator[Tlv]:
    for offset in range(0, len(der), size):
        header = _PIECE_HEADER.pack(serial, len(der), offset)
        yield Tlv(PIECE, 0, header + der[offset : offset + size])


def read_piece(value: bytes) -> Piece:
    if len(value) > _PIECE_HEADER.size:
        serial, total, offset = _PIECE_HEADER.unpack_from(value)
        piece = Piece(serial, total, offset, value[_PIECE_HEADER.size :])
        if offset + len(piece.octets) <= total:
            return piece
    raise BadCertificate("a piece that is empty, or reaches past the end of the whole")
