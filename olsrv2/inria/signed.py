"""The signed format (RR-5893 §3.2, §3.5).

A signed message is an RFC 3626 header, a content part that holds the original type and body, and a
security part that ends with the MAC.

docs/reference/inria-profile.md draws the format, and says what is inferred.
"""

import struct
from hmac import compare_digest
from typing import NamedTuple

from cryptography.hazmat.primitives import hashes, hmac

from olsrv2.inria.packets import (
    HELLO,
    MESSAGE_HEADER,
    ORIGINAL_TYPES,
    SIGNED_TYPES,
    TYPE_NAMES,
    Draft,
    Message,
)
from rfc5444.address import Address, host
from rfc5444.refusals import Malformed
from security.keys import Key
from security.reasons import Unsigned

ALGORITHM = "hmac-md5"
WITH_TIMESTAMP, WITH_ADDRESS = 1, 2
AUTH_METHOD_HMAC = 2

_PART_HEADER = struct.Struct("!HBB")
_CONTENT, _SECURITY = 1, 2
_MAC_LENGTH = 16


class Envelope(NamedTuple):
    original_type: int
    body: bytes
    flags: int
    method: int
    timestamp: int | None
    source: Address | None
    mac: bytes


def overhead(original_type: int) -> int:
    """The octets that signing adds."""
    return 2 * _PART_HEADER.size + (8 if original_type == HELLO else 4) + _MAC_LENGTH


def open_envelope(message: Message) -> Envelope:
    """Raises `Unsigned` for a message of another format, and `Malformed` for a broken one.

    A type that we do not know counts as signed if it has the shape, so that it can be relayed.
    """
    if message.type in ORIGINAL_TYPES:
        return _read(message)
    if message.type in TYPE_NAMES:
        raise Unsigned(f"a plain {TYPE_NAMES[message.type].upper()}")
    try:
        return _read(message)
    except Malformed:
        raise Unsigned(f"a plain message of type {message.type}") from None


def _read(message: Message) -> Envelope:
    """§6.2.1 step 2bis.1."""
    payload = message.payload
    start = message.offset + MESSAGE_HEADER.size
    end = int.from_bytes(payload[:2])
    if not _PART_HEADER.size <= end <= len(payload) - _PART_HEADER.size:
        raise Malformed("the content's size does not fit the message", start)
    _, first, original_type = _PART_HEADER.unpack_from(payload)
    size, second, flags_and_method = _PART_HEADER.unpack_from(payload, end)
    if (first, second) != (_CONTENT, _SECURITY):
        raise Malformed("the parts are not content and then security", start)
    if SIGNED_TYPES.get(original_type) != (
        message.type if message.type in ORIGINAL_TYPES else None
    ):
        raise Malformed(f"type {message.type} cannot hold type {original_type}", start + 3)
    flags, method = divmod(flags_and_method, 16)
    if method != AUTH_METHOD_HMAC or flags & ~(WITH_TIMESTAMP | WITH_ADDRESS):
        raise Malformed(f"unknown method {method} or flags {flags}", start + end + 3)
    fields = payload[end + _PART_HEADER.size :]
    if size != len(payload) - end or len(fields) != 4 * flags.bit_count() + _MAC_LENGTH:
        raise Malformed("the security part's size does not fit its flags", start + end)
    optional, mac = fields[:-_MAC_LENGTH], fields[-_MAC_LENGTH:]
    return Envelope(
        original_type,
        payload[_PART_HEADER.size : end],
        flags,
        method,
        int.from_bytes(optional[:4], signed=True) if flags & WITH_TIMESTAMP else None,
        host(optional[-4:]) if flags & WITH_ADDRESS else None,
        mac,
    )


class Signer:
    """A key made ready for HMAC-MD5."""

    def __init__(self, key: Key) -> None:
        self.key = key
        self._keyed = hmac.HMAC(key.secret, hashes.MD5())

    def sign(self, draft: Draft, sequence_number: int, wall: float, source: Address) -> bytes:
        """§3.5.1. `source` goes only into a HELLO (table 2)."""
        flags, fields = WITH_TIMESTAMP, (int(wall) & 0xFFFF_FFFF).to_bytes(4)
        if draft.type == HELLO:
            flags, fields = flags | WITH_ADDRESS, fields + source[:-1]
        content = _part(_CONTENT, draft.type, draft.body)
        security = _part(_SECURITY, flags << 4 | AUTH_METHOD_HMAC, fields + bytes(_MAC_LENGTH))
        plain = draft._replace(body=content + security).encode(sequence_number)
        blank = Message(bytes((SIGNED_TYPES[draft.type],)) + plain[1:])
        return blank.data[:-_MAC_LENGTH] + self._mac(blank)

    def verifies(self, message: Message) -> bool:
        return compare_digest(self._mac(message), message.data[-_MAC_LENGTH:])

    def _mac(self, message: Message) -> bytes:
        context = self._keyed.copy()
        context.update(message.hopless[:-_MAC_LENGTH])
        return context.finalize()


def _part(number: int, detail: int, content: bytes) -> bytes:
    return _PART_HEADER.pack(_PART_HEADER.size + len(content), number, detail) + content
