"""From a `Config` back to plain tables, with every default filled in and no secret."""

from collections.abc import Callable
from datetime import UTC, datetime
from math import isfinite
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import attrs

from olsrv2.config import values
from olsrv2.config.document import Table
from olsrv2.config.profiles import Profile, profile_of
from olsrv2.config.schema import Config
from rfc5444.address import format_address, format_prefix


def _moment(wall: float) -> str | None:
    try:
        return datetime.fromtimestamp(wall, UTC).isoformat()
    except (OverflowError, ValueError):  # it stands for "always", or is before the year 1
        return None


def _rate(rate: object) -> object:
    return int(rate) if isinstance(rate, float) and rate.is_integer() else rate


_WRITERS: dict[Any, Callable[[Any], object]] = {
    values.HostAddress: format_address,
    values.Prefix: format_prefix,
    values.Group: format_address,
    values.PrefixPattern: lambda pattern: format_prefix(pattern.prefix) + "+" * pattern.or_longer,
    values.Endpoint: str,
    values.ModemEndpoint: str,
    values.BitRate: _rate,
    values.FixedBitRate: _rate,
    values.Moment: _moment,
    Path: str,
}


def describe(config: Config) -> Table:
    """It has the keys of the file, and only what JSON can hold. A key that is not set is None."""
    return _table(config, "", profile_of({"router": {"profile": config.router.profile}}))


def _table(section: Any, name: str, profile: Profile) -> Table:
    table = {}
    # What identifies a table, such as an interface's name, is required, and goes first.
    fields = sorted(attrs.fields(type(section)), key=lambda each: each.default is not attrs.NOTHING)
    for field in fields if name else attrs.fields(type(section)):
        key, kind = field.metadata.get("key", field.name), _without_none(field.type)
        is_shown = not field.metadata.get("hidden") and kind is not values.Secret
        if is_shown and profile.takes(name, key):
            place = f"{name}.{key}".lstrip(".")
            table[key] = _value(getattr(section, field.name), kind, place, profile)
    return table


def _value(value: Any, kind: Any, name: str, profile: Profile) -> object:
    if value is None:
        return None
    if kind in _WRITERS:
        return _WRITERS[kind](value)
    if attrs.has(type(value)):
        return _table(value, name, profile)
    if get_origin(kind) is tuple:
        return [_value(item, get_args(kind)[0], name, profile) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value


def _without_none(kind: Any) -> Any:
    if get_origin(kind) in (Union, UnionType):
        return next(each for each in get_args(kind) if each is not NoneType)
    return kind
