"""The tables of the new file, with comments. They take only what our own loader accepts."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from olsrv2.config.loader import parse_config
from olsrv2.convert.settings import Setting, carry, leave
from olsrv2.errors import BadInput
from olsrv2.files.text import printable
from olsrv2.files.toml_text import toml_value

_SMALLEST_VALID = {"interface": {"name": "wlan0"}, "security": {"mode": "off"}}
_MOST_LINES_CITED = 6


def comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(printable(text), 98)]


def _document(name: str, values: dict[str, Any]) -> dict[str, Any]:
    """The least that holds one table of that name."""
    match name:
        case "interface.neighbor":
            tables: dict[str, Any] = {"interface": {"name": "wlan0", "neighbor": [values]}}
        case "security.key":
            tables = {"security": {"key": [values]}}
        case "security":
            tables = {name: values | {"key": [{"text": "a key"}]}}
        case _:
            tables = {name: values}
    return _SMALLEST_VALID | tables


class _Row(NamedTuple):
    value: object
    sources: tuple[Setting, ...]
    note: str


class Table:
    def __init__(self, header: str, note: str = "") -> None:
        self.header = header
        self.note = note
        self.is_commented_out = False
        self._rows: dict[str, _Row] = {}

    def put(self, key: str, value: object, *sources: Setting | None, note: str = "") -> None:
        self._rows[key] = _Row(value, tuple(filter(None, sources)), note)

    def copy(self, key: str, setting: Setting | None, reader: Callable[[str], object]) -> None:
        if setting:
            self.put(key, setting.read(reader), setting)

    def __contains__(self, key: str) -> bool:
        return key in self._rows

    def values(self) -> dict[str, Any]:
        return {key: row.value for key, row in self._rows.items()}

    def sources(self) -> list[Setting]:
        return [setting for row in self._rows.values() for setting in row.sources]

    def fault(self, keys: Sequence[str] = ()) -> str:
        """What the loader has against these keys, or against all of them."""
        values = {key: self._rows[key].value for key in keys or self._rows}
        try:
            parse_config(_document(self.header.strip("[]"), values), Path(), "")
        except BadInput as error:
            return f"in this router, {str(error).split(': ', 1)[-1]}"
        return ""

    def settle_whole(self) -> bool:
        """For a table that would mean something else without one of its keys."""
        if fault := self.fault():
            leave(self.sources(), fault)
        else:
            carry(self.sources())
        return not fault

    def settle_each(self) -> None:
        """Give up each key from the file that the loader refuses beside the earlier ones."""
        kept: list[str] = []
        for key in list(self._rows) if self.fault() else ():
            if self._rows[key].sources and (fault := self.fault([*kept, key])):
                leave(self._rows.pop(key).sources, fault)
            else:
                kept.append(key)
        carry(self.sources())

    def lines(self) -> Iterator[str]:
        if not self._rows:
            return
        mark = "# " * self.is_commented_out
        yield from ("", *comment(self.note), mark + self.header)
        for key, (value, sources, note) in self._rows.items():
            yield from comment(note)
            yield f"{mark}{key} = {toml_value(value)}{_citation(sources)}"


def _citation(sources: Sequence[Setting]) -> str:
    numbers = sorted({setting.line for setting in sources if setting.line})
    if len(numbers) > _MOST_LINES_CITED:
        return f"  # lines {numbers[0]} to {numbers[-1]}"
    plural = "s" * (len(numbers) > 1)
    return f"  # line{plural} {', '.join(map(str, numbers))}" if numbers else ""
