"""`olsrv2 show multicast` as lines for people."""

from collections.abc import Iterator

from olsrv2.cli.screens.tables import BAD, cell, paragraph, table
from olsrv2.reports.diagnosis import Report
from olsrv2.reports.names import labelled
from olsrv2.reports.radio import rate_text

_DROPS = {
    "ttl": "for their TTL",
    "rate": "over max_rate",
    "too_big": "too big",
    "not_sent": "not taken by an interface",
    "stranger": "from no symmetric neighbour",
    "invalid": "invalid",
}


def multicast(report: Report, width: int) -> Iterator[str]:
    if not report["enabled"]:
        yield from paragraph("multicast is off: multicast.groups turns it on", width)
        return
    for head, words in _facts(report):
        yield from paragraph(words, width, f"{head}: ".ljust(12))
    if report["neighbors"]:
        rows = (
            (labelled(each["originator"], each["name"]), *_yes_or_no(each))
            for each in report["neighbors"]
        )
        yield ""
        yield from table("NEIGHBOUR,FORWARDS,RELAYS FOR US,WE RELAY FOR IT", rows, width)
    for problem in report["problems"]:
        yield ""
        yield from paragraph(problem["what"], width, "warning: ", BAD)
        yield from paragraph(problem["advice"], width, "  To do: ")


def _facts(report: Report) -> Iterator[tuple[str, str]]:
    counters = report["counters"]
    yield "groups", cell(report["groups"])
    if report["raise_ttl"]:
        yield "TTL", f"raised to {report['entry_ttl']} for {cell(report['raise_ttl'])}"
    yield "mesh", f"{cell(report['interfaces'])}; at most {rate_text(report['max_rate'])}"
    for lan in report["attached"]:
        others = f", beside {cell(lan['other_routers'])}" if lan["other_routers"] else ""
        yield "attached", f"{lan['interface']}: {lan['role']}{others}"
    names = ("entered", "delivered", "sent", "duplicates")
    yield "datagrams", ", ".join(f"{counters[name]:,} {name}" for name in names)
    drops = [f"{count:,} {_DROPS[why]}" for why, count in report["dropped"].items() if count]
    yield "dropped", ", ".join(drops) or "none"


def _yes_or_no(neighbor: Report) -> list[str]:
    return ["yes" if neighbor[key] else "no" for key in ("forwards", "relay", "selector")]
