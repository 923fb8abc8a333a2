"""Text with one packet a line. No error quotes a line: the file might be a key's, by mistake."""

from collections.abc import Iterator
from typing import TextIO

from olsrv2.decode.records import Recorded
from olsrv2.errors import BadInput
from olsrv2.textfiles import parse_hex

_LONGEST_LINE = 8 * 65536  # room for the largest packet as "0x00 0x01 ..."
_BAD_LINES_BEFORE_GIVING_UP = 16
_DOS_END_OF_FILE = "\x1a"


def packets(text: TextIO) -> Iterator[Recorded]:
    """A bad line gives a packet without octets, and makes the file a bad one at its end."""
    first_fault = None
    is_hex_text = False
    # Held until a good line shows that this is hex text: any other file gets a single error.
    held = []
    for packet in _lines(text):
        if packet.missing is None:
            is_hex_text = True
        elif first_fault is None:
            first_fault = packet.missing
        held.append(packet)
        if is_hex_text:
            yield from held
            held.clear()
        elif len(held) == _BAD_LINES_BEFORE_GIVING_UP:
            break
    if held:
        raise BadInput(f"not pcap, pcapng or text with one hex packet a line: {first_fault}")
    if first_fault:
        raise BadInput(f"{first_fault}: write one packet a line, and start comments with #")


def _lines(text: TextIO) -> Iterator[Recorded]:
    for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE), ""), 1):
        if len(line) == _LONGEST_LINE:
            raise BadInput(
                f"not pcap, pcapng or text with one hex packet a line: line {number} is too long"
            )
        try:
            data = parse_hex(line.partition("#")[0].removesuffix(_DOS_END_OF_FILE))
        except ValueError as error:
            yield Recorded(data=b"", line=number, missing=f"line {number} {error}")
        else:
            if data:
                yield Recorded(data=data, line=number)
