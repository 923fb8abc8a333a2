"""Dumps with an offset before each row, as od, hexdump, xxd, tcpdump and Wireshark print them.

A dump does not say in which base its offsets are, nor in which order a group holds its octets.
Every reading is tried. The offsets rule most of them out, and the packet's length fields the rest.
"""

import re
from typing import Literal, NamedTuple

from olsrv2.decode.framing import LONGEST, is_whole
from olsrv2.errors import BadInput

_ROW = re.compile(r"\s*(?:0x)?([0-9a-f]{4,16})(:?)(\s.*|)", re.IGNORECASE | re.DOTALL)
_GROUP = re.compile(r"\s+([0-9a-f]+)(?!\S)", re.IGNORECASE)
_OCTAL = re.compile(r"[0-3][0-7]{2}|[01][0-7]{5}")
_FRAMED_TEXT = re.compile(r"\s(\|.*\||>.*<)\s*$")
_LONGEST_ROW = 2048
# By a group's digits: its base and its octets. Three and six digits are od's octal.
_GROUPS = {2: (16, 1), 4: (16, 2), 8: (16, 4), 16: (16, 8), 3: (8, 1), 6: (8, 2)}
_ADVICE = "dump it again with `od -Ax -tx1 -v`"


class _Row(NamedTuple):
    offset: str
    groups: list[str]
    follows_repeats: bool


class Dump:
    """The rows of one packet."""

    def __init__(self, line: int, offset: str, colon: str, digits: int) -> None:
        self.line = line
        self.is_complete = False
        self._offset_digits = len(offset)
        self._colon = colon
        self._digits = digits
        self._rows: list[_Row] = []
        self._repeats = False

    @classmethod
    def starting_with(cls, line: str, number: int) -> "Dump | None":
        row = _ROW.fullmatch(line) if len(line) < _LONGEST_ROW else None
        if not row or not (first := _GROUP.match(row[3])):
            return None
        offset, colon, digits = row[1], row[2], len(first[1])
        # Without a colon, a packet's first group could be taken for an offset.
        if not colon and (not offset.startswith("0000") or len(offset) == digits):
            return None
        dump = cls(number, offset, colon, digits)
        if digits not in _GROUPS or (groups := dump._groups(row[3])) is None:
            return None
        dump._rows.append(_Row(offset, groups, False))
        return dump

    def take(self, line: str, number: int) -> bool:
        """Whether the line continues this dump."""
        if line.strip() == "*":
            self._repeats = True
            return True
        row = _ROW.fullmatch(line)
        if not row or (len(row[1]), row[2]) != (self._offset_digits, self._colon):
            return False
        if row[1] == self._rows[0].offset or not row[1].strip("0"):
            return False
        groups = self._groups(row[3]) if len(line) < _LONGEST_ROW else None
        if groups is None or len(self._rows) > LONGEST:
            raise BadInput(f"line {number} does not fit the dump above it: {_ADVICE}")
        self._rows.append(_Row(row[1], groups, self._repeats))
        self._repeats = False
        self.is_complete = not groups  # od and hexdump end with the length alone
        return True

    def _groups(self, text: str) -> list[str] | None:
        """Leaves out the column of characters, which may itself look like hex."""
        text, was_framed = _FRAMED_TEXT.subn("", text.rstrip())
        groups: list[str] = []
        at = 0
        while (group := _GROUP.match(text, at)) and self._fits(group[1]):
            groups.append(group[1])
            at = group.end()
            if not was_framed and self._is_column_of(groups, text[at:]):
                return groups
        rest = text[at:]
        if not rest.strip() or rest.lstrip().startswith("#"):
            return groups
        # Someone may have changed an octet, and not its character.
        is_column = rest.startswith("  ") and not re.fullmatch(r"[\s0-9a-fA-F]*", rest)
        return groups if groups and is_column else None

    def _fits(self, group: str) -> bool:
        if _GROUPS[self._digits][0] == 8:
            return len(group) == self._digits and bool(_OCTAL.fullmatch(group))
        is_cut_short = bool(self._colon) and len(group) < self._digits and len(group) % 2 == 0
        return len(group) == self._digits or is_cut_short

    def _is_column_of(self, groups: list[str], text: str) -> bool:
        if not text.startswith("  ") or _GROUPS[self._digits][0] != 16:
            return False
        octets = bytes.fromhex("".join(groups))
        visible = sorted(chr(each) for each in octets if 0x20 < each < 0x7F and each != ord("."))
        return sorted(re.sub(r"[\s.·]", "", text)) == visible

    def octets(self) -> bytes:
        """Raises `BadInput` if there is no reading, or no telling which is right."""
        where = f"the dump at line {self.line}"
        if self._repeats:
            raise BadInput(f"{where} ends with *, so its length is unknown: {_ADVICE}")
        # xxd and tcpdump keep the octets' order. od and hexdump print the machine's words.
        usual = self._readings("big" if self._colon else "little")
        is_xxd_e_possible = self._colon and self._digits >= 8
        others = self._readings("little" if is_xxd_e_possible else "big")
        readings = [each for each in usual if is_whole(each)]
        readings = readings or [each for each in others if is_whole(each)]
        readings = readings or list(dict.fromkeys(usual + others if is_xxd_e_possible else usual))
        if not readings:
            raise BadInput(f"{where} lacks a row, or is longer than any packet: {_ADVICE}")
        if len(readings) > 1:
            raise BadInput(f"{where} can be read in more than one way: {_ADVICE}")
        return readings[0]

    def _readings(self, order: Literal["big", "little"]) -> list[bytes]:
        found = (self._reading(base, order) for base in (16, 8, 10))
        return list(dict.fromkeys(filter(None, found)))

    def _reading(self, offset_base: int, order: Literal["big", "little"]) -> bytes | None:
        base, size = _GROUPS[self._digits]
        try:
            offsets = [int(row.offset, offset_base) for row in self._rows]
        except ValueError:
            return None
        data, last = bytearray(), b""
        for row, offset in zip(self._rows, offsets, strict=True):
            gap = offset - offsets[0] - len(data)
            if offset - offsets[0] > LONGEST:
                return None
            if row.follows_repeats and gap > 0 and gap % len(last) == 0:
                data += last * (gap // len(last))
            elif not row.groups and -size < gap < 0:  # the last word was padded
                del data[gap:]
            elif gap or row.follows_repeats:
                return None
            last = b"".join(
                int(group, base).to_bytes(size * len(group) // self._digits, order)
                for group in row.groups
            )
            data += last
        return bytes(data)
