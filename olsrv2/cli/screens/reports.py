"""Each of the router's reports as lines for people, within a width."""

from collections.abc import Callable, Iterator

from olsrv2.cli.screens import defences as defence_screens
from olsrv2.cli.screens import routers as router_screens
from olsrv2.cli.screens.configuration import configuration
from olsrv2.cli.screens.key_changes import next_steps
from olsrv2.cli.screens.multicast import multicast
from olsrv2.cli.screens.tables import BAD, DOUBTFUL, GOOD, Styled, cell, paragraph, table
from olsrv2.reports.advice import advice_for
from olsrv2.reports.diagnosis import Report, counted, duration, family_of
from olsrv2.reports.names import labelled, with_names, with_source
from olsrv2.reports.radio import radio_cells, source_line

_LINK_STATES = {
    "symmetric": Styled("symmetric", GOOD),
    "heard": Styled("one-way", DOUBTFUL),
    "lost": Styled("lost", BAD),
    "pending": Styled("pending", DOUBTFUL),
}
_AVOIDED = Styled("avoided", BAD)
_INTERFACE_COLOURS = {"up": GOOD, "passive": None}


def _neighbors(report: Report, width: int) -> Iterator[str]:
    links = [(neighbor, link) for neighbor in report["neighbors"] for link in neighbor["links"]]
    if not links:
        yield "no neighbour is heard: `olsrv2 show` says why"
        return
    rows = (
        (
            _neighbor(neighbor, link),
            link["interface"],
            _state_of(neighbor, link),
            round(100 * link["quality"]),
            link["in_metric"],
            link["out_metric"],
            _mpr_roles(neighbor),
        )
        for neighbor, link in links
    )
    yield from table("NEIGHBOUR,INTERFACE,STATUS,HEARD %,METRIC IN,OUT,MPR", rows, width)
    yield from _radios(links, width)
    if any(link["status"] == "heard" for _, link in links):
        yield ""
        yield from paragraph("one-way: we hear it, but it does not hear us, or refuses us.", width)
    if any(_state_of(*each) is _AVOIDED for each in links):
        yield ""
        words = (
            "avoided: used only where no other path exists. See `olsrv2 show ratings`, or "
            "`olsrv2 show security` for false claims."
        )
        yield from paragraph(words, width)


def _radios(links: list[tuple[Report, Report]], width: int) -> Iterator[str]:
    rows = [
        (_neighbor(neighbor, link), link["interface"], *radio_cells(link))
        for neighbor, link in links
        if link.get("radio")  # a router from before an upgrade reports none
    ]
    if rows:
        yield ""
        yield from table("NEIGHBOUR,INTERFACE,SOURCE,RATE IN,OUT,SIGNAL", rows, width)


def _neighbor(neighbor: Report, link: Report) -> str:
    return labelled(neighbor["originator"] or link["address"], neighbor.get("name"))


def _named(item: Report, key: str) -> str:
    return labelled(item[key], item.get("name"))


def _next_hop(route: Report) -> str:
    return labelled(route["next_hop"], route.get("next_hop_name"))


def _state_of(neighbor: Report, link: Report) -> Styled:
    is_avoided = neighbor.get("avoided") and link["status"] == "symmetric"
    return _AVOIDED if is_avoided else _LINK_STATES[link["status"]]


def _mpr_roles(neighbor: Report) -> str:
    roles = [role for role in ("flooding", "routing") if neighbor[f"{role}_mpr"]]
    return "both" if len(roles) == 2 else "".join(roles)


def _routes(report: Report, width: int) -> Iterator[str]:
    routes = report["routes"]
    if not routes:
        yield "no routes: `olsrv2 show` says why"
        return
    notes = list(dict.fromkeys(filter(None, map(_route_note, routes))))
    marks = {note: "*" if len(notes) == 1 else f"*{n}" for n, note in enumerate(notes, 1)}

    def marked(route: Report) -> object:
        mark = marks.get(_route_note(route))
        text = labelled(with_source(route, "destination") + (mark or ""), route.get("name"))
        return Styled(text, DOUBTFUL) if mark else text

    rows = (
        (marked(each), _next_hop(each), *(each[key] for key in ("interface", "metric", "hops")))
        for each in routes
    )
    yield from table("DESTINATION,NEXT HOP,INTERFACE,METRIC,HOPS", rows, width)
    if notes:
        yield ""
    for note, mark in marks.items():
        yield from paragraph(f"{mark} {note}", width)


def _route_note(route: Report) -> str:
    """Empty if traffic takes the route."""
    if route["filtered"]:
        return "not installed, because of kernel.allow or kernel.deny"
    if not route.get("problem"):
        return ""
    state = "installed but not used" if route["installed"] else "not installed"
    return f"{state}: {route['problem']}. {route['advice']}"


