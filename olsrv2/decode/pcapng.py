"""The frames of a pcapng file. dpkt's own reader knows only one section and one interface."""

import struct
from collections.abc import Iterator
from itertools import count
from typing import Any, BinaryIO, NamedTuple

from dpkt import pcapng

from olsrv2.decode.records import Frame, Warn
from olsrv2.errors import BadInput

MAGIC = b"\n\r\r\n"

_BYTE_ORDERS = {b"\x1a\x2b\x3c\x4d": ">", b"\x4d\x3c\x2b\x1a": "<"}
_LAYOUTS = {
    pcapng.PCAPNG_BT_SHB: (pcapng.SectionHeaderBlock, pcapng.SectionHeaderBlockLE),
    pcapng.PCAPNG_BT_IDB: (pcapng.InterfaceDescriptionBlock, pcapng.InterfaceDescriptionBlockLE),
    pcapng.PCAPNG_BT_EPB: (pcapng.EnhancedPacketBlock, pcapng.EnhancedPacketBlockLE),
    pcapng.PCAPNG_BT_PB: (pcapng.PacketBlock, pcapng.PacketBlockLE),
}
_EMPTY_BLOCK = 12
_OPTIONS_AT = 16
_SIMPLE_FRAME_AT = 12
_FRAME_AT = 28
_LARGEST_BLOCK = 16 << 20
_MAX_INTERFACES = 65536


class _Block(NamedTuple):
    offset: int
    type: int
    order: str
    size: int
    data: bytes
    """Shorter than `size` where the file ends."""

    def damaged(self, problem: str) -> BadInput:
        return BadInput(f"the capture is damaged: the block at offset {self.offset} {problem}")

    def fields(self) -> Any:
        """The fixed fields alone: dpkt would refuse a whole block for a comment's encoding."""
        layout = _LAYOUTS[self.type][self.order == "<"]
        if self.size < layout.__hdr_len__:
            raise self.damaged("is too short for its type")
        fields = layout()
        fields.unpack_hdr(self.data[: layout.__hdr_len__].ljust(layout.__hdr_len__, b"\0"))
        return fields


class _Interface(NamedTuple):
    link_type: int
    snap_length: int
    ticks_a_second: int
    time_offset: int


def frames(stream: BinaryIO, warn: Warn) -> Iterator[Frame]:
    interfaces: list[_Interface] = []
    numbers = count(1)
    for block in _blocks(stream, warn):
        if block.type == pcapng.PCAPNG_BT_SHB:
            if (version := block.fields().v_major) != pcapng.PCAPNG_VERSION_MAJOR:
                raise BadInput(f"pcapng version {version} is unknown: save it as pcap")
            interfaces.clear()
        elif block.type == pcapng.PCAPNG_BT_IDB:
            if len(interfaces) == _MAX_INTERFACES:
                raise block.damaged(f"exceeds the limit of {_MAX_INTERFACES} interfaces")
            interfaces.append(_interface(block))
        elif block.type in (pcapng.PCAPNG_BT_EPB, pcapng.PCAPNG_BT_PB):
            yield _frame(next(numbers), block, interfaces)
        elif block.type == pcapng.PCAPNG_BT_SPB:
            yield _simple_frame(next(numbers), block, interfaces)


def _blocks(stream: BinaryIO, warn: Warn) -> Iterator[_Block]:
    offset = 0
    order = ""
    while start := stream.read(_EMPTY_BLOCK):
        if len(start) < _EMPTY_BLOCK:
            break
        if start.startswith(MAGIC):
            order = _BYTE_ORDERS.get(start[8:], "")
            if not order:
                raise BadInput(f"the capture is damaged: no byte order at offset {offset + 8}")
        block_type, size = struct.unpack_from(order + "II", start)
        block = _Block(offset, block_type, order, size, start)
        if size % 4 or not _EMPTY_BLOCK <= size <= _LARGEST_BLOCK:
            raise block.damaged(f"claims {size} octets")
        block = block._replace(data=start + stream.read(size - _EMPTY_BLOCK))
        if len(block.data) < size:
            if len(block.data) > _FRAME_AT:  # enough for a part of a frame
                yield block
            break
        if block.data[-4:] != start[4:8]:
            raise block.damaged("has two different lengths")
        yield block
        offset += size
    if start:
        warn(f"the capture is cut off in the block at offset {offset}")


def _interface(block: _Block) -> _Interface:
    fields = block.fields()
    ticks_a_second = 10**6
    time_offset = 0
    at = _OPTIONS_AT
    while at + 8 <= len(block.data):
        code, length = struct.unpack_from(block.order + "HH", block.data, at)
        value = block.data[at + 4 : at + 4 + length]
        if code == pcapng.PCAPNG_OPT_IF_TSRESOL and len(value) == 1:
            ticks_a_second = (2 if value[0] & 0x80 else 10) ** (value[0] & 0x7F)
        elif code == pcapng.PCAPNG_OPT_IF_TSOFFSET and len(value) == 8:
            (time_offset,) = struct.unpack(block.order + "q", value)
        at += 4 + length + -length % 4
    return _Interface(fields.linktype, fields.snaplen, ticks_a_second, time_offset)


def _frame(number: int, block: _Block, interfaces: list[_Interface]) -> Frame:
    fields = block.fields()
    if fields.iface_id >= len(interfaces):
        raise block.damaged("names an interface that is not described")
    if _FRAME_AT + fields.caplen + 4 > block.size:
        raise block.damaged("is shorter than its frame")
    interface = interfaces[fields.iface_id]
    ticks = fields.ts_high << 32 | fields.ts_low
    time = interface.time_offset + ticks / interface.ticks_a_second
    data = block.data[_FRAME_AT : _FRAME_AT + fields.caplen]
    return Frame(number, time, fields.iface_id, interface.link_type, data)


def _simple_frame(number: int, block: _Block, interfaces: list[_Interface]) -> Frame:
    if not interfaces:
        raise block.damaged("comes before any interface is described")
    (length,) = struct.unpack_from(block.order + "I", block.data, 8)
    kept = min(length, interfaces[0].snap_length or length)
    data = block.data[_SIMPLE_FRAME_AT : block.size - 4][:kept]
    return Frame(number, None, 0, interfaces[0].link_type, data)
