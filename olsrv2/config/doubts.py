"""Values that are valid, but probably not what was meant. Only the text as written shows them."""

import re
from collections.abc import Callable, Iterator
from itertools import islice

from olsrv2.config.document import Table
from olsrv2.config.structure import shown

_MOST_TOLD = 10
_FASTEST_IN_MEGABITS = 10_000
_MODEM_RATES = (1200, 2400, 4800, 9600)


def doubts(table: Table) -> tuple[str, ...]:
    """`table` is a configuration or a scenario that has been found valid."""
    found = _doubts(table, "", "")
    told = tuple(islice(found, _MOST_TOLD))
    others = sum(1 for _ in found)
    return (*told, f"and {others} more doubtful values") if others else told


def _doubts(value: object, path: str, key: str) -> Iterator[str]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _doubts(item, f"{path}.{name}" if path else name, name)
    elif isinstance(value, list):
        for number, item in enumerate(value, 1):
            yield from _doubts(item, f"{path}[{number}]", key)
    elif key in _BY_KEY and (doubt := _BY_KEY[key](value)):
        yield f"{path}: {doubt}"


def _missing_unit(value: object) -> str | None:
    if not re.fullmatch(r"\d+(\.\d+)?", written := str(value).strip()):
        return None
    if (rate := float(written)) > _FASTEST_IN_MEGABITS or rate in _MODEM_RATES:
        return None
    return (
        f"{shown(value)} means {rate:g} bit/s, which is too slow for a mesh: "
        f'write "{rate:g}M" for Mbit/s, or "{rate:g} bit/s" if you mean it'
    )


def missing_length(value: object) -> str | None:
    if "/" in (written := str(value).strip()):
        return None
    address = written.removesuffix("+").strip()
    host, usual = (128, 64) if ":" in address else (32, 24)
    network = 0 if address in ("0.0.0.0", "::") else usual
    return (
        f"{shown(value)} has no prefix length, so it means that one address: "
        f"add the network's length, such as /{network}, or /{host} if you mean it"
    )


def _list_in_one_text(value: object) -> str | None:
    if "," not in str(value):
        return None
    return f"{shown(value)} is taken as one name: give each name its own quotes"


def _not_a_host_name(value: object) -> str | None:
    written = str(value).strip()
    if url := re.fullmatch(r"(?:\w+://|(?=.*/))([^/?#]+).*", written):
        return f"{shown(value)} is a URL, and matches no host: write {shown(url[1])}"
    if "," in written or re.fullmatch(r"[-\w.]+(:\d*)?|\[?[\da-fA-F:.]+(\](:\d*)?)?", written):
        return _list_in_one_text(value)
    return f"{shown(value)} matches no host: write each name in full, with no pattern or space"


def _several_interfaces(value: object) -> str | None:
    if "," not in str(value):
        return None
    return f"{shown(value)} is taken as one name: give each interface its own [[interface]] table"


_BY_KEY: dict[str, Callable[[object], str | None]] = {
    **dict.fromkeys(("bitrate", "assumed_bitrate", "max_rate"), _missing_unit),
    **dict.fromkeys(("prefix", "allow", "deny", "hijack"), missing_length),
    **dict.fromkeys(("interface", "interfaces"), _list_in_one_text),
    "http_hosts": _not_a_host_name,
    "name": _several_interfaces,
}
