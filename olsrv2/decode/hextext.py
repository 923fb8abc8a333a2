"""Packets as hex text. No error quotes a line: the file might be a key's, by mistake."""

from collections.abc import Iterator
from typing import TextIO

from attrs import evolve

from olsrv2.decode import pcap, pcapng
from olsrv2.decode.datagrams import manet_packets
from olsrv2.decode.dumps import Dump
from olsrv2.decode.framing import is_frame, link_types_of
from olsrv2.decode.records import Frame, Recorded, Warn
from olsrv2.decode.wrapped import WrappedLines
from olsrv2.errors import BadInput
from olsrv2.files.text import parse_hex

_LONGEST_LINE = 8 * 65536  # room for the largest packet as "0x00 0x01 ..."
_BAD_LINES_BEFORE_GIVING_UP = 1000  # `tshark -V -x` says much before its first dump
_DOS_END_OF_FILE = "\x1a"
_NOT_OURS = "not pcap, pcapng or text with a hex dump or one hex packet a line"


def packets(text: TextIO, warn: Warn) -> Iterator[Recorded]:
    """A bad line gives a packet without octets, and makes the file a bad one at its end.

    Around dumps, such lines are the tool's headings or the shell's prompts, and are passed over.
    """
    first_fault = None
    has_lines = has_dumps = False
    # Held until a good line shows that this is hex text: any other file gets a single error.
    held: list[Recorded] = []
    for item in _items(text, warn):
        if isinstance(item, Dump):
            has_dumps = True
            held.clear()
            yield from _payload(Recorded(data=item.octets(), line=item.line), warn, is_dump=True)
            continue
        if item.missing is None:
            has_lines = True
        elif has_dumps and not has_lines:
            continue
        held.append(item)
        if has_lines:
            for packet in held:
                first_fault = first_fault or packet.missing
                yield from _payload(packet, warn, is_dump=False)
            held.clear()
        elif len(held) == _BAD_LINES_BEFORE_GIVING_UP:
            break
    if held:
        raise BadInput(f"{_NOT_OURS}: {held[0].missing}")
    if first_fault:
        raise BadInput(f"{first_fault}: write one packet a line, and start comments with #")


def _payload(packet: Recorded, warn: Warn, *, is_dump: bool) -> Iterator[Recorded]:
    """tcpdump and Wireshark dump whole frames, also of other traffic."""
    if is_dump and packet.data[:4] in (*pcap.MAGICS, pcapng.MAGIC):
        raise BadInput(f"line {packet.line} starts a dump of a capture: give the capture itself")
    for link_type in link_types_of(packet.data):
        if found := list(manet_packets([Frame(0, None, 0, link_type, packet.data)], warn)):
            yield from (evolve(each, frame=None, line=packet.line) for each in found)
            return
    if not (is_dump and is_frame(packet.data)):
        yield packet


def _items(text: TextIO, warn: Warn) -> Iterator[Recorded | Dump]:
    wrapped = WrappedLines(warn)
    dump = None
    for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE), ""), 1):
        if len(line) == _LONGEST_LINE:
            raise BadInput(f"{_NOT_OURS}: line {number} is too long")
        if dump:
            is_taken = dump.take(line, number)
            if dump.is_complete or not is_taken:
                yield dump
                dump = None
            if is_taken:
                continue
        if line.strip() == "*":
            raise BadInput(f"line {number} stands for an unknown number of rows: give od -v")
        dump = Dump.starting_with(line, number)
        row = None if dump else _plain(line, number)
        if row and row.data:
            yield from wrapped.add(row, line)
            continue
        yield from wrapped.finish()
        if row and row.missing:
            yield row
    yield from wrapped.finish()
    if dump:
        yield dump


def _plain(line: str, number: int) -> Recorded:
    digits = line.partition("#")[0].removesuffix(_DOS_END_OF_FILE)
    if "0x" in digits or "\\x" in digits:  # as in C and Python
        digits = digits.replace(",", " ").replace("\\x", " ")
    try:
        return Recorded(data=parse_hex(digits), line=number)
    except ValueError as error:
        return Recorded(data=b"", line=number, missing=f"line {number} {error}")
