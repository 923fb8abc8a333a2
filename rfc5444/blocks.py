"""Encoding Address Blocks and TLVs in few octets (RFC 5444 §5.3, §5.4; RFC 8245 §6).

Adjacent addresses that look alike form a run, and adjacent runs share a block where the octets
that they then repeat cost less than a second block. Within a block each Full Type is a column of
values, written as ranges of one value, as a multivalue, or as a mix: whichever is shortest.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from rfc5444 import elements as flag
from rfc5444.elements import AddressObject, Tlv

_MAX_ADDRESSES = 255
_MAX_BLOCK_OCTETS = 0xFFFF
_TLV_HEADER = 5  # type, flags, two indexes, length


def encode_tlv(tlv: Tlv, indexes: Sequence[int] = (), *, multivalue: bool = False) -> bytes:
    flags = (0, flag.THASSINGLEINDEX, flag.THASMULTIINDEX)[len(indexes)]
    fields = bytes(indexes)
    if tlv.ext:
        flags |= flag.THASTYPEEXT
        fields = bytes((tlv.ext,)) + fields
    if tlv.value:
        flags |= flag.THASVALUE | (flag.TISMULTIVALUE if multivalue else 0)
        if len(tlv.value) > 0xFF:
            flags |= flag.THASEXTLEN
            fields += tlv_block(tlv.value)
        else:
            fields += bytes((len(tlv.value),)) + tlv.value
    return bytes((tlv.type, flags)) + fields


def tlv_block(octets: bytes) -> bytes:
    if len(octets) > _MAX_BLOCK_OCTETS:
        raise ValueError(f"{len(octets)} octets of TLVs are over the limit of 65535")
    return len(octets).to_bytes(2) + octets


class _Run(NamedTuple):
    """Consecutive addresses, reduced to what decides their compression."""

    start: int
    size: int
    first: int
    differing_bits: int
    prefix: int | None
    """The prefix length, if all have the same."""

    def join(self, other: "_Run") -> "_Run":
        differing = self.differing_bits | other.differing_bits | (self.first ^ other.first)
        prefix = self.prefix if self.prefix == other.prefix else None
        return _Run(self.start, self.size + other.size, self.first, differing, prefix)


class _Layout(NamedTuple):
    octets: int
    head: int
    tail: int
    zero_tail: bool


def _trailing_zero_octets(number: int, length: int) -> int:
    return ((number & -number).bit_length() - 1) // 8 if number else length


def _layout(run: _Run, length: int) -> _Layout:
    """The cheapest head and tail. One octet of mid always stays: some parsers insist on it."""
    shared_head = length - (run.differing_bits.bit_length() + 7) // 8
    shared_tail = min(_trailing_zero_octets(run.differing_bits, length), length - 1)
    zeros = min(_trailing_zero_octets(run.first, length), shared_tail)
    options = []
    for tail, zero_tail in {(0, False), (zeros, zeros > 0), (shared_tail, False)}:
        tail_octets = 1 if zero_tail else tail and 1 + tail
        for head in (0, min(shared_head, length - tail - 1)):
            octets = (head and 1 + head) + tail_octets + run.size * (length - head - tail)
            options.append(_Layout(octets, head, tail, zero_tail))
    return min(options)


def _merged(runs: list[_Run], belong_together: Callable[[_Run, _Run], bool]) -> list[_Run]:
    merged = runs[:1]
    for run in runs[1:]:
        if merged[-1].size + run.size <= _MAX_ADDRESSES and belong_together(merged[-1], run):
            merged[-1] = merged[-1].join(run)
        else:
            merged.append(run)
    return merged


def encode_address_blocks(objects: Sequence[AddressObject], length: int) -> bytes:
    if any(len(item.address) != length + 1 or item.address[-1] > 8 * length for item in objects):
        raise ValueError("an address does not have the message's address length")

    def look_alike(one: _Run, other: _Run) -> bool:
        return (one.first ^ other.first).bit_length() <= 4 * length

    def cost(run: _Run) -> int:
        prefix_octets = run.size if run.prefix is None else int(run.prefix != 8 * length)
        return _layout(run, length).octets + prefix_octets

    def cheaper_together(one: _Run, other: _Run) -> bool:
        second_block = 4 + 3 * len(objects[other.start].tlvs)
        return cost(one.join(other)) <= cost(one) + cost(other) + second_block

    runs = [
        _Run(i, 1, int.from_bytes(item.address[:-1]), 0, item.address[-1])
        for i, item in enumerate(objects)
    ]
    encoded = []
    for run in _merged(_merged(runs, look_alike), cheaper_together):
        block = objects[run.start : run.start + run.size]
        encoded.append(_encode_addresses(block, _layout(run, length), length))
        encoded.append(tlv_block(_encode_attributes(block)))
    return b"".join(encoded)


def _encode_addresses(block: Sequence[AddressObject], layout: _Layout, length: int) -> bytes:
    first = block[0].address
    tail_at = length - layout.tail
    flags = 0
    fields = b""
    if layout.head:
        flags |= flag.AHASHEAD
        fields += bytes((layout.head,)) + first[: layout.head]
    if layout.tail:
        flags |= flag.AHASZEROTAIL if layout.zero_tail else flag.AHASFULLTAIL
        fields += bytes((layout.tail,)) + (b"" if layout.zero_tail else first[tail_at:length])
    fields += b"".join([item.address[layout.head : tail_at] for item in block])
    prefixes = bytes([item.address[-1] for item in block])
    if len(set(prefixes)) > 1:
        flags |= flag.AHASMULTIPRELEN
        fields += prefixes
    elif prefixes[0] != 8 * length:
        flags |= flag.AHASSINGLEPRELEN
        fields += prefixes[:1]
    return bytes((len(block), flags)) + fields


class _Range(NamedTuple):
    """Consecutive addresses with one value."""

    first: int
    last: int
    value: bytes

    @property
    def repeated(self) -> bytes:
        return self.value * (self.last - self.first + 1)


def _encode_attributes(block: Sequence[AddressObject]) -> bytes:
    # An address's second TLV of one Full Type goes in a second column.
    columns: dict[tuple[int, int, int], list[_Range]] = {}
    for index, item in enumerate(block):
        seen: dict[tuple[int, int], int] = {}
        for tlv_type, ext, value in item.tlvs:
            rank = seen[tlv_type, ext] = seen.get((tlv_type, ext), -1) + 1
            column = columns.setdefault((tlv_type, ext, rank), [])
            if column and column[-1].last == index - 1 and column[-1].value == value:
                column[-1] = _Range(column[-1].first, index, value)
            else:
                column.append(_Range(index, index, value))
    return b"".join(
        _encode_stretch(tlv_type, ext, stretch, len(block))
        for (tlv_type, ext, _), column in sorted(columns.items())
        for stretch in _stretches(column)
    )


def _stretches(column: list[_Range]) -> Iterator[list[_Range]]:
    """Cut a column where one multivalue could not go on: at a gap or a change of length."""
    stretch = column[:1]
    for item in column[1:]:
        if item.first != stretch[-1].last + 1 or len(item.value) != len(stretch[-1].value):
            yield stretch
            stretch = []
        stretch.append(item)
    yield stretch


def _encode_stretch(tlv_type: int, ext: int, stretch: list[_Range], count: int) -> bytes:
    def one_tlv(ranges: list[_Range]) -> bytes:
        first, last = ranges[0].first, ranges[-1].last
        indexes = () if last - first + 1 == count else sorted({first, last})
        if len(ranges) == 1:
            return encode_tlv(Tlv(tlv_type, ext, ranges[0].value), indexes)
        values = b"".join([item.repeated for item in ranges])
        return encode_tlv(Tlv(tlv_type, ext, values), indexes, multivalue=True)

    def each_alone(ranges: list[_Range]) -> bytes:
        return b"".join([one_tlv([item]) for item in ranges])

    def is_long(item: _Range) -> bool:
        return len(item.repeated) > len(item.value) + 2 * _TLV_HEADER

    if len(stretch) == 1:
        return one_tlv(stretch)
    alone = each_alone(stretch)
    if len(stretch[0].value) * count > _MAX_BLOCK_OCTETS:
        return alone
    mixed = b"".join(
        each_alone(list(ranges)) if long else one_tlv(list(ranges))
        for long, ranges in groupby(stretch, is_long)
    )
    return min(one_tlv(stretch), alone, mixed, key=len)
