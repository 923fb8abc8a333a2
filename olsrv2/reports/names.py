"""Writing a router's name beside its address. Like `diagnosis`, it imports nothing of a router."""

import re
from collections.abc import Callable

# Loosely, an IPv4 or IPv6 address and its prefix length. What is no router's is left as it is.
_ADDRESS = re.compile(
    r"(?<![\w.:])(\d+\.\d+\.\d+\.\d+|[0-9a-f]+(?:::?[0-9a-f]+)*::|[0-9a-f]+(?:::?[0-9a-f]+)+)"
    r"(/\d+)?(?![.:]*\w)"
)


def labelled(address: str, name: str | None) -> str:
    """The address always stands first, as two routers may have one name."""
    return f"{address} ({name})" if name else address


def addresses_in(text: str) -> list[str]:
    return [match[1] for match in _ADDRESS.finditer(text)]


def with_names(text: str, name_of: Callable[[str], str | None]) -> str:
    """A sentence, with a name after each router's address that has none yet."""

    def named(match: re.Match[str]) -> str:
        is_host = match[2] in (None, "/128" if ":" in match[1] else "/32")
        name = name_of(match[1]) if is_host else None
        if name and text.startswith((f" ({name})", f" ({name!r})"), match.end()):
            return match[0]
        return labelled(match[0], name)

    return _ADDRESS.sub(named, text)
