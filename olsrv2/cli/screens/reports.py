"""Each of the router's reports as lines for people, within a width."""

from collections.abc import Callable, Iterator

from olsrv2.cli.screens import defences as defence_screens
from olsrv2.cli.screens.configuration import configuration
from olsrv2.cli.screens.tables import BAD, DOUBTFUL, GOOD, Styled, cell, paragraph, table
from olsrv2.reports.advice import advice_for
from olsrv2.reports.diagnosis import Report, counted, duration, family_of, some_of
from olsrv2.reports.radio import radio_cells, source_line

_LINK_STATES = {
    "symmetric": Styled("symmetric", GOOD),
    "heard": Styled("one-way", DOUBTFUL),
    "lost": Styled("lost", BAD),
    "pending": Styled("pending", DOUBTFUL),
}
_AVOIDED = Styled("avoided", BAD)
_INTERFACE_COLOURS = {"up": GOOD, "passive": None}
_MOST_LISTED = 20


def _neighbors(report: Report, width: int) -> Iterator[str]:
    links = [(neighbor, link) for neighbor in report["neighbors"] for link in neighbor["links"]]
    if not links:
        yield "no neighbour is heard: `olsrv2 show` says why"
        return
    rows = (
        (
            neighbor["originator"] or link["address"],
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
        (neighbor["originator"] or link["address"], link["interface"], *radio_cells(link))
        for neighbor, link in links
        if link.get("radio")  # a router from before an upgrade reports none
    ]
    if rows:
        yield ""
        yield from table("NEIGHBOUR,INTERFACE,SOURCE,RATE IN,OUT,SIGNAL", rows, width)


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
        return Styled(f"{route['destination']}{mark}", DOUBTFUL) if mark else route["destination"]

    rows = (
        (marked(each), *(each[key] for key in ("next_hop", "interface", "metric", "hops")))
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
    route = report["route"]
    if route is None:
        yield from paragraph(f"{report['address']} is here, in our own {report['match']}", width)
        return
    yield from paragraph(
        f"{report['address']} matches {route['destination']}: via {route['next_hop']} on "
        f"{route['interface']}, metric {route['metric']}, {counted(route['hops'], 'hop')}",
        width,
    )
    if note := _route_note(route):
        yield from paragraph(note, width, colour=DOUBTFUL)
    yield ""
    if not report["path"]:
        yield "the path is changing: ask again"
        return
    rows = [
        (0, report["originator"], "this router", None, 0),
        *(
            (number, step["address"], step["kind"], step["metric"], step["total"])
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
            each["originator"] if each["reachable"] else Styled(each["originator"] + "*", DOUBTFUL),
            *(entry[key] for key in ("address", "kind", "metric")),
        )
        for each in routers
        for entry in each["advertises"]
    )
    yield from table("ROUTER,ADVERTISES,KIND,METRIC", rows, width)
    if not all(router["reachable"] for router in routers):
        yield ""
        yield "* out of reach: this is what it last said"


def _interfaces(report: Report, width: int) -> Iterator[str]:
    yield from paragraph(cell(report["originators"]), width, "originator: ")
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
        yield from paragraph(fault["what"], width, "! ", BAD if fault["grave"] else DOUBTFUL)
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
    yield from _next_steps(report, width)
    yield from _sources("refused", report["refused"], report["sources"], width)
    yield from _sources("tolerated", report["tolerated"], report["tolerated_sources"], width)
    if not report["refused"]:
        yield ""
        yield "nothing has been refused"


def _next_steps(report: Report, width: int) -> Iterator[str]:
    steps = []
    if report["mode"] == "permissive":
        why = "no valid key, signature or proofs" if report.get("defences") else "no valid key"
        steps.append(('set mode = "required"', report["unsigned"], why))
    if report["mode"] != "off" and len(report["keys"]) > 1:
        steps += [
            (f"remove key {cell(key['id'])}", key["only_key_of"], "no other key")
            for key in report["keys"]
        ]
    if steps:
        yield ""
    for step, unready, why in steps:
        obstacles = {why: unready, "not heard from": report["unheard"]}
        listed = "; ".join(
            f"{name}: {some_of(routers, _MOST_LISTED)}"
            for name, routers in obstacles.items()
            if routers
        )
        if listed:
            yield from paragraph(f"not yet safe to {step}; {listed}", width, colour=DOUBTFUL)
        else:
            yield from paragraph(f"safe to {step}", width, colour=GOOD)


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
                    f"{each['source']} on {each['interface']}, {counted(each['count'], 'time')}, "
                    f"last {duration(each['seconds_ago'])} ago",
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
    "routes": _routes,
    "topology": _topology,
    "interfaces": _interfaces,
    "security": _security,
    "ratings": defence_screens.ratings,
    "stats": _stats,
    "config": configuration,
}
