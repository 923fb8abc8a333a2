"""The options and arguments that name the configuration file and the interfaces."""

import os
import socket
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import click

from olsrv2.config.document import DEFAULT_PATH
from olsrv2.errors import BadInput


def file_in(written: str, usual_name: str) -> Path:
    """The file that a path names. A folder, even one yet to be made, means `usual_name` in it."""
    path = Path(os.path.expanduser(written))  # a shell leaves the ~ in --config=~/file
    return path / usual_name if written.endswith("/") or os.path.isdir(path) else path


def _config_file(written: str) -> Path:
    if written == "-" and not os.path.isfile(written):
        raise BadInput("a configuration cannot be a stream: name a file, beside which its keys are")
    return file_in(written, DEFAULT_PATH.name)


class ConfigFile(click.Path):
    def __init__(self) -> None:
        super().__init__(readable=False)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return _config_file(str(value))


config_option = click.option(
    "-c",
    "--config",
    "path",
    type=ConfigFile(),
    metavar="FILE",
    help=f"The configuration, or its folder. Default: {DEFAULT_PATH}.",
)
config_argument = click.argument("file", type=ConfigFile(), required=False)


def one_config(*given: Path | None) -> Path | None:
    paths = list(dict.fromkeys(filter(None, given)))
    if len(paths) > 1:
        raise BadInput(f"{paths[0]} and {paths[1]} are both given as the configuration: give one")
    return paths[0] if paths else None


def existing_config(path: Path | None) -> Path:
    if path is None and not DEFAULT_PATH.exists():
        raise BadInput(
            f"no {DEFAULT_PATH}, so no key: write one with `olsrv2 init`, or give -c FILE"
        )
    return path or DEFAULT_PATH


def comma_separated(words: Iterable[str]) -> list[str]:
    """Split words at commas. A word of only commas is kept, so that it is refused later."""
    return [
        item
        for word in words
        for item in [each.strip() for each in word.split(",") if each.strip()] or [word]
    ]


def config_and_interfaces(
    path: Path | None, words: Sequence[str]
) -> tuple[Path | None, tuple[str, ...]]:
    """Sorts the arguments of `run` and `init`. An interface that exists is always taken as one."""
    present = {name for _, name in socket.if_nameindex()}
    files, names = [], []
    for word in words:
        if word in present:
            names.append(word)
        elif _names_config(word, path):
            files.append(_config_file(word))
        else:
            names += comma_separated([word])
    return one_config(path, *files), tuple(names)


def _names_config(word: str, option: Path | None) -> bool:
    if word.lower().endswith((".toml", ".conf")):
        return True
    is_path = "/" in word or word in (".", "..")
    return option is None and (is_path or os.path.isfile(file_in(word, DEFAULT_PATH.name)))
