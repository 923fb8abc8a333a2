"""An olsrd2 configuration as OONF holds it, with a record of what became of each line.

Sections that have the same kind and name are one section, whatever their letter case. A section
without a name supplies the keys that the named sections of its kind leave out.
"""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from attrs import Factory, define

from olsrv2.errors import BadInput

T = TypeVar("T")

_LONGEST_SHOWN = 60
_SECRET_KINDS = ("sharedkey_sig", "simple_security")


def clipped(text: str) -> str:
    return text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "..."


@define(eq=False)
class Setting:
    """One line of the file. That of a section's header has no key."""

    path: Path
    line: int
    kind: str
    name: str
    key: str = ""
    value: str = ""
    is_carried: bool = False
    reason: str = ""
    """Why it is not carried over, or not wholly."""
    doubts: list[str] = Factory(list)
    """What the operator must check, although it is carried over."""

    def __str__(self) -> str:
        header = clipped(f"{self.kind}={self.name}" if self.name else self.kind)
        is_secret = self.key == "key" or self.kind in _SECRET_KINDS
        return f"[{header}] {clipped(self.key)} {'' if is_secret else clipped(self.value)}".strip()

    def error(self, problem: str) -> BadInput:
        return BadInput(f"{self.path}: line {self.line}: {self}: {problem}")

    def read(self, reader: Callable[[str], T]) -> T:
        try:
            return reader(self.value)
        except ValueError as error:
            raise self.error(str(error)) from None


def carry(settings: Iterable[Setting | None]) -> None:
    for setting in filter(None, settings):
        setting.is_carried = True


def leave(settings: Iterable[Setting | None], reason: str) -> None:
    for setting in filter(None, settings):
        setting.reason = setting.reason or reason


@define(eq=False)
class Section:
    header: Setting
    defaults: "Section | None" = None
    by_key: dict[str, list[Setting]] = Factory(dict)

    @property
    def name(self) -> str:
        return self.header.name

    def add(self, line: int, key: str, value: str) -> None:
        header = self.header
        setting = Setting(header.path, line, header.kind, header.name, key.lower(), value)
        self.by_key.setdefault(setting.key, []).append(setting)

    def own_settings(self) -> list[Setting]:
        return [setting for settings in self.by_key.values() for setting in settings]

    def every(self, key: str) -> list[Setting]:
        """The values of a key that holds a list."""
        return self.by_key.get(key) or (self.defaults.every(key) if self.defaults else [])

    def last(self, key: str) -> Setting | None:
        """The value of a key that holds only one."""
        return last_of(self.every(key))

    def read(self, key: str, reader: Callable[[str], T], default: T) -> T:
        setting = self.last(key)
        return setting.read(reader) if setting else default


def last_of(settings: list[Setting]) -> Setting | None:
    if not settings:
        return None
    leave(settings[:-1], f"line {settings[-1].line} outranks it")
    return settings[-1]


class Settings:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._kinds: dict[str, dict[str, Section]] = {}

    def section(self, kind: str, name: str = "", line: int = 0) -> Section:
        """It is made if the file has none, and then has no line."""
        kind = kind.lower()
        sections = self._kinds.setdefault(kind, {})
        if name.lower() not in sections:
            defaults = self.section(kind) if name else None
            sections[name.lower()] = Section(Setting(self.path, line, kind, name), defaults)
        section = sections[name.lower()]
        section.header.line = section.header.line or line
        return section

    def find(self, kind: str, name: str) -> Section | None:
        return self._kinds.get(kind, {}).get(name.lower())

    def named(self, kind: str) -> list[Section]:
        return [section for name, section in self._kinds.get(kind, {}).items() if name]

    def __iter__(self) -> Iterator[Section]:
        return (section for sections in self._kinds.values() for section in sections.values())
