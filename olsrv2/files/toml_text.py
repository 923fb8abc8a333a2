"""Writing tables as TOML for people to edit.

An array of tables always gets `[[headers]]`. Libraries write a short one on a single line, and
TOML then forbids the `[[security.key]]` that an operator adds later.
"""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any


def toml_text(table: Mapping[str, Any]) -> str:
    return "".join(f"{line}\n" for line in toml_lines(table))


def toml_lines(table: Mapping[str, Any], name: str = "") -> Iterator[str]:
    """A value of None is left out, since TOML has none."""
    nested = {key: value for key, value in table.items() if _holds_tables(value)}
    for key, value in table.items():
        if key not in nested and value is not None and (name or value != []):
            yield f"{_key(key)} = {toml_value(value)}"
    for key, value in nested.items():
        inner = f"{name}.{_key(key)}".lstrip(".")
        for item in value if isinstance(value, list | tuple) else [value]:
            if isinstance(value, list | tuple):
                yield from ("", f"[[{inner}]]")
            elif not (item and all(map(_holds_tables, item.values()))):
                # A table of only tables needs no header, which then stays free for the operator.
                yield from ("", f"[{inner}]")
            yield from toml_lines(item, inner)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else toml_value(key)


def _holds_tables(value: object) -> bool:
    return isinstance(value[0] if isinstance(value, list | tuple) and value else value, Mapping)


def toml_value(value: object) -> str:
    if isinstance(value, str):
        return f'"{"".join(map(_escaped, value))}"'
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return value.isoformat() if isinstance(value, date) else str(value).lower()


def _escaped(character: str) -> str:
    if character in '"\\':
        return "\\" + character
    return character if character.isprintable() else f"\\U{ord(character):08x}"
