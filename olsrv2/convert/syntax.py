"""Reading the two formats of olsrd2's configuration: its own, and OpenWrt's UCI."""

import re
import shlex
from collections.abc import Iterator
from pathlib import Path

from olsrv2.convert.settings import Section, Settings, leave
from olsrv2.errors import BadInput
from olsrv2.files.text import decode_text, encoding_of, read_octets

_LARGEST_FILE = 256 * 1024
_MOST_SETTINGS = 10_000
_LONGEST_LINE = 1000
_WORD = r"[A-Za-z_][A-Za-z0-9_]*"
_VERBATIM_KEYS = ("key", "id")

_Lines = list[tuple[int, str]]
_Option = tuple[int, str, str]


def read_settings(path: Path) -> Settings:
    lines = list(_lines(path))
    settings = Settings(path)
    if lines and re.match(r"(config|package)\s", lines[0][1], re.IGNORECASE):
        _read_uci(settings, lines)
    else:
        _read_compact(settings, lines)
    inherited = (each.defaults for each in settings if each.defaults)
    check_size(path, sum(1 + sum(map(len, each.by_key.values())) for each in inherited))
    return settings


def check_size(path: Path, count: int) -> None:
    if count > _MOST_SETTINGS:
        raise BadInput(
            f"{path}: has more than {_MOST_SETTINGS} settings, counting each once for every "
            "section that it applies to: convert it in parts"
        )


def _error(path: Path, line: int, problem: str) -> BadInput:
    """The line's text stays out of it, because it could hold a secret."""
    return BadInput(f"{path}: line {line}: {problem}")


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    data = read_octets(path, _LARGEST_FILE)
    if encoding_of(data[:4]) == "utf-8":  # OONF does not mind how a comment is encoded
        data = re.sub(rb"(?m)^[ \t]*#[^\r\n]*", b"", data)
    for number, line in enumerate(decode_text(data, path).split("\n"), 1):
        if line.strip()[:1] in ("", "#"):
            continue
        if len(line) > _LONGEST_LINE:
            raise _error(path, number, f"is longer than the limit of {_LONGEST_LINE} characters")
        yield number, line.lstrip().rstrip(" \t\v\f")


def _read_compact(settings: Settings, lines: _Lines) -> None:
    check_size(settings.path, len(lines))
    section = None
    for number, line in lines:
        if header := re.fullmatch(rf"\[\s*({_WORD})\s*(?:=([^\]]*))?\]\s*(#.*)?", line):
            section = settings.section(header[1], (header[2] or "").strip(), number)
        elif line.startswith("["):
            problem = "a section starts with a line like [olsrv2] or [interface=wlan0]"
            raise _error(settings.path, number, problem)
        elif section is None:
            raise _error(
                settings.path,
                number,
                "an olsrd2.conf starts with a section, such as [interface=wlan0]; "
                "the olsrd.conf of OLSR version 1 cannot be converted",
            )
        elif entry := re.fullmatch(rf"({_WORD})\s+(\S.*)", line):
            key, value = entry.groups()
            if key.lower() not in _VERBATIM_KEYS:
                value = " ".join(value.split()).partition(" #")[0]
            section.add(number, key, value)
        else:
            problem = "a setting is a key, a space and a value, like `hello_interval 2`"
            raise _error(settings.path, number, problem)


def _read_uci(settings: Settings, lines: _Lines) -> None:
    blocks: list[tuple[int, str, list[_Option]]] = []
    for number, line in lines:
        try:
            word, *rest = shlex.split(line, comments=True)
        except ValueError:
            raise _error(settings.path, number, "a quotation mark is not closed") from None
        word = word.lower()
        if word == "config" and len(rest) in (1, 2):
            blocks.append((number, rest[0].lower(), []))
        elif word in ("option", "list") and len(rest) == 2 and blocks:
            blocks[-1][2].append((number, rest[0].lower(), rest[1]))
        elif word != "package":
            problem = "a UCI line is `config TYPE`, `option KEY 'VALUE'` or `list KEY 'VALUE'`"
            raise _error(settings.path, number, problem)
    count = 0
    for number, kind, options in blocks:
        if kind in ("olsrd", "loadplugin"):
            problem = "this is for OLSR version 1: give the file /etc/config/olsrd2"
            raise _error(settings.path, number, problem)
        for section in _uci_sections(settings, number, kind, options):
            count += 1 + len(options)
            check_size(settings.path, count)
            for option in options:
                if option[1] not in ("name", "ifname", "ignore") and option[2]:
                    section.add(*option)


def _uci_sections(
    settings: Settings, start: int, kind: str, options: list[_Option]
) -> Iterator[Section]:
    """OONF names a section by `name`. OpenWrt's start script adds the devices of `ifname`."""
    names = [(line, key, value) for line, key, value in options if key in ("name", "ifname")]
    ignore = [value.lower() for _, key, value in options if key == "ignore"]
    if ignore and ignore[-1] in ("1", "on", "true", "enabled", "yes"):
        ignored = settings.section("ignored")
        for line, key, value in options:
            ignored.add(line, key, value)
            leave(ignored.every(key)[-1:], "its section has `ignore` set")
        return
    if not names:
        yield settings.section(kind, "", start)
    for line, key, value in names:
        for name in value.split():
            is_network = key == "ifname" and name != "loopback"
            section = settings.section(kind, "lo" if name == "loopback" else name, line)
            if is_network:
                section.header.doubts.append(
                    "this names an OpenWrt network: if its device has another name, "
                    "write that in the new file"
                )
            yield section
