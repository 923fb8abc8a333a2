"""The roster as plain data, and finding a router in it by its name."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice
from math import isinf
from unicodedata import normalize

from olsrv2.config.structure import shown
from olsrv2.errors import BadInput, Failure
from olsrv2.profile.roster import Entry, Roster
from olsrv2.profile.router import AnyRouter
from olsrv2.profile.views import in_order
from olsrv2.reports.diagnosis import Report, some_of
from olsrv2.reports.lazy import Steps
from olsrv2.reports.names import addresses_in
from rfc5444.address import Address, format_address, parse_address

LATEST = datetime(9999, 12, 31, tzinfo=UTC).timestamp()
MOST_MISSING_LISTED = 64


def moment(wall: float) -> str | None:
    in_range = min(max(wall, 0), LATEST)
    return None if isinf(wall) else datetime.fromtimestamp(in_range, UTC).isoformat()


def routers_report(router: AnyRouter) -> Report:
    return {"routers": _each_router(router)}


def _each_router(router: AnyRouter) -> Iterator[Report | None]:
    """The missing ones first."""
    roster = router.roster
    # Unlike a set, a tuple of addresses is soon left alone by the garbage collector.
    for group in (tuple(roster.missing), tuple(roster.entries.keys() - roster.missing.keys())):
        for length in sorted(set(map(len, group))):
            for originator in in_order([each for each in group if len(each) == length]):
                entry = roster.entries.get(originator)
                entries = roster.entries_of(entry) if entry else ()
                yield router_report(router, entries) if entries[:1] == (entry,) else None


def router_report(router: AnyRouter, entries: tuple[Entry, ...]) -> Report:
    roster, first = router.roster, entries[0].originator
    last_seen = roster.last_seen(entries)
    originators = [format_address(entry.originator) for entry in entries]
    return {
        "originator": originators[0],
        "originators": originators,
        "name": roster.name_of(first),
        "reachable": any(entry.is_reachable for entry in entries),
        "last_seen": moment(int(last_seen)),
        "seconds_ago": round(max(router.timeline.wall - last_seen, 0.0), 1),
        "keys": _key_ids(router, entries),
    }


def _key_ids(router: AnyRouter, entries: tuple[Entry, ...]) -> list[str] | None:
    for entry in entries:
        if entry.is_reachable and (use := router.security.key_use.get(entry.originator)):
            return [key.id.decode() for key in use[0]]
    keys, seen = router.roster.keys_of(entries), router.roster.keys
    return None if keys is None else [seen[each].id for each in keys if each in seen]


def missing_report(router: AnyRouter) -> Report:
    """Short enough to be made in one step, however many are missing."""
    roster = router.roster
    listed = sorted(islice(roster.missing, MOST_MISSING_LISTED), key=lambda a: (len(a), a))
    routers = [router_report(router, roster.entries_of(roster.missing[each])) for each in listed]
    return {"count": len(roster.missing), "routers": routers}


def name_at(router: AnyRouter, address: str) -> str | None:
    try:
        return router.name_of(parse_address(address))
    except ValueError:
        return None


def names_in(router: AnyRouter, texts: Iterable[str]) -> dict[str, str]:
    """The names of the routers whose addresses these sentences hold."""
    found = ((each, name_at(router, each)) for text in texts for each in addresses_in(text))
    return {address: name for address, name in found if name}


def address_of(router: AnyRouter, given: object) -> Steps[Address]:
    """What a command was given: an address, a prefix or a router's name."""
    if (address := _as_address(given)) is not None:
        return address
    candidates = yield from _named(router.roster, given)
    addresses = [
        next((e for e in each if e.is_reachable), each[0]).originator for each in candidates
    ]
    if _is_own_name(router, given):
        addresses += router.originators()[:1]
    _check_one(given, addresses)
    return addresses[0]


def find_router(router: AnyRouter, given: object) -> Steps[tuple[Entry, ...]]:
    """Another router, by either of its originators or by its name."""
    roster, address = router.roster, _as_address(given)
    candidates = [] if address else (yield from _named(roster, given))
    is_ours = address in router.originators() if address else _is_own_name(router, given)
    if is_ours and not candidates:
        raise BadInput(f"{shown(given)} is this router: give one from `olsrv2 show routers`")
    if address is None:
        _check_one(given, [entries[0].originator for entries in candidates])
        return candidates[0]
    if entry := roster.entries.get(address):
        return roster.entries_of(entry)
    raise Failure(f"{format_address(address)} is no known router: see `olsrv2 show routers`")


def _as_address(given: object) -> Address | None:
    """An address is never taken for a name, or a router could pose as another."""
    with suppress(ValueError):
        return parse_address(given.strip() if isinstance(given, str) else "")
    return None


def _folded(name: object) -> str:
    return normalize("NFC", name.strip().casefold()) if isinstance(name, str) else ""


def _is_own_name(router: AnyRouter, given: object) -> bool:
    return bool(router.roster.own_name) and _folded(router.roster.own_name) == _folded(given)


def _named(roster: Roster, given: object) -> Steps[list[tuple[Entry, ...]]]:
    wanted, found = _folded(given), []
    for entries in roster.routers():
        yield
        if wanted and _folded(roster.name_of(entries[0].originator)) == wanted:
            found.append(entries)
    return found


def _check_one(given: object, addresses: list[Address]) -> None:
    if not addresses:
        raise BadInput(
            f"{shown(given)} is not an IP address or a prefix, and no known router has that name: "
            "see `olsrv2 show routers`"
        )
    if len(addresses) > 1:
        listed = some_of([format_address(each) for each in sorted(addresses[:1000])], 5)
        raise BadInput(f"several routers are named {shown(given)}: give the address ({listed})")
