"""Packets and messages as received: headers read, bodies parsed only on demand.

Most flooded messages are duplicates, which the header reveals. ICVs and relaying also need the
octets as they came, so these are kept and every change to them is made here.
"""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar
from weakref import WeakValueDictionary

from attrs import frozen

from rfc5444 import elements as flag
from rfc5444.address import Address
from rfc5444.elements import AddressObject, Message, Packet, Tlv
from rfc5444.layout import Layout, layout_of
from rfc5444.reader import read_address_blocks, read_tlv_block, tlv_block_end
from rfc5444.refusals import Malformed

T = TypeVar("T")

# A datagram can hold 16,000 bad messages, and each fault keeps its traceback alive.
_MAX_FAULTS = 16

_HOST_PREFIXES = [bytes((8 * length,)) for length in range(17)]


class RawMessage:
    """One message's octets and its Message Header (RFC 5444 §5.2)."""

    __slots__ = (
        "_block_at",
        "_hops_at",
        "_layout",
        "_offset",
        "address_length",
        "data",
        "hop_count",
        "hop_limit",
        "hopless",
        "originator",
        "sequence_number",
        "type",
    )

    def __init__(self, data: bytes, offset: int = 0) -> None:
        self.data = data
        self.type = data[0]
        flags = data[1]
        self.address_length = length = (flags & 0x0F) + 1
        self.originator: Address | None = None
        self.hop_limit: int | None = None
        self.hop_count: int | None = None
        self.sequence_number: int | None = None
        at = 4
        try:
            if flags & flag.MHASORIG:
                at += length
                self.originator = data[4:at] + _HOST_PREFIXES[length]
            self._hops_at = hops_at = at
            if flags & flag.MHASHOPLIMIT:
                self.hop_limit = data[at]
                at += 1
            if flags & flag.MHASHOPCOUNT:
                self.hop_count = data[at]
                at += 1
            # The same for every copy of a message, however far it has come.
            self.hopless = data[:hops_at] + bytes(at - hops_at) + data[at:]
            if flags & flag.MHASSEQNUM:
                self.sequence_number = data[at] << 8 | data[at + 1]
                at += 2
        except IndexError:
            at = len(data)
        if at + 2 > len(data):
            raise Malformed("message is shorter than its header", offset)
        self._block_at = at
        self._offset = offset
        self._layout: Layout | None = None

    def _lay_out(self) -> Layout:
        try:
            self._layout = layout_of(self.data, self._block_at)
        except Malformed as error:
            raise Malformed(error.problem, self._offset + error.offset) from None
        return self._layout

    @property
    def tlvs(self) -> Sequence[Tlv]:
        slots = (self._layout or self._lay_out()).slots
        return [Tlv(tlv_type, ext, self.data[value]) for tlv_type, ext, value in slots]

    def values(self, tlv_type: int, ext: int = 0) -> list[bytes]:
        """The values of the Message TLVs of one Full Type."""
        places = (self._layout or self._lay_out()).values_of.get((tlv_type, ext), ())
        return [self.data[places[0]]] if len(places) == 1 else [self.data[at] for at in places]

    def tlv_octets(self, types: tuple[int, ...]) -> bytes:
        """The Message TLVs of some types, as they were sent."""
        return _joined(self.data, (self._layout or self._lay_out()).select(types, True))

    def tlv_octets_without(self, types: tuple[int, ...]) -> bytes:
        """The Message TLVs of all other types, as they were sent."""
        return _joined(self.data, (self._layout or self._lay_out()).select(types, False))

    @property
    def address_octets(self) -> bytes:
        """The Address Blocks with their TLV Blocks."""
        return self.data[(self._layout or self._lay_out()).end :]

    def addresses(self) -> tuple[AddressObject, ...]:
        start = (self._layout or self._lay_out()).end
        try:
            return read_address_blocks(self.data, start, self.address_length)
        except Malformed as error:
            raise Malformed(error.problem, self._offset + error.offset) from None

    def parse(self) -> Message:
        return Message(
            self.type,
            self.address_length,
            self.originator,
            self.hop_limit,
            self.hop_count,
            self.sequence_number,
            tuple(self.tlvs),
            self.addresses(),
        )

    def relayed(self) -> bytes:
        """The octets one hop further on: nothing else may change (RFC 8245 §4.4.1).

        The caller has checked that neither hop field is at the end of its range.
        """
        hops = []
        if self.hop_limit is not None:
            hops.append(self.hop_limit - 1)
        if self.hop_count is not None:
            hops.append(self.hop_count + 1)
        at = self._hops_at
        return self.data[:at] + bytes(hops) + self.data[at + len(hops) :]

    def with_tlvs(self, encoded_tlvs: bytes) -> bytes:
        """The octets with more TLVs at the end of the Message TLV Block."""
        end = tlv_block_end(self.data, self._block_at)
        block = self.data[self._block_at + 2 : end] + encoded_tlvs
        return self._with_block(self.data, block, end)

    def hopless_without(self, tlv_type: int, *others: int) -> bytes:
        """The octets with zero hop fields and no Message TLV of these types."""
        block = self.tlv_octets_without((tlv_type, *others))
        return self._with_block(self.hopless, block, (self._layout or self._lay_out()).end)

    def _with_block(self, data: bytes, block: bytes, old_end: int) -> bytes:
        at = self._block_at
        size = (len(data) - old_end + at + 2 + len(block)).to_bytes(2)
        return b"".join((data[:2], size, data[4:at], len(block).to_bytes(2), block, data[old_end:]))


