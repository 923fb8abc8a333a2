"""What `ca issue` is asked for: its values, and a list of routers in a CSV file."""

import re
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

import click

from olsrv2.authority.request_checks import Request
from olsrv2.cli.durations import DAY, Duration
from olsrv2.config.doubts import missing_length
from olsrv2.config.structure import shown
from olsrv2.config.values import READERS, HostAddress, PrefixPattern
from olsrv2.errors import BadInput
from olsrv2.files.spreadsheet import Row, read_sheet
from rfc5444.address import format_address, is_routable
from security.identity.certificates import Grant

DAYS = Duration(click.IntRange(1, 36_500), DAY)

_LARGEST_FILE = 1024 * 1024
_MOST_ROUTERS = 1000
_IP = "(?:ip)?(?:v[46])?"
# A heading is matched without case, spaces and punctuation, and may end in a number.
_HEADINGS = {
    "name": "(?:router|host|node)?name|router|host|node",
    "address": f"{_IP}addr(?:ess(?:es)?)?{_IP}|ips?|ipv[46]",
    "network": f"{_IP}(?:(?:network|subnet)s?|prefix(?:es)?){_IP}",
    "days": "(?:valid(?:ity)?)?days(?:valid)?",
}
_NOTHING = ("", "-", "\u2013", "\u2014", "n/a", "none")


class RouterList(NamedTuple):
    requests: list[Request]
    warnings: list[str]


def read_grant(text: str, place: str, warn: Callable[[str], None]) -> Grant:
    """Raises `ValueError`."""
    pattern = READERS[PrefixPattern](text)
    assert isinstance(pattern, PrefixPattern)
    if not is_routable(pattern.prefix):
        raise ValueError(f"must be routable, and {text} is not")
    if doubt := missing_length(text):
        warn(f"{place}: {doubt}")
    return Grant(*pattern)


def read_router_list(path: Path, common: Request) -> RouterList:
    """`common` has the options of the command line, which apply to each row. Raises `BadInput`."""
    needed = {"name"} if common.renew else {"name", "address"}
    rows = read_sheet(path, _LARGEST_FILE, lambda cells: needed <= set(map(_meaning, cells)))
    if rows is None:
        raise BadInput(f"{path}: no row names the columns: start with name,address,network")
    header = next(rows)
    routers = RouterList([], list(_check_header(header, path)))
    columns = list(map(_meaning, header.cells))
    first_rows: dict[str, int] = {}
    for number, cells in rows:
        # In a column of the operator's own, such as a number or a note, # is only text.
        is_comment = cells[0].startswith("#") and (columns[0] or not any(cells[1:]))
        if is_comment or cells == header.cells:
            continue
        if len(routers.requests) == _MOST_ROUTERS:
            raise BadInput(f"{path}: more than the limit of {_MOST_ROUTERS} routers: split it")
        asked = common._replace(place=f"{path}: row {number}")
        try:
            request = _request(asked, _by_column(cells, header, columns), routers.warnings)
            _refuse_repeats(request, number, first_rows)
        except ValueError as error:
            raise BadInput(asked.about(str(error))) from None
        routers.requests.append(request)
    if not routers.requests:
        raise BadInput(f"{path}: lists no router: add a row for each below row {header.number}")
    return routers


def _plain(heading: str) -> str:
    return re.sub(r"\(.*?\)|[\W_]", "", heading.lower())


def _meaning(heading: str) -> str | None:
    plain = _plain(heading[:100])
    return next(
        (name for name, form in _HEADINGS.items() if re.fullmatch(rf"(?:{form})\d*", plain)), None
    )


def _check_header(header: Row, path: Path) -> Iterator[str]:
    """Other columns, such as a site, are the operator's own. A misspelt one would lose data."""
    place = f"{path}: row {header.number}"
    for name in ("name", "days"):
        if len(same := [each for each in header.cells if _meaning(each) == name]) > 1:
            both = f"{shown(same[0])} and {shown(same[1])}"
            raise BadInput(f"{place}: both {both} could be the {name}: rename one of them")
    others = [each for each in header.cells if each and not _meaning(each)]
    for heading in others:
        if close := get_close_matches(_plain(heading[:100]), _HEADINGS, n=1, cutoff=0.85):
            raise BadInput(f"{place}: unknown column {shown(heading)}; did you mean {close[0]}?")
    if others:
        listed = ", ".join(map(shown, others[:10]))
        yield f"{place}: ignored {listed}: only name, address, network and days are read"


def _by_column(cells: list[str], header: Row, columns: list[str | None]) -> dict[str, list[str]]:
    last = max(index for index, heading in enumerate(header.cells) if heading)
    if stray := [cell for cell in cells[last + 1 :] if cell]:
        raise ValueError(
            f"{shown(stray[0])} is in a column with no heading: "
            "name that column, or separate a cell's items with spaces"
        )
    found: dict[str, list[str]] = {name: [] for name in _HEADINGS}
    for column, cell in zip(columns, cells, strict=False):
        if column and (cell if column == "name" else cell.lower() not in _NOTHING):
            found[column].append(cell)
    return found


def _request(asked: Request, cells: dict[str, list[str]], warnings: list[str]) -> Request:
    def each(column: str, read: Callable[[str], object]) -> frozenset[Any]:
        try:
            return frozenset(map(read, re.findall(r"[^\s,;|]+", " ".join(cells[column]))))
        except ValueError as error:
            raise ValueError(f"{column}: {error}") from None

    if not cells["name"]:
        raise ValueError("has no name: give it one, or delete the row")
    addresses = each("address", READERS[HostAddress])
    if not addresses and not asked.renew:
        raise ValueError(
            f"{shown(cells['name'][0])} has no address: give it one, or delete the row"
        )
    return asked._replace(
        name=cells["name"][0],
        addresses=addresses,
        networks=each("network", lambda text: read_grant(text, asked.place, warnings.append)),
        days=_days(cells["days"][0]) if cells["days"] else asked.days,
    )


def _days(cell: str) -> int:
    # A cell that is formatted as a number may end in ".00". But "1.000" may be a thousand.
    try:
        return int(DAYS.convert(re.sub(r"[.,]00?$", "", cell), None, None))
    except click.BadParameter:
        raise ValueError(
            f"days: must be a whole number from 1 to 36500, or like 12w or 2y, not {shown(cell)}"
        ) from None


def _refuse_repeats(request: Request, number: int, first_rows: dict[str, int]) -> None:
    addresses = () if request.force else map(format_address, sorted(request.addresses))
    claims = [f"the name {shown(request.name.lower())}", *(f"the address {a}" for a in addresses)]
    for claim in claims:
        if (first := first_rows.setdefault(claim, number)) != number:
            raise ValueError(f"{claim} is in row {first} too: give each router its own, in one row")
