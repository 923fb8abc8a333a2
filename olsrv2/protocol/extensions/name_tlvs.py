"""The Message TLVs with which TCs carry routers' names. Other routers relay and ignore them."""

from binascii import crc_hqx
from typing import NamedTuple

from olsrv2.protocol.parameters import LONGEST_NAME
from rfc5444.address import IPV4, IPV6, Address, host
from rfc5444.elements import Tlv
from rfc5444.raw import RawMessage

NAME = 235
"""The originator's name in UTF-8. Without a value, it has none."""

OTHER_ORIGINATOR = 236
"""The same router's originator in the other family. It comes only with `NAME`."""

NAMES_WANTED = 237
"""The `digest` of each originator that should send its name. Without a value, all should."""

TYPES = (NAME, OTHER_ORIGINATOR, NAMES_WANTED)
DIGEST_OCTETS = 2


class Introduction(NamedTuple):
    name: bytes
    other_originator: Address | None

    def tlvs(self) -> list[Tlv]:
        other = self.other_originator
        return [Tlv(NAME, 0, self.name), *([Tlv(OTHER_ORIGINATOR, 0, other[:-1])] if other else ())]


class NameTlvs(NamedTuple):
    introduction: Introduction | None
    wanted: frozenset[bytes] | None


def digest(originator: Address) -> bytes:
    """A router that shares one with another by chance only sends its name needlessly."""
    return crc_hqx(originator[:-1], 0).to_bytes(DIGEST_OCTETS)


def read_name_tlvs(message: RawMessage) -> NameTlvs | None:
    introduction = wanted = None
    for name in message.values(NAME)[:1]:
        length = IPV4 if message.address_length == IPV6 else IPV6
        others = (host(value) for value in message.values(OTHER_ORIGINATOR) if len(value) == length)
        introduction = Introduction(name[:LONGEST_NAME], next(others, None))
    for value in message.values(NAMES_WANTED)[:1]:
        starts = range(0, min(len(value), 256), DIGEST_OCTETS)
        wanted = frozenset(value[start : start + DIGEST_OCTETS] for start in starts)
    return NameTlvs(introduction, wanted) if introduction or wanted is not None else None
