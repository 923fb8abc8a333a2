"""One HTML page that needs nothing else: the picture, the charts and the figures."""

import json
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from string import Template

from olsrv2.drawing.chart import Mark, Series, draw_chart
from olsrv2.drawing.markup import PHONE_WIDTH, as_text, by_screen
from olsrv2.files.text import printable
from olsrv2.sim.results import Results
from olsrv2.sim.schema import EventSection
from olsrv2.sim.snapshot import Snapshot
from olsrv2.sim.summary import describe, facts

_FILES = Path(__file__).with_name("page")
_TRAFFIC_POINTS = 100
_MOST_MARKS = 100


def report(title: str, outcome: Results, snapshot: Snapshot, events: Sequence[EventSection]) -> str:
    happened = sorted((e for e in events if e.at <= outcome["duration"]), key=lambda e: e.at)
    marks = [Mark(event.at, describe(event)) for event in happened[:_MOST_MARKS]]
    listed = "; ".join(mark.words for mark in marks)
    if len(happened) > len(marks):
        listed += f"; and {len(happened) - len(marks):,} more"
    return Template(_read("report.html")).substitute(
        title=as_text(title),
        style=_read("report.css"),
        script=_read("report.js"),
        facts="".join(
            f"<div><dt>{head}</dt><dd>{as_text(words)}</dd></div>" for head, words in facts(outcome)
        ),
        picture=snapshot.picture_for_page(),
        reachability=_reachability(outcome, marks),
        traffic=_traffic(outcome, marks),
        events=f"Dashed lines mark events: {as_text(listed)}." if marks else "",
        data=_data(snapshot),
    )


def _read(name: str) -> str:
    return (_FILES / name).read_text(encoding="utf-8")


def _chart(title: str, lines: Sequence[Series], marks: Sequence[Mark]) -> str:
    return by_screen(draw_chart(title, lines, marks, PHONE_WIDTH), draw_chart(title, lines, marks))


def _reachability(outcome: Results, marks: Sequence[Mark]) -> str:
    def series(key: str, name: str, colour: str, width: float) -> Series:
        return Series(name, colour, [(s["at"], s[key]) for s in outcome["samples"]], width)

    lines = [
        series("connected", "connected", "#c3cad3", 7),
        series("routes", "with a route", "#f5a623", 3.5),
        series("delivered", "delivered", "#1f6fd0", 1.8),
    ]
    return _chart("Pairs of routers over time", lines, marks)


def _traffic(outcome: Results, marks: Sequence[Mark]) -> str:
    samples = outcome["samples"]
    totals = {s["at"]: s["bytes"] for s in samples[:: max(1, len(samples) // _TRAFFIC_POINTS)]}
    totals[outcome["duration"]] = outcome["bytes"]
    points = []
    for (start, before), (end, after) in pairwise(totals.items()):
        rate = (after - before) / (end - start) / outcome["routers"]
        points += [(start, rate), (end, rate)]
    line = Series("bytes a second, mean of all routers", "#1f6fd0", points, 1.8)
    return _chart("Traffic over time", [line], marks)


def _data(snapshot: Snapshot) -> str:
    everyone = range(len(snapshot.names))
    data = {
        "names": list(map(printable, snapshot.names)),
        "running": snapshot.running,
        "chosen": snapshot.chosen,
        "mprs": snapshot.mprs,
        "routes": [[table.get(each, 0) for each in everyone] for table in snapshot.routes],
    }
    # A name must not be able to end the script element.
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
