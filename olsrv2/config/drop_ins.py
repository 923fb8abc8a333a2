"""A configuration is `NAME.toml` and then the files `NAME.d/*.toml`, merged into one table.

Like `document`, this is kept light, because `show` needs no more to find its socket.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

from olsrv2.config.document import DEFAULT_PATH, DEFAULT_SOCKET, LARGEST_FILE, Table, read_toml
from olsrv2.errors import BadInput
from olsrv2.files.text import read_text

ARRAYS = ("interface", "network", "import", "security.key")
"""The arrays of tables. A file may write a single table for one, which is still appended."""

_MOST_FILES = 256
_MISNAMED = (".toml.txt", ".tml", ".conf")


class Part(NamedTuple):
    path: Path
    table: Table


def drop_in_folder(path: Path) -> Path:
    return path.parent / f"{path.stem}.d"


def read_parts(path: Path) -> list[Part]:
    """The main file, and then its drop-ins. Raises `BadInput`."""
    return [Part(path, read_toml(path)), *read_drop_ins(path)]


def read_drop_ins(path: Path) -> list[Part]:
    return [Part(file, read_toml(file)) for file in _drop_in_files(path)]


def _drop_in_files(path: Path) -> list[Path]:
    files = _files_ending(path, (".toml",))
    if len(files) > _MOST_FILES:
        raise BadInput(f"{drop_in_folder(path)}: more than the limit of {_MOST_FILES} files")
    if sum(os.path.getsize(file) for file in files if os.path.isfile(file)) > LARGEST_FILE:
        raise BadInput(
            f"{drop_in_folder(path)}: its files are together larger than the limit of "
            f"{LARGEST_FILE // 1024} KiB"
        )
    return files


def misnamed_drop_ins(path: Path) -> Iterator[str]:
    for file in _files_ending(path, _MISNAMED):
        yield f"{file} is not read, because its name does not end in .toml"


def _files_ending(path: Path, endings: tuple[str, ...]) -> list[Path]:
    folder = drop_in_folder(path)
    try:
        names = sorted(os.listdir(folder))
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise BadInput(f"{folder}: cannot read it: {error.strerror}") from None
    # Editors and macOS leave hidden files with the same ending, such as .#a.toml and ._a.toml.
    wanted = (name for name in names if name.lower().endswith(endings) and name[0] != ".")
    return [folder / name for name in wanted if not os.path.isdir(folder / name)]


def merged(parts: Iterable[Part]) -> Table:
    """No part's table is changed."""
    table: Table = reduce(_merge, (part.table for part in parts))
    return table


def _merge(earlier: Any, later: Any, name: str = "") -> Any:
    if name in ARRAYS:
        return as_list(earlier) + as_list(later)
    if not (isinstance(earlier, dict) and isinstance(later, dict)):
        return later
    return earlier | {
        key: _merge(earlier[key], value, f"{name}.{key}".lstrip(".")) if key in earlier else value
        for key, value in later.items()
    }


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def control_socket(path: Path | None) -> Path:
    """The socket that a configuration names, even if the rest of it is wrong."""
    if path is None:
        if not DEFAULT_PATH.exists():
            return DEFAULT_SOCKET
        path = DEFAULT_PATH
    socket = str(DEFAULT_SOCKET)
    for file, table in [Part(path, read_toml(path)), *_drop_ins_for_socket(path)]:
        control = table.get("control", {})
        given = control.get("socket", socket) if isinstance(control, dict) else None
        if not isinstance(given, str):
            raise BadInput(f"{file}: control.socket: must be a path in quotes")
        socket = given
    return path.parent / socket


def _drop_ins_for_socket(path: Path) -> Iterator[Part]:
    """A router that has refused a broken drop-in still runs, and must still be reachable."""
    for file in _drop_in_files(path):
        with suppress(BadInput):
            if "socket" not in read_text(file, LARGEST_FILE).lower():
                continue
        yield Part(file, read_toml(file))
