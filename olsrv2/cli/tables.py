"""The router's reports as text for people."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeAlias

from olsrv2.textfiles import printable

Report: TypeAlias = dict[str, Any]


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return " ".join(map(_cell, value)) or "-"
    return "-" if value in (None, "") else printable(str(value))


def _table(heads: str, rows: Iterable[Sequence[object]]) -> Iterator[str]:
    lines = [heads.split(","), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        yield "  ".join(map(str.ljust, line, widths)).rstrip()


def _columns(heads: str, keys: str, items: Iterable[Report]) -> Iterator[str]:
    return _table(heads, ([item[key] for key in keys.split(",")] for item in items))


def _neighbors(report: Report) -> Iterator[str]:
    return _table(
        "NEIGHBOUR,INTERFACE,STATUS,METRIC IN,OUT,MPR FOR",
        (
            (
                neighbor["originator"] or link["address"],
                *(link[key] for key in ("interface", "status", "in_metric", "out_metric")),
                [role for role in ("flooding", "routing") if neighbor[f"{role}_mpr"]],
            )
            for neighbor in report["neighbors"]
            for link in neighbor["links"]
        ),
    )


def _routes(report: Report) -> Iterator[str]:
    heads = "DESTINATION,NEXT HOP,INTERFACE,METRIC,HOPS"
    return _columns(heads, "destination,next_hop,interface,metric,hops", report["routes"])


def _topology(report: Report) -> Iterator[str]:
    entries = (router | entry for router in report["routers"] for entry in router["advertises"])
    return _columns("ROUTER,ADVERTISES,KIND,METRIC", "originator,address,kind,metric", entries)


def _interfaces(report: Report) -> Iterator[str]:
    yield f"originator: {_cell(report['originators'])}"
    for duplicate in report["duplicates"]:
        yield f"warning: {duplicate['detail']} ({duplicate['seconds_ago']:.0f} s ago)"
    heads = "INTERFACE,STATE,LINKS,ADDRESSES"
    yield from _columns(heads, "name,state,links,addresses", report["interfaces"])


def _next_steps(report: Report) -> Iterator[str]:
    steps = []
    if report["mode"] == "permissive":
        steps.append(('set mode = "required"', report["unsigned"], "no valid key"))
    if report["mode"] != "off" and len(report["keys"]) > 1:
        steps += [
            (f"remove key {_cell(k['id'])}", k["only_key_of"], "no other key")
            for k in report["keys"]
        ]
    for step, unready, why in steps:
        obstacles = {why: unready, "not heard from": report["unheard"]}
        listed = "; ".join(
            f"{name}: {_cell(routers)}" for name, routers in obstacles.items() if routers
        )
        yield f"not yet safe to {step}; {listed}" if listed else f"safe to {step}"


def _security(report: Report) -> Iterator[str]:
    yield f"mode: {report['mode']}; freshness: {report['freshness']}"
    heads = "KEY,ALGORITHM,SIGNS,ACCEPTED,USED BY,SIGNS UNTIL"
    yield from _columns(heads, "id,algorithm,signing,accepted,used_by,sign_until", report["keys"])
    yield from _next_steps(report)
    for title, key in (("REFUSED", "sources"), ("TOLERATED", "tolerated_sources")):
        if report[key]:
            yield ""
            heads = f"{title},INTERFACE,TIMES,REASON,DETAIL"
            yield from _columns(heads, "source,interface,count,reason,detail", report[key])


def _stats(report: Report) -> Iterator[str]:
    return _table(
        "GROUP,NAME,COUNT",
        ((group, *item) for group, counts in report.items() for item in counts.items()),
    )


VIEWS: dict[str, Callable[[Report], Iterator[str]]] = {
    "neighbors": _neighbors,
    "routes": _routes,
    "topology": _topology,
    "interfaces": _interfaces,
    "security": _security,
    "stats": _stats,
}
