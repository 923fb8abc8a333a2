"""Our figures beside the report's."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias

from olsrv2.sim.results import Results

Row: TypeAlias = tuple[str, str, str, str]


class _Published(NamedTuple):
    """Each pair is plain, then signed."""

    title: str
    scenarios: tuple[str, str]
    packets: tuple[int, int]
    octets: tuple[int, int]
    overhead: str


_TABLES = (
    _Published(
        "Table 4: range 0.15",
        ("inria-plain", "inria-signed"),
        (81_105, 81_017),
        (4_663_756, 7_306_380),
        "56.8 %",
    ),
    _Published(
        "Table 5: range 0.5",
        ("inria-dense-plain", "inria-dense-signed"),
        (22_404, 22_377),
        (3_704_100, 4_394_980),
        "18.8 %",
    ),
)
_APART = {
    "inria-unsigned": "Half unsigned",
    "inria-two-keys": "Half with another key",
    "inria-clocks": "Half 100 s off",
}
_TOGETHER = {
    "inria-unchecked": "Half 100 s off, no check",
    "inria-time-protocol": "Half 100 s off, time protocol",
}


def comparison(figures: Mapping[str, Results]) -> Iterator[Row]:
    """A row of headings first. An experiment is named in its first row only."""
    yield "EXPERIMENT", "FIGURE", "OURS", "REPORT"
    groups = {table.title: _overhead(table, figures) for table in _TABLES}
    groups |= {title: _apart(figures[name]) for name, title in _APART.items()}
    groups |= {title: _together(figures[name]) for name, title in _TOGETHER.items()}
    for title, rows in groups.items():
        for index, row in enumerate(rows):
            yield ("" if index else title, *row)


def _overhead(table: _Published, figures: Mapping[str, Results]) -> Iterator[tuple[str, str, str]]:
    plain, signed = runs = [figures[name] for name in table.scenarios]
    for kind, run, packets, octets in zip(
        ("plain", "signed"), runs, table.packets, table.octets, strict=True
    ):
        size = _ratio(run["bytes"], run["packets"])
        yield f"routes, {kind}", f"{run['routes']:,}", "9,900"
        yield f"packets, {kind}", f"{run['packets']:,}", f"{packets:,}"
        yield f"octets, {kind}", f"{run['bytes']:,}", f"{octets:,}"
        yield f"octets a packet, {kind}", f"{size:.1f}", f"{octets / packets:.1f}"
    for kind, published in (("hello", "24 and two headers"), ("tc", "20 and two headers")):
        before, after = (
            _ratio(run["bytes_by_type"].get(kind, 0), run["messages_by_type"].get(kind, 0))
            for run in runs
        )
        sent = plain["messages_by_type"].get(kind, 0)
        yield f"{kind.upper()}s sent, relays too", f"{sent:,}", "-"
        yield f"octets added to a {kind.upper()}", f"{after - before:.1f}", published
    added = _ratio(signed["bytes"] - plain["bytes"], plain["bytes"])
    yield "more octets when signed", f"{100 * added:.1f} %", table.overhead


def _apart(run: Results) -> Iterator[tuple[str, str, str]]:
    yield "routes across", f"{run['routes_crossing']:,}", "0"
    yield "routes inside", f"{run['routes_inside']:,} of {run['pairs_inside']:,}", "-"


def _together(run: Results) -> Iterator[tuple[str, str, str]]:
    at = run["complete_at"]
    yield "routes", f"{run['routes']:,}", "9,900"
    yield "all there by", "never" if at is None else f"{at:g} s", "300 s"
    yield "octets", f"{run['bytes']:,}", "-"


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else 0.0