def _joined(data: bytes, pieces: Sequence[slice]) -> bytes:
    return data[pieces[0]] if len(pieces) == 1 else b"".join([data[piece] for piece in pieces])


@frozen
class RawPacket:
    """A packet cut into its messages (RFC 5444 §5.1). `faults` tells of the first few left out."""

    data: bytes
    sequence_number: int | None
    tlvs: Sequence[Tlv]
    messages: Sequence[RawMessage]
    faults: Sequence[Malformed]

    def without(self, tlv_type: int) -> bytes:
        """The octets with no Packet TLV of one type, and no TLV Block if that empties it."""
        data = self.data
        if not data[0] & flag.PHASTLV:
            return data
        at = 1 if self.sequence_number is None else 3
        layout = layout_of(data, at)
        block = _joined(data, layout.select((tlv_type,), False))
        if block:
            return data[:at] + len(block).to_bytes(2) + block + data[layout.end :]
        return bytes((data[0] & ~flag.PHASTLV,)) + data[1:at] + data[layout.end :]


def scan_packet(data: bytes) -> RawPacket:
    """Read the headers. Only a bad Packet Header raises: it alone costs the whole packet (§5.5)."""
    if not data:
        raise Malformed("packet is empty", 0)
    if data[0] >> 4:
        raise Malformed(f"version is {data[0] >> 4}, not 0", 0)
    at = 1
    sequence_number = None
    if data[0] & flag.PHASSEQNUM:
        if len(data) < 3:
            raise Malformed("packet sequence number is cut off", 1)
        sequence_number = data[1] << 8 | data[2]
        at = 3
    tlvs: list[Tlv] = []
    if data[0] & flag.PHASTLV:
        tlvs, bounds = read_tlv_block(data, at)
        at = bounds[-1]
    messages = []
    faults: list[Malformed] = []
    while at < len(data):
        size = int.from_bytes(data[at + 2 : at + 4])
        if size < 4 or at + size > len(data):
            faults.append(Malformed("message size does not fit the packet", at))
            break  # nothing tells where the next message starts
        try:
            messages.append(RawMessage(data[at : at + size], at))
        except Malformed as fault:
            if len(faults) < _MAX_FAULTS:
                faults.append(fault)
        at += size
    return RawPacket(data, sequence_number, tlvs, messages, faults)


def decode_packet(data: bytes) -> Packet:
    """Parse a whole packet. Raises `Malformed` if any part of it is, or another `Refused`."""
    raw = scan_packet(data)
    if raw.faults:
        raise raw.faults[0]
    return Packet(raw.sequence_number, tuple(raw.tlvs), tuple(m.parse() for m in raw.messages))


class BodyMemo(Generic[T]):
    """Interprets equal Address Blocks once, for as long as anyone holds on to the result.

    A periodic message nearly always repeats the last one's addresses. `interpret` must depend on
    nothing but its argument, and its result must not be modified.
    """

    def __init__(self, interpret: Callable[[Sequence[AddressObject]], T]) -> None:
        self._interpret = interpret
        self._known: WeakValueDictionary[tuple[int, bytes], T] = WeakValueDictionary()

    def __call__(self, message: RawMessage) -> T:
        key = (message.address_length, message.address_octets)
        result = self._known.get(key)
        if result is None:
            result = self._known[key] = self._interpret(message.addresses())
        return result