def path(report: Report, width: int) -> Iterator[str]:
    route, target = report["route"], _named(report, "address")
    if route is None:
        yield from paragraph(f"{target} is here, in our own {report['match']}", width)
        return
    yield from paragraph(
        f"{target} matches {with_source(route, 'destination')}: via {_next_hop(route)} "
        f"on {route['interface']}, metric {route['metric']}, {counted(route['hops'], 'hop')}",
        width,
    )
    if note := _route_note(route):
        yield from paragraph(note, width, colour=DOUBTFUL)
    yield ""
    if not report["path"]:
        yield "the path is changing: ask again"
        return
    rows = [
        (0, labelled(report["originator"], report.get("own_name")), "this router", None, 0),
        *(
            (number, _named(step, "address"), step["kind"], step["metric"], step["total"])
            for number, step in enumerate(report["path"], 1)
        ),
    ]
    yield from table("STEP,TO,KIND,LINK METRIC,TOTAL", rows, width)


def _topology(report: Report, width: int) -> Iterator[str]:
    routers = [router for router in report["routers"] if router["advertises"]]
    if not routers:
        yield from paragraph("no router advertises anything, as when all hear each other", width)
        return
    rows = (
        (
            _named(each, "originator")
            if each["reachable"]
            else Styled(labelled(each["originator"] + "*", each.get("name")), DOUBTFUL),
            labelled(with_source(entry, "address"), entry.get("name")),
            entry["kind"],
            entry["metric"],
        )
        for each in routers
        for entry in each["advertises"]
    )
    yield from table("ROUTER,ADVERTISES,KIND,METRIC", rows, width)
    if not all(router["reachable"] for router in routers):
        yield ""
        yield "* out of reach: this is what it last said"


def _interfaces(report: Report, width: int) -> Iterator[str]:
    yield from paragraph(
        labelled(cell(report["originators"]), report.get("name")), width, "originator: "
    )
    for duplicate in report["duplicates"]:
        words = f"{duplicate['detail']} ({duration(duplicate['seconds_ago'])} ago)"
        yield from paragraph(words, width, "warning: ", BAD)
    yield ""
    rows = (
        (
            each["name"],
            Styled(each["state"], _INTERFACE_COLOURS.get(each["state"], BAD)),
            each["links"],
            each["addresses"],
        )
        for each in report["interfaces"]
    )
    yield from table("INTERFACE,STATE,LINKS,ADDRESSES", rows, width)
    for each in report["interfaces"]:
        if each.get("radio"):
            yield ""
            yield from paragraph(source_line(each["radio"]), width, f"{each['name']}: ")
    for fault in report.get("faults", ()):
        yield ""
        what = with_names(fault["what"], report.get("names", {}).get)
        yield from paragraph(what, width, "! ", BAD if fault["grave"] else DOUBTFUL)
        yield from paragraph(fault["advice"], width, "    ")


def _security(report: Report, width: int) -> Iterator[str]:
    yield f"mode: {report['mode']}; freshness: {report['freshness']}"
    if report["clock_warning"]:
        yield from paragraph(report["clock_warning"], width, "warning: ", BAD)
    if defences := report.get("defences"):
        yield from defence_screens.identity(defences, width)
    if report["keys"]:
        yield ""
        keys = ("id", "algorithm", "signing", "accepted", "used_by", "sign_until")
        rows = ([each[key] for key in keys] for each in report["keys"])
        yield from table("KEY,ALGORITHM,SIGNS,ACCEPTED,USED BY,SIGNS UNTIL", rows, width)
    yield from next_steps(report, width)
    yield from _sources("refused", report["refused"], report["sources"], width)
    yield from _sources("tolerated", report["tolerated"], report["tolerated_sources"], width)
    if not report["refused"]:
        yield ""
        yield "nothing has been refused"


def _sources(
    verdict: str, totals: dict[str, int], sources: list[Report], width: int
) -> Iterator[str]:
    for reason, total in sorted(totals.items(), key=lambda item: -item[1]):
        yield ""
        colour = BAD if verdict == "refused" else DOUBTFUL
        yield from paragraph(f"{reason}: {verdict} {counted(total, 'time')}", width, colour=colour)
        for each in sorted(sources, key=lambda each: family_of(each["source"])):
            if each["reason"] == reason:
                yield from paragraph(
                    f"{_named(each, 'source')} on {each['interface']}, "
                    f"{counted(each['count'], 'time')}, last {duration(each['seconds_ago'])} ago",
                    width,
                    "  ",
                )
                yield from paragraph(each["detail"], width, "    ")
        yield from paragraph(advice_for(reason), width, "  To do: ")


def _stats(report: Report, width: int) -> Iterator[str]:
    rows = ((group, *item) for group, counts in report.items() for item in counts.items())
    return table("GROUP,NAME,COUNT", rows, width)


SCREENS: dict[str, Callable[[Report, int], Iterator[str]]] = {
    "neighbors": _neighbors,
    "routers": router_screens.routers,
    "routes": _routes,
    "topology": _topology,
    "interfaces": _interfaces,
    "security": _security,
    "ratings": defence_screens.ratings,
    "multicast": multicast,
    "stats": _stats,
    "config": configuration,
    "events": router_screens.events,
}
