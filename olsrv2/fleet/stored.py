"""The roster as it is stored, in version 1 of `state.routers`.

`keys` maps each fingerprint to `[id, generation]`. `routers` has a list for each originator:
`[originator, last_seen, seen_for, missing, name, name_verified, partner, fingerprints]`.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from olsrv2.files.storage import Damaged
from olsrv2.files.text import printable
from olsrv2.profile.roster import MOST_ORIGINATORS, Entry, Roster, SeenKey
from rfc5444.address import Address, format_address, is_host, parse_address

VERSION = 1
LARGEST = 1024 * MOST_ORIGINATORS


class Stored(NamedTuple):
    keys: dict[str, SeenKey]
    entries: list[Entry]


def stored_fields(roster: Roster) -> dict[str, Any]:
    """`routers` is a lazy list."""
    return {"keys": dict(roster.keys), "routers": _rows(roster)}


def _rows(roster: Roster) -> Iterator[list[Any]]:
    for entry in list(roster.entries.values()):
        yield [
            format_address(entry.originator),
            int(roster.last_seen((entry,))),
            int(entry.seen_for),
            entry.is_reported_missing,
            entry.name,
            entry.is_name_verified,
            entry.partner and format_address(entry.partner),
            entry.keys,
        ]


def read_stored(fields: Any) -> Stored:
    keys = {each: SeenKey(str(key[0]), int(key[1])) for each, key in fields["keys"].items()}
    return Stored(keys, [_entry(*row) for row in fields["routers"][:MOST_ORIGINATORS]])


def _entry(*row: Any) -> Entry:
    originator, last_seen, seen_for, missing, name, is_verified, partner, keys = row
    entry = Entry(
        _originator(originator),
        last_seen=float(int(last_seen)),
        seen_for=float(int(seen_for)),
        is_reported_missing=bool(missing),
        name=printable(str(name)) if name else None,
        is_name_verified=bool(is_verified),
        partner=_originator(partner) if partner else None,
        keys=None if keys is None else tuple(map(str, keys)),
    )
    if entry.partner and len(entry.partner) == len(entry.originator):
        raise Damaged
    return entry


def _originator(text: Any) -> Address:
    address = parse_address(str(text))
    if not is_host(address):
        raise Damaged
    return address
