"""The Message TLVs that we add to TCs. They are experimental, and other routers ignore them."""

from typing import NamedTuple

from olsrv2.protocol.extensions.name_tlvs import NameTlvs, read_name_tlvs
from olsrv2.protocol.extensions.source_tlvs import FORWARDS_BY_SOURCE
from rfc5444.address import IPV6
from rfc5444.raw import RawMessage

PART = 228
"""This is part <index> of the <count> that make a whole TC, two octets each."""

REQUEST = 229
"""The originator asks for everyone's TC; with the value `EVEN_IF_EMPTY`, even an empty one."""
EVEN_IF_EMPTY = b"\x01"

RESUMED = 233
"""A link is back after a moment, and no router behind it needs our TCs again."""

# A part's validity is short for the sake of routers that withdraw by expiry. We withdraw by
# counting parts, so we can afford to ride out the loss of several in a row.
PART_VALIDITY_FACTOR = 8


class TcExtras(NamedTuple):
    part: tuple[int, int] | None = None
    request: bytes | None = None
    resumed: bool = False
    names: NameTlvs | None = None
    forwards_by_source: bool = False


def read_extras(message: RawMessage) -> TcExtras:
    parts = (divmod(int.from_bytes(v), 0x10000) for v in message.values(PART) if len(v) == 4)
    request = next(iter(message.values(REQUEST)), None)
    by_source = message.address_length == IPV6 and bool(message.values(*FORWARDS_BY_SOURCE[:2]))
    return TcExtras(
        next(parts, None),
        request,
        bool(message.values(RESUMED)),
        read_name_tlvs(message),
        by_source,
    )
