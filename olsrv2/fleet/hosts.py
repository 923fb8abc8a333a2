"""The roster as a hosts file (hosts(5)), for dnsmasq.

A name is a peer's text, so each is reduced to one DNS label (RFC 1123 §2.1). It can then add no
line and no second name, and cannot pose as a name on the internet.
"""

import re
from collections import Counter
from collections.abc import Generator, Sequence
from contextlib import suppress
from itertools import count

from olsrv2.profile.roster import Roster
from rfc5444.address import Address, format_address, is_routable

_LONGEST_LABEL = 63
# Clients take these for themselves, or for a source of proxy and tunnel settings.
_RESERVED = ("localhost", "ip6-localhost", "ip6-loopback", "wpad", "isatap")


def hosts_text(roster: Roster, ours: Sequence[Address]) -> Generator[None, None, str]:
    """Yields wherever it can be paused. Missing routers keep their lines."""
    routers = [(ours, _label(roster.own_name))] if ours else []
    for entries in roster.routers():
        yield
        name = roster.name_of(entries[0].originator)
        routers.append(([entry.originator for entry in entries], _label(name)))
    uses = Counter([*_RESERVED, *(label.lower() for _, label in routers)])
    lines = []
    for addresses, label in routers:
        yield
        if not label:
            continue
        unique = label if uses[label.lower()] == 1 else _with_address(label, addresses[0], uses)
        lines += [f"{format_address(each)} {unique}\n" for each in addresses if is_routable(each)]
    return "".join(lines)


def _label(name: str | None) -> str:
    words = re.sub(r"[\W_]+", "-", name or "").strip("-")
    with suppress(UnicodeError):
        words = words.encode("idna").decode()
    return re.sub(r"[^A-Za-z0-9-]+", "-", words)[:_LONGEST_LABEL].strip("-")


def _with_address(label: str, address: Address, taken: Counter[str]) -> str:
    """Such as hill-10-0-0-2. A number follows if some router has chosen that as its name."""
    written = format_address(address).replace(".", "-").replace(":", "-").rstrip("-")
    ends = (f"-{written}-{number}" if number > 1 else f"-{written}" for number in count(1))
    choices = (label[: _LONGEST_LABEL - len(end)] + end for end in ends)
    chosen = next(each for each in choices if not taken[each.lower()])
    taken[chosen.lower()] += 1
    return chosen
