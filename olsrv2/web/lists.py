"""The status page's tables and lists, each as HTML. All text from reports is escaped here."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from ipaddress import ip_interface

from olsrv2.drawing.markup import as_text
from olsrv2.reports.advice import advice_for
from olsrv2.reports.diagnosis import (
    Problem,
    Report,
    Reports,
    counted,
    duration,
    family_of,
    name_of,
    some_of,
    standing_of,
)
from olsrv2.reports.names import labelled, with_source
from olsrv2.reports.radio import radio_cells

_MOST_ROWS = 200
_MOST_EVENTS = 20
_MOST_SOURCES = 10  # for each reason
_LINK_WORDS = {"heard": "one-way"}
_TONES = {"warning": "doubtful", "error": "bad"}


def problem(found: Problem) -> str:
    fate, _, reason = found.kind.partition(" ")
    if fate in ("refused", "tolerated"):  # who and why is said once, under its own heading
        words = f'messages are {fate}: <a href="#refusals">{as_text(reason)}</a>'
    else:
        words = (
            f'{as_text(found.what_and_age)}<br><span class="hint">{_advice(found.advice)}</span>'
        )
    return f'<li class="{"bad" if found.grave else "doubtful"}">{words}</li>'


def missing(interfaces: Report) -> str:
    listed = interfaces["missing"]
    rows = [
        (labelled(each["originator"], each["name"]), f"{duration(each['seconds_ago'])} ago")
        for each in listed["routers"]
    ]
    table = _table("Router,Last seen", rows, listed["count"])
    return f"<h2>Missing routers</h2>{table}" if rows else ""


def neighbors(report: Report, family: str) -> str:
    links = [
        (labelled(name_of(neighbor), neighbor["name"]), neighbor["avoided"], link)
        for neighbor in report["neighbors"]
        if family_of(name_of(neighbor)) == family
        for link in neighbor["links"]
    ]
    rows = [
        (
            router,
            link["interface"],
            _LINK_WORDS.get(link["status"], link["status"]) + ", avoided" * avoided,
            f"{link['quality']:.0%}",
            link["in_metric"],
            link["out_metric"],
        )
        for router, avoided, link in links
    ]
    text = _table("Router,Interface,Link,Heard,In,Out", rows) if rows else "<p>None is heard.</p>"
    if radios := [(router, *radio_cells(link)) for router, _, link in links if link["radio"]]:
        text += "<h3>Radio</h3>" + _table("Router,Source,Rate in,Out,Signal", radios)
    return text


def ratings(report: Report, family: str) -> str:
    rows = [
        (each["address"], each["name"], each["primary"], each["secondary"], standing_of(each))
        for each in report["ratings"]
        if family_of(each["address"]) == family
    ]
    return "<h3>Ratings</h3>" + _table("Router,Name,Rating,Recent,Standing", rows) if rows else ""


def routes(report: Report, family: str) -> str:
    own = [each for each in report["routes"] if family_of(each["destination"]) == family]
    rows = [
        (
            labelled(with_source(each, "destination"), each["name"])
            + ", filtered" * each["filtered"],
            labelled(each["next_hop"], each["next_hop_name"]),
            each["hops"],
            each["metric"],
        )
        for each in sorted(own, key=lambda each: each["hops"])
    ]
    return _table("To,Next hop,Hops,Metric", rows) if rows else "<p>There is none.</p>"


def networks(reports: Reports, family: str) -> str:
    announcers: defaultdict[str, list[str]] = defaultdict(list)
    for prefix in reports["networks"]["networks"]:
        announcers[prefix].append("this router")
    for router in reports["topology"]["routers"]:
        for entry in router["advertises"] if router["reachable"] else ():
            if entry["kind"] == "network":
                announcer = labelled(router["originator"], router["name"])
                announcers[with_source(entry, "address")].append(announcer)
    own = [to for to in announcers if family_of(to) == family]
    own.sort(key=lambda to: (ip_interface(to.split()[0]), to))  # a source prefix may follow
    rows = [(to, some_of(announcers[to])) for to in own]
    return _table("Network,Announced by", rows) if rows else "<p>None is announced.</p>"


def events(report: Report) -> str:
    recent = [each for each in reversed(report["events"]) if each["event"] != "message-refused"]
    items = (
        f'<li class="{_TONES.get(each["severity"], "")}">{as_text(each["text"])} {_age(each)}</li>'
        for each in recent[:_MOST_EVENTS]
    )
    return f"<ul>{''.join(items)}</ul>" if recent else "<p>Nothing has happened yet.</p>"


def refusals(security: Report) -> str:
    parts = []
    for fate, key in (("refused", "sources"), ("tolerated", "tolerated_sources")):
        for reason, total in sorted(security[fate].items(), key=lambda item: -item[1]):
            sources = [each for each in security[key] if each["reason"] == reason]
            parts += [
                f"<h3>{as_text(reason)} <small>{fate} {counted(total, 'time')}</small></h3>",
                f"<ul>{''.join(_refused_sources(sources))}</ul>",
                f'<p class="hint">{_advice(advice_for(reason))}</p>',
            ]
    return "".join(parts) or "<p>Nothing has been refused.</p>"


def _refused_sources(sources: Sequence[Report]) -> Iterator[str]:
    """A router with both families is refused in each, and gets one line for the two."""
    alike: defaultdict[tuple[str, str], list[Report]] = defaultdict(list)
    for each in sorted(sources, key=lambda each: family_of(each["source"])):
        alike[each["interface"], each["detail"]].append(each)
    for (interface, detail), group in list(alike.items())[:_MOST_SOURCES]:
        who = some_of([labelled(each["source"], each["name"]) for each in group], _MOST_SOURCES)
        latest = min(group, key=lambda each: each["seconds_ago"])
        yield f"<li>{as_text(f'{who} on {interface}: {detail}')} {_age(latest)}</li>"
    if len(alike) > _MOST_SOURCES:
        yield f"<li>and {len(alike) - _MOST_SOURCES} more</li>"


def _age(entry: Report) -> str:
    return f'<span class="hint">{duration(entry["seconds_ago"])} ago</span>'


def _advice(words: str) -> str:
    return re.sub("`([^`]*)`", r"<code>\1</code>", as_text(words))


def _table(heads: str, rows: Sequence[Sequence[object]], total: int = 0) -> str:
    """`total` is how many rows there are, if the report has already left some out."""

    def cells(tag: str, values: Sequence[object]) -> str:
        texts = ("-" if value is None else as_text(str(value)) for value in values)
        return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in texts)}</tr>"

    shown = rows[:_MOST_ROWS]
    left_out = max(total, len(rows)) - len(shown)
    more = f"<p>And {left_out:,} more.</p>" if left_out else ""
    head, body = cells("th", heads.split(",")), "".join(cells("td", row) for row in shown)
    return (
        f'<div class="rows"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>{more}'
    )
