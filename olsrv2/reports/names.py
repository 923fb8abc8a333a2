"""Writing a router's name beside its address. Like `diagnosis`, it imports nothing of a router."""

import re
from collections.abc import Callable, Mapping
from typing import Any

# Loosely, an IPv4 or IPv6 address and its prefix length. What is no router's is left as it is.
_ADDRESS = re.compile(
    r"(?<![\w.:])(\d+\.\d+\.\d+\.\d+|[0-9a-f]+(?:::?[0-9a-f]+)*::|[0-9a-f]+(?:::?[0-9a-f]+)+)"
    r"(/\d+)?(?![.:]*\w)"
)


def labelled(address: str, name: str | None) -> str:
    """The address always stands first, as two routers may have one name."""
    return f"{address} ({name})" if name else address


def with_source(item: Mapping[str, Any], key: str) -> str:
    """The prefix of a route or a network in a report, followed by its source if it has one."""
    return f"{item[key]} from {item['source']}" if "source" in item else str(item[key])


def addresses_in(text: str) -> list[str]:
    return [match[1] for match in _ADDRESS.finditer(text)]


def with_names(text: str, name_of: Callable[[str], str | None]) -> str:
    """A sentence, with a name after each router's address that has none yet. Prefixes get none."""

    def named(match: re.Match[str]) -> str:
        name = None if match[2] else name_of(match[1])
        if name and text.startswith((f" ({name})", f" ({name!r})"), match.end()):
            return match[0]
        return labelled(match[0], name)

    return _ADDRESS.sub(named, text)
