"""Turning TOML tables into attrs classes strictly, with errors that say where and what to write."""

import difflib
import json
import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

import attrs
import cattrs
from cattrs.errors import ClassValidationError, ForbiddenExtraKeysError
from cattrs.gen import make_dict_structure_fn, override

from olsrv2.errors import BadInput

T = TypeVar("T")


class _ItemFault(ValueError):
    def __init__(self, number: int, fault: Exception) -> None:
        self.number = number
        self.fault = fault


def shown(value: object) -> str:
    """A value much as it was written, on one short line."""
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    text = json.dumps(value, default=str)
    return text if len(text) <= 60 else text[:57] + "..."


def suggestion(word: str, choices: Iterable[str]) -> str:
    choices = sorted(choices)
    close = difflib.get_close_matches(word[:100], choices, n=1)
    return f"did you mean {close[0]}?" if close else f"allowed: {', '.join(choices)}"


def text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError(f"must be text in quotes, not {shown(value)}")
    return value


def _boolean(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"must be true or false, not {shown(value)}")
    return value


def _integer(value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, int):
        raise ValueError(f"must be a whole number, not {shown(value)}")
    return value


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"must be a number without quotes or unit, not {shown(value)}")
    if not abs(value) < 1e15 or math.isnan(value):
        raise ValueError("must be a finite number below 1e15")
    return float(value)


def _is_a(origin: object, kind: object) -> bool:
    return origin is get_origin(kind)


def _choice(value: object, kind: Any) -> object:
    given = value.strip().lower() if isinstance(value, str) else value
    for choice in get_args(kind):
        if given == choice and type(given) is type(choice):
            return choice
    raise ValueError(f"must be {' or '.join(map(shown, get_args(kind)))}, not {shown(value)}")


def _path(folder: Path, value: object, _: object) -> Path:
    name = text(value)
    if not name or "\0" in name:
        raise ValueError("must be a path")
    return folder / name


def _key(field: "attrs.Attribute[Any]") -> str:
    """An attribute cannot be named for a key that is a Python keyword."""
    return str(field.metadata.get("key", field.name))


def _hook(read: Callable[[object], object], value: object, _: object) -> object:
    return read(value)


def make_converter(
    folder: Path, readers: Mapping[Any, Callable[[object], object]]
) -> cattrs.Converter:
    """Relative paths start at `folder`. `readers` has a function for each further type of value."""
    converter = cattrs.Converter(forbid_extra_keys=True)
    for kind, read in {str: text, int: _integer, bool: _boolean, float: _number, **readers}.items():
        converter.register_structure_hook(kind, partial(_hook, read))
    converter.register_structure_hook(Path, partial(_path, folder))
    converter.register_structure_hook_func(partial(_is_a, Literal), _choice)

    def items(value: object, kind: Any) -> tuple[Any, ...]:
        listed = value if isinstance(value, list) else [value]
        item_kind = get_args(kind)[0]
        hook = converter.get_structure_hook(item_kind)
        read = []
        # cattrs would go on after a fault, and keep a traceback for every item of a long list.
        for number, item in enumerate(listed, 1):
            try:
                read.append(hook(item, item_kind))
            except (ExceptionGroup, ValueError, BadInput) as error:
                if isinstance(error, ValueError) and isinstance(item, str) and "," in item:
                    raise ValueError(f'{error}; write a list as ["one", "another"]') from None
                raise _ItemFault(number, error) from None
        return tuple(read)

    def table_hook(kind: Any) -> Any:
        renamed: Any = {
            field.name: override(rename=_key(field))
            for field in attrs.fields(kind)
            if "key" in field.metadata
        }
        attrs.resolve_types(kind)
        structure = make_dict_structure_fn(kind, converter, **renamed)

        def hook(value: object, _: object) -> object:
            if not isinstance(value, dict):
                raise ValueError("must be a table of keys and values")
            return structure(value, kind)

        return hook

    converter.register_structure_hook_func(partial(_is_a, tuple), items)
    converter.register_structure_hook_factory(attrs.has, table_hook)
    return converter


def structure(converter: cattrs.Converter, table: object, kind: type[T], where: str) -> T:
    """Raises `BadInput` for the first fault, as `where: section[2].key: problem`."""
    try:
        return converter.structure(table, kind)
    except (ExceptionGroup, ValueError) as error:
        path, problem = _first_fault(error, "")
        place = [part for part in (where, path.lstrip(".")) if part]
        raise BadInput(": ".join([*place, problem])) from None


def _first_fault(error: BaseException, path: str) -> tuple[str, str]:
    if isinstance(error, _ItemFault):
        return _first_fault(error.fault, f"{path}[{error.number}]")
    if isinstance(error, ClassValidationError):
        noted, general = error.group_exceptions()
        # A misspelt key also leaves the right one missing: the misspelling is the cause.
        if general:
            return _first_fault(general[0], path)
        fault, note = noted[0]
        return _first_fault(fault, f"{path}.{_key(attrs.fields_dict(error.cl)[note.name])}")
    if isinstance(error, ForbiddenExtraKeysError):
        key = min(error.extra_fields)
        fields = attrs.fields(error.cl)
        known = [_key(field) for field in fields if not field.metadata.get("hidden")]
        known += getattr(error.cl, "ALSO_ACCEPTS", ())
        return path, f"unknown key {shown(key)}; {suggestion(key, known)}"
    if isinstance(error, KeyError):
        return path, "is required"
    if isinstance(error, ValueError | BadInput):
        return path, str(error)
    raise error
