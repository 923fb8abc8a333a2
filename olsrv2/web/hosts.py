"""Which host a request is for, and whether the service answers to that name.

In DNS rebinding, a hostile site points its own name at this service, so that its script may read
the replies in a visitor's browser. The browser still sends that name, which gives the attack away.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from ipaddress import ip_address

_NAME = r"[-\w.~!$&'()*+,;=%]+?"  # RFC 3986 §3.2.2, and the letters of international names
_AUTHORITY = re.compile(rf"(?:\[(?P<literal>[^\]]+)\]|(?P<name>{_NAME})\.?)(?::[0-9]*)?")


def host_of(authority: str) -> str | None:
    """In lower case and without brackets, final dot or port. None if it is malformed."""
    match = _AUTHORITY.fullmatch(authority.lower())
    if match is None or (match["literal"] and not _is_address(match["literal"])):
        return None
    return match["literal"] or match["name"]


class AllowedHosts:
    def __init__(self, names: Iterable[str]) -> None:
        """Without any names, every host is allowed."""
        self._names = {_as_sent(host_of(name.strip()) or name) for name in names}

    def __contains__(self, authority: str) -> bool:
        if not self._names or not authority:  # HTTP/1.0 needs no Host, but browsers send one
            return True
        host = host_of(authority)
        # No other site can have a browser send an address, or localhost (RFC 6761 §6.3).
        return host is not None and (
            host in self._names or host == "localhost" or _is_address(host)
        )


def _as_sent(name: str) -> str:
    with suppress(UnicodeError):
        return name.encode("idna").decode()
    return name


def _is_address(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True
