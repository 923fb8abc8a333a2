"""Writing TOML, which the standard library only reads."""

import json
from collections.abc import Mapping
from datetime import datetime


def dumps(document: Mapping[str, object]) -> str:
    return "".join(f"{_pair(key, value)}\n" for key, value in document.items())


def _pair(key: str, value: object) -> str:
    return f"{json.dumps(key)} = {_value(value)}"


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(_pair(key, item) for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, datetime):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False)
