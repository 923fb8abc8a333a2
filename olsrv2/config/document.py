"""TOML files as plain tables. Kept light, because `show` needs no more to find its socket."""

import tomllib
from pathlib import Path
from typing import Any, TypeAlias

from olsrv2.config.toml_limits import DEEPEST, excess
from olsrv2.errors import BadInput
from olsrv2.files.text import read_text

Table: TypeAlias = dict[str, Any]

DEFAULT_PATH = Path("/etc/olsrv2/olsrv2.toml")
DEFAULT_SOCKET = Path("/run/olsrv2/control")

LARGEST_FILE = 4 * 1024 * 1024


def read_toml(path: Path) -> Table:
    text = read_text(path, LARGEST_FILE)
    if problem := excess(text):
        raise BadInput(f"{path}: {problem}")
    try:
        table: Table = _lower_keys(tomllib.loads(text), 0)
    except ValueError as error:
        hint = "; it has no-break spaces, as pasted text does" if "\xa0" in text else ""
        raise BadInput(f"{path}: not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise BadInput(f"{path}: nested more than {DEEPEST} deep") from None
    return table


def _lower_keys(value: Any, depth: int) -> Any:
    """The RFCs write parameters in upper case, and so will people."""
    if depth > DEEPEST:
        raise RecursionError
    if isinstance(value, list):
        return [_lower_keys(item, depth + 1) for item in value]
    if not isinstance(value, dict):
        return value
    lowered = {}
    for key, item in value.items():
        if key.lower() in lowered:
            raise ValueError(f"{key!r} is given twice, in different letter case")
        lowered[key.lower()] = _lower_keys(item, depth + 1)
    return lowered
