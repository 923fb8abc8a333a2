"""What a packet says, apart from how it is laid out (RFC 5444 §5, RFC 8245 §4.5)."""

from typing import NamedTuple

from attrs import frozen

from rfc5444.address import Address

# <pkt-flags>, §5.1
PHASSEQNUM = 0x08
PHASTLV = 0x04

# <msg-flags>, §5.2
MHASORIG = 0x80
MHASHOPLIMIT = 0x40
MHASHOPCOUNT = 0x20
MHASSEQNUM = 0x10

# <addr-flags>, §5.3
AHASHEAD = 0x80
AHASFULLTAIL = 0x40
AHASZEROTAIL = 0x20
AHASSINGLEPRELEN = 0x10
AHASMULTIPRELEN = 0x08

# <tlv-flags>, §5.4.1
THASTYPEEXT = 0x80
THASSINGLEINDEX = 0x40
THASMULTIINDEX = 0x20
THASVALUE = 0x10
THASEXTLEN = 0x08
TISMULTIVALUE = 0x04


class Tlv(NamedTuple):
    """One attribute of a packet, a message or an address. An absent value is empty."""

    type: int
    ext: int = 0
    value: bytes = b""


class AddressObject(NamedTuple):
    """An address with the TLVs that cover it, multivalues split."""

    address: Address
    tlvs: tuple[Tlv, ...] = ()


@frozen
class Message:
    type: int
    address_length: int
    originator: Address | None = None
    hop_limit: int | None = None
    hop_count: int | None = None
    sequence_number: int | None = None
    tlvs: tuple[Tlv, ...] = ()
    addresses: tuple[AddressObject, ...] = ()


@frozen
class Packet:
    sequence_number: int | None = None
    tlvs: tuple[Tlv, ...] = ()
    messages: tuple[Message, ...] = ()


def is_newer(one: int, other: int) -> bool:
    """Compare 16-bit sequence numbers across their wrap-around (RFC 7181 §21)."""
    return 0 < (one - other) & 0xFFFF < 0x8000


def padded_value(value: bytes, length: int = 1) -> int:
    """A TLV value cut or zero-filled to the length expected (RFC 7188 §4.2)."""
    return int.from_bytes(value[:length].ljust(length, b"\0"))
