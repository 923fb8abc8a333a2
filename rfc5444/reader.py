"""Parsing the elements inside a message: TLV Blocks and Address Blocks (RFC 5444 §5.3, §5.4).

Offsets in errors count from the start of the octets given; `RawMessage` makes them the packet's.
"""

from rfc5444 import elements as flag
from rfc5444.address import Address
from rfc5444.elements import AddressObject, Tlv
from rfc5444.refusals import Malformed, OverLimit

# Four octets can stand for 255 addresses, and two more for an attribute of each of them. The
# limits therefore follow the size: fixed ones alone would be granted to each of a datagram's
# thousands of messages. Distinct addresses take an octet each, so only repeats can outnumber those.
MAX_ADDRESSES = 16_384
MAX_ATTRIBUTES = 131_072
_ATTRIBUTES_AN_OCTET = 16

_INDEX_FLAGS = flag.THASSINGLEINDEX | flag.THASMULTIINDEX
_TAIL_FLAGS = flag.AHASFULLTAIL | flag.AHASZEROTAIL
_PREFIX_FLAGS = flag.AHASSINGLEPRELEN | flag.AHASMULTIPRELEN


def tlv_block_end(data: bytes, start: int) -> int:
    if start + 2 > len(data):
        raise Malformed("TLV block length is cut off", start)
    end = start + 2 + (data[start] << 8 | data[start + 1])
    if end > len(data):
        raise Malformed("TLV block is longer than what holds it", start)
    return end


def read_tlv_block(data: bytes, start: int) -> tuple[list[Tlv], list[int]]:
    """Parse a Packet or Message TLV Block. TLV `i` lies between bounds `i` and `i + 1`."""
    end = tlv_block_end(data, start)
    at = start + 2
    tlvs = []
    bounds = [at]
    while at < end:
        tlv, flags, _, _, after = _read_tlv(data, at, end, 0)
        if flags & (_INDEX_FLAGS | flag.TISMULTIVALUE):
            raise Malformed("index or multivalue outside an address block", at)
        tlvs.append(tlv)
        bounds.append(after)
        at = after
    return tlvs, bounds


def _read_tlv(data: bytes, start: int, end: int, last: int) -> tuple[Tlv, int, int, int, int]:
    """Returns the TLV, its flags, its first and last index, and the offset after it."""
    ext = first = length = 0
    at = start + 2
    try:
        flags = data[start + 1]
        if flags & flag.THASTYPEEXT:
            ext = data[at]
            at += 1
        if flags & flag.THASMULTIINDEX:
            if flags & flag.THASSINGLEINDEX:
                raise Malformed("TLV has both index flags", start)
            first, last = data[at], data[at + 1]
            at += 2
        elif flags & flag.THASSINGLEINDEX:
            first = last = data[at]
            at += 1
        if flags & flag.THASVALUE:
            length = data[at]
            at += 1
            if flags & flag.THASEXTLEN:
                length = length << 8 | data[at]
                at += 1
        elif flags & (flag.THASEXTLEN | flag.TISMULTIVALUE):
            raise Malformed("TLV describes a value that it does not have", start)
    except IndexError:
        raise Malformed("TLV is cut off", start) from None
    after = at + length
    if after > end:
        raise Malformed("TLV is longer than its block", start)
    return Tlv(data[start], ext, data[at:after]), flags, first, last, after


def read_address_blocks(data: bytes, at: int, address_length: int) -> tuple[AddressObject, ...]:
    """Parse Address Blocks, each with its TLV Block, from `at` to the end of `data`."""
    objects: list[AddressObject] = []
    octets = len(data) - at
    most_addresses = min(MAX_ADDRESSES, octets)
    allowance = min(MAX_ATTRIBUTES, _ATTRIBUTES_AN_OCTET * octets)
    while at < len(data):
        addresses, at = _read_addresses(data, at, address_length, most_addresses - len(objects))
        attributes, at = _read_attributes(data, at, len(addresses), allowance)
        allowance -= sum(map(len, attributes))
        objects += map(AddressObject, addresses, map(tuple, attributes))
    return tuple(objects)


def _read_addresses(data: bytes, start: int, length: int, most: int) -> tuple[list[Address], int]:
    at = start

    def take(count: int) -> bytes:
        nonlocal at
        at += count
        if at > len(data):
            raise Malformed("address block is cut off", start)
        return data[at - count : at]

    count, flags = take(2)
    if count == 0:
        raise Malformed("address block has no address", start)
    if flags & _TAIL_FLAGS == _TAIL_FLAGS or flags & _PREFIX_FLAGS == _PREFIX_FLAGS:
        raise Malformed("address block flags contradict each other", start)
    head = take(take(1)[0]) if flags & flag.AHASHEAD else b""
    tail_length = take(1)[0] if flags & _TAIL_FLAGS else 0
    tail = take(tail_length) if flags & flag.AHASFULLTAIL else bytes(tail_length)
    mid = length - len(head) - len(tail)
    if mid < 0:
        raise Malformed("head and tail are longer than an address", start)
    mids = take(count * mid)
    if flags & flag.AHASMULTIPRELEN:
        prefixes = take(count)
    else:
        prefixes = (take(1) if flags & flag.AHASSINGLEPRELEN else bytes((8 * length,))) * count
    if max(prefixes) > 8 * length:
        raise Malformed("prefix is longer than an address", start)
    if count > most:
        raise OverLimit(f"too many addresses for a message of {len(data)} octets")
    return [
        head + mids[i * mid : (i + 1) * mid] + tail + prefixes[i : i + 1] for i in range(count)
    ], at


def _read_attributes(
    data: bytes, start: int, count: int, allowance: int
) -> tuple[list[list[Tlv]], int]:
    end = tlv_block_end(data, start)
    attributes: list[list[Tlv]] = [[] for _ in range(count)]
    at = start + 2
    while at < end:
        tlv, flags, first, last, after = _read_tlv(data, at, end, count - 1)
        if not first <= last < count:
            raise Malformed("TLV indexes are outside the address block", at)
        covered = attributes[first : last + 1]
        allowance -= len(covered)
        if allowance < 0:
            raise OverLimit(f"too many address attributes for a message of {len(data)} octets")
        # §5.4.1 allows a multivalue only with two indexes, yet the RFC's own examples have none.
        if flags & flag.TISMULTIVALUE and tlv.value:
            size, remainder = divmod(len(tlv.value), len(covered))
            if remainder:
                raise Malformed("multivalue does not divide among its addresses", at)
            for i, tlvs in enumerate(covered):
                tlvs.append(Tlv(tlv.type, tlv.ext, tlv.value[i * size : (i + 1) * size]))
        else:
            for tlvs in covered:
                tlvs.append(tlv)
        at = after
    return attributes, end
