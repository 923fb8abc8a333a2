"""Which of a configuration's files a fault is in.

The checks see only the merged table, and report a fault as `place: problem`, with a place such as
`network[3].prefix`. This finds the file that wrote that place, and counts within that file.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from olsrv2.config.drop_ins import ARRAYS, Part, as_list
from olsrv2.errors import BadInput

_STEP = r"(\w+)(?:\[(\d+)])?"
_PLACED = re.compile(rf"(?P<place>{_STEP}(?:\.{_STEP})*): (?P<problem>.*)", re.DOTALL)
_MOST_NAMED = 4


class _Origin(NamedTuple):
    path: Path
    place: str
    value: Any


class Origins:
    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts = parts
        self.files = [part.path for part in parts]
        """The main file, and then the drop-ins in the order in which they were read."""

    def file_of(self, place: str) -> Path:
        """The last file that sets something at `place`, or else the main file."""
        found = self._find(place)
        return found[-1].path if found else self.files[0]

    def locate(self, fault: str) -> str:
        """The fault, preceded by the files that have a part in it."""
        match = _PLACED.fullmatch(fault)
        place, problem = (match["place"], match["problem"]) if match else ("", fault)
        found = self._find(place)
        if not found:  # a required key is missing from its table
            table, _, key = place.rpartition(".")
            found = [each._replace(place=_join(each.place, key)) for each in self._find(table)]
        if not found:
            return f"{self.files[0]}: {fault}"
        if len(found) > 1:
            found = _involved(found, problem)
        paths = [str(each.path) for each in found]
        if place.startswith("interface[") and place.endswith("]"):  # it inherits from [router]
            inherited = _mentioning(self._find("router"), _words(problem))
            paths = list(dict.fromkeys([*paths, *(str(each.path) for each in inherited)]))
        return ": ".join(filter(None, [_listed(paths), found[0].place, problem]))

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Correct the errors of checks that take everything to be in the main file."""
        try:
            yield
        except BadInput as error:
            prefix = f"{self.files[0]}: "
            if len(self.files) == 1 or not str(error).startswith(prefix):
                raise
            raise BadInput(self.locate(str(error).removeprefix(prefix))) from None

    def _find(self, place: str) -> list[_Origin]:
        """Follows the rules of `drop_ins.merged`, so an overridden value is not found."""
        found = [_Origin(path, "", table) for path, table in self._parts]
        name = ""
        for key, number in re.findall(_STEP, place):
            name = _join(name, key)
            found = [
                _Origin(path, _join(above, key), value[key])
                for path, above, value in found
                if isinstance(value, dict) and key in value
            ]
            if name not in ARRAYS:
                found = _not_overridden(found)
            if number:
                found = _item(found, int(number))
        return found


def _join(place: str, key: str) -> str:
    return f"{place}.{key}".lstrip(".")


def _not_overridden(found: list[_Origin]) -> list[_Origin]:
    """Tables add up. Any other value replaces what came before, and is itself replaced."""
    start = max((n + 1 for n, each in enumerate(found) if type(each.value) is not dict), default=0)
    return found[start:] or found[-1:]


def _item(arrays: list[_Origin], number: int) -> list[_Origin]:
    for path, place, value in arrays:
        items = as_list(value)
        if number <= len(items):
            return [_Origin(path, f"{place}[{number}]", items[number - 1])]
        number -= len(items)
    return []


def _involved(found: list[_Origin], problem: str) -> list[_Origin]:
    """Of the files that share a table, those with the keys and values that the problem names."""
    words = _words(problem)
    nested = [each._replace(value=dict(_entries(each.value))) for each in found]
    found = _mentioning(found, words) or _mentioning(nested, words) or found
    if "twice" not in words:
        return found
    twice = [each for each in found if any(value in words for value in _texts(each.value))]
    return twice or found


def _words(problem: str) -> set[str]:
    """Those of the cause. The fix, which follows it, names keys that are not at fault."""
    words = {word.lower() for word in re.findall(r'[^\s",()]+', re.split("[;:] ", problem)[0])}
    return words | {word.rpartition(".")[2].removesuffix("s") for word in words}


def _mentioning(found: list[_Origin], words: set[str]) -> list[_Origin]:
    return [each for each in found if isinstance(each.value, dict) and words & each.value.keys()]


def _entries(value: Any) -> Iterator[tuple[str, Any]]:
    """The keys and values at every depth."""
    for item in as_list(value):
        if isinstance(item, dict):
            for key, inner in item.items():
                yield key, inner
                yield from _entries(inner)


def _texts(value: Any) -> Iterator[str]:
    return (item.strip().lower() for _, item in _entries(value) if isinstance(item, str))


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more files"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
