"""Reading a table that a spreadsheet has saved as CSV, whatever its country and system."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from olsrv2.errors import BadInput
from olsrv2.files.text import decode_text, encoding_of, read_octets

_DELIMITERS = ",;\t|"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx and .ods; .xls
_MOST_TITLE_ROWS = 50
_INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff\x1a]")


class Row(NamedTuple):
    number: int
    """As the spreadsheet counts, from 1."""
    cells: list[str]


def read_sheet(
    path: Path, limit: int, is_header: Callable[[list[str]], bool]
) -> Iterator[Row] | None:
    """The header, and then the rows below it that are not empty. None if no row is a header.

    The header shows which character separates the cells. Raises `BadInput`.
    """
    text = _text(path, limit)
    # Excel takes this line as a hint, and does not show it as a row.
    text = re.sub(r'(?i)\A"?sep=.*\n', "", text)
    for delimiter in _DELIMITERS:
        # Not strictly, as quotes look misplaced with any but the right delimiter.
        for number, cells in _rows(text, delimiter, path, strict=False):
            if number > _MOST_TITLE_ROWS:
                break
            if is_header(cells) and not _has_other_delimiter(cells):
                rows = _rows(text, delimiter, path, strict=True)
                return (row for row in rows if row.number >= number and any(row.cells))
    return None


def _has_other_delimiter(cells: list[str]) -> bool:
    return len(cells) == 1 and any(each in cells[0] for each in _DELIMITERS)


def _text(path: Path, limit: int) -> str:
    data = read_octets(path, limit)
    if data.startswith(_WORKBOOKS):
        raise BadInput(f"{path}: is a workbook: save its sheet as CSV")
    try:
        return decode_text(data, path)
    except BadInput:
        if not encoding_of(data[:4]).startswith("utf-8"):
            raise
    # Excel saves in the system's code page. Those all agree on ASCII.
    return decode_text(data.decode("cp1252", "replace").encode(), path)


def _rows(text: str, delimiter: str, path: Path, *, strict: bool) -> Iterator[Row]:
    text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|\Z)', '"', _INVISIBLE.sub("", text))
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            yield Row(number, list(map(_cleaned, cells)))
    except csv.Error as error:
        if strict:
            raise BadInput(
                f"{path}: row {number + 1}: not valid CSV ({error}): check its quotes"
            ) from None


def _cleaned(cell: str) -> str:
    """People write ="text" or 'text, so that the spreadsheet does not make a number of it."""
    cell = cell.strip()
    formula = re.fullmatch(r'="(.*)"', cell)
    return (formula[1] if formula else cell.strip("'")).strip()
