"""The status page: one document that needs nothing else, and fetches itself to stay fresh."""

import json
import re
from base64 import b64encode
from collections.abc import Iterator, Sequence
from hashlib import sha256
from pathlib import Path
from string import Template

from olsrv2.drawing.markup import as_text
from olsrv2.reports import diagnosis
from olsrv2.reports.advice import advice_for
from olsrv2.reports.diagnosis import (
    FAMILY_NAMES,
    Problem,
    Report,
    Reports,
    counted,
    duration,
    facts,
    family_of,
    name_of,
    problems,
    standing_of,
)
from olsrv2.reports.netjson import own_name
from olsrv2.reports.radio import radio_cells
from olsrv2.web.picture import Memory, draw

_ASSETS = Path(__file__).with_name("assets")
_SCRIPT = (_ASSETS / "page.js").read_text(encoding="utf-8")
_MOST_ROWS = 200
_MOST_SOURCES = 10  # for each reason
_LINK_WORDS = {"heard": "one-way"}

POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; connect-src 'self'; img-src data:; "
    f"script-src 'sha256-{b64encode(sha256(_SCRIPT.encode()).digest()).decode()}'; "
    "base-uri 'none'; form-action 'none'"
)
"""No script but ours can run, even if some text were to escape."""


def page(reports: Reports, family: str, memory: Memory = None) -> tuple[str, Memory]:
    picture = draw(reports, family, memory)
    found = problems(reports)
    neighbors = reports["neighbors"]["neighbors"]
    headline, tone = diagnosis.verdict(reports, found)
    left_out = (
        f"The {picture.left_out:,} farthest routers are left out." if picture.left_out else ""
    )
    text = Template((_ASSETS / "page.html").read_text(encoding="utf-8")).substitute(
        style=(_ASSETS / "page.css").read_text(encoding="utf-8"),
        script=_SCRIPT,
        name=as_text(own_name(reports, family) or f"No {FAMILY_NAMES[family]} address"),
        tone=tone,
        verdict=headline,
        families=_family_links(reports, family),
        family=family,
        facts="".join(
            f"<div><dt>{head}</dt><dd>{as_text(words)}</dd></div>" for head, words in facts(reports)
        ),
        problems="".join(map(_problem, found)),
        picture=picture.svg,
        routers=as_text(json.dumps(picture.routers, separators=(",", ":"))),
        left_out=left_out,
        neighbors=_neighbors(neighbors, family) + _radios(neighbors, family),
        ratings=_ratings(reports["ratings"]["ratings"], family),
        refusals="".join(_refusals(reports["security"])) or "<p>Nothing has been refused.</p>",
    )
    return text, picture.memory


def _family_links(reports: Reports, shown: str) -> str:
    others = set(map(family_of, reports["interfaces"]["originators"])) - {shown}
    return "".join(f'<a href="?family={each}">{FAMILY_NAMES[each]}</a>' for each in sorted(others))


def _problem(problem: Problem) -> str:
    return (
        f'<li class="{"bad" if problem.grave else "doubtful"}">{as_text(problem.what_and_age)}'
        f'<br><span class="hint">{_advice(problem.advice)}</span></li>'
    )


def _advice(words: str) -> str:
    return re.sub("`([^`]*)`", r"<code>\1</code>", as_text(words))


def _table(heads: str, rows: Sequence[Sequence[object]]) -> str:
    def cells(tag: str, values: Sequence[object]) -> str:
        texts = ("-" if value is None else as_text(str(value)) for value in values)
        return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in texts)}</tr>"

    body = "".join(cells("td", row) for row in rows[:_MOST_ROWS])
    more = f"<p>And {len(rows) - _MOST_ROWS:,} more.</p>" if len(rows) > _MOST_ROWS else ""
    head = cells("th", heads.split(","))
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>{more}"


def _neighbors(neighbors: list[Report], family: str) -> str:
    rows = [
        (
            name_of(neighbor),
            link["interface"],
            _LINK_WORDS.get(link["status"], link["status"]) + ", avoided" * neighbor["avoided"],
            f"{link['quality']:.0%}",
            link["in_metric"],
            link["out_metric"],
        )
        for neighbor in neighbors
        if family_of(name_of(neighbor)) == family
        for link in neighbor["links"]
    ]
    return _table("Router,Interface,Link,Heard,In,Out", rows) if rows else "<p>None is heard.</p>"


def _radios(neighbors: list[Report], family: str) -> str:
    rows = [
        (name_of(neighbor), *radio_cells(link))
        for neighbor in neighbors
        if family_of(name_of(neighbor)) == family
        for link in neighbor["links"]
        if link["radio"]
    ]
    return "<h3>Radio</h3>" + _table("Router,Source,Rate in,Out,Signal", rows) if rows else ""


def _ratings(ratings: list[Report], family: str) -> str:
    rows = [
        (each["address"], each["name"], each["primary"], each["secondary"], standing_of(each))
        for each in ratings
        if family_of(each["address"]) == family
    ]
    return "<h3>Ratings</h3>" + _table("Router,Name,Rating,Recent,Standing", rows) if rows else ""


def _refusals(security: Report) -> Iterator[str]:
    for verdict, key in (("refused", "sources"), ("tolerated", "tolerated_sources")):
        for reason, total in sorted(security[verdict].items(), key=lambda item: -item[1]):
            sources = [each for each in security[key] if each["reason"] == reason]
            sources.sort(key=lambda each: family_of(each["source"]))
            times = counted(total, "time")
            yield f"<h3>{as_text(reason)} <small>{verdict} {times}</small></h3><ul>"
            for each in sources[:_MOST_SOURCES]:
                words = f"{each['source']} on {each['interface']}: {each['detail']}"
                age = f"{duration(each['seconds_ago'])} ago"
                yield f'<li>{as_text(words)} <span class="hint">{age}</span></li>'
            if len(sources) > _MOST_SOURCES:
                yield f"<li>and {len(sources) - _MOST_SOURCES} more</li>"
            yield f'</ul><p class="hint">{_advice(advice_for(reason))}</p>'
