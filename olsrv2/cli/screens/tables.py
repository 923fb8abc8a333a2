"""Tables and paragraphs that fit a width, without ever cutting an address in two.

Lines come out coloured. `click.echo` takes that away where it is not wanted.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple
from unicodedata import east_asian_width

import click

from olsrv2.files.text import printable

GOOD, DOUBTFUL, BAD = "green", "yellow", "red"

_GAP = 2


class Styled(NamedTuple):
    value: object
    colour: str | None


def cell(value: object) -> str:
    if isinstance(value, Styled):
        return cell(value.value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return " ".join(map(cell, value)) or "-"
    return "-" if value in (None, "") else printable(str(value))


def coloured(text: str, colour: str | None) -> str:
    return click.style(text, fg=colour) if colour else text


def _columns_of(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(2 if east_asian_width(character) in "WF" else 1 for character in text)


def _wrapped(text: str, room: int) -> list[str]:
    """Broken at spaces, and inside a word only if that alone is too long."""
    lines = [""]
    for word in text.split(" "):
        if lines[-1] and _columns_of(f"{lines[-1]} {word}") <= room:
            lines[-1] += f" {word}"
            continue
        if lines[-1]:
            lines.append("")
        for character in word:
            if lines[-1] and _columns_of(lines[-1] + character) > room:
                lines.append("")
            lines[-1] += character
    return lines


def paragraph(text: str, width: int, lead: str = "", colour: str | None = None) -> Iterator[str]:
    """Further lines hang under the first, after its `lead`."""
    for number, line in enumerate(_wrapped(printable(text), width - len(lead))):
        yield (" " * len(lead) if number else lead) + coloured(line, colour)


def table(heads: str, rows: Iterable[Sequence[object]], width: int) -> Iterator[str]:
    """Numbers stand to the right. A cell too wide for its column pushes the rest of its row to
    the next line, as in `df`, so a few IPv6 addresses leave the IPv4 rows as they are."""
    values = list(rows)
    texts = [heads.split(","), *([cell(value) for value in row] for row in values)]
    widths = _fitted(zip(*texts, strict=True), width)
    numeric = [any(type(row[i]) in (int, float) for row in values) for i in range(len(widths))]
    for row, given in zip(texts, [None, *values], strict=True):
        padded = [
            text.rjust(room) if right else text
            for text, room, right in zip(row, widths, numeric, strict=True)
        ]
        colours = [each.colour if isinstance(each, Styled) else None for each in given or row]
        for line in _row(padded, colours, widths, width):
            yield line if given else click.style(line, bold=True)


def _fitted(columns: Iterable[Sequence[str]], width: int) -> list[int]:
    """Narrow the widest column to its next longest cell, until all fit or none can give more."""
    choices = [
        sorted({max(len(column[0]), _columns_of(text)) for text in column}) for column in columns
    ]
    while sum(column[-1] + _GAP for column in choices) - _GAP > width:
        yielding = [column for column in choices if len(column) > 1]
        if not yielding:
            break
        max(yielding, key=lambda column: column[-1]).pop()
    return [column[-1] for column in choices]


def _row(
    texts: Sequence[str], colours: Sequence[str | None], widths: Sequence[int], width: int
) -> Iterator[str]:
    line, used, start = "", 0, 0
    for text, colour, room in zip(texts, colours, widths, strict=True):
        pieces = [text] if start + _columns_of(text) <= width else _overflow(text, start, width)
        for number, piece in enumerate(pieces):
            at = max(0, min(start, width - _columns_of(piece)))
            if number or (used and used + _GAP > at):
                yield line
                line, used = "", 0
            line += " " * (at - used) + coloured(piece, colour)
            used = at + _columns_of(piece)
        start += room + _GAP
    yield line


def _overflow(text: str, start: int, width: int) -> list[str]:
    longest_word = max(map(_columns_of, text.split()), default=0)
    return _wrapped(text.strip(), min(width, max(width - start, longest_word)))
