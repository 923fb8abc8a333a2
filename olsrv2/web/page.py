"""The status page: one document that needs nothing else, and fetches itself to stay fresh."""

import json
from base64 import b64encode
from hashlib import sha256
from pathlib import Path
from string import Template

from olsrv2.drawing.markup import as_text
from olsrv2.reports import diagnosis
from olsrv2.reports.diagnosis import FAMILY_NAMES, Reports, facts, family_of, problems
from olsrv2.reports.names import labelled
from olsrv2.reports.netjson import own_name
from olsrv2.web import lists
from olsrv2.web.picture import Memory, draw

_ASSETS = Path(__file__).with_name("assets")
_SCRIPT = (_ASSETS / "page.js").read_text(encoding="utf-8")

POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; connect-src 'self'; img-src data:; "
    f"script-src 'sha256-{b64encode(sha256(_SCRIPT.encode()).digest()).decode()}'; "
    "base-uri 'none'; form-action 'none'"
)
"""No script but ours can run, even if some text were to escape."""


def page(reports: Reports, family: str, memory: Memory = None) -> tuple[str, Memory]:
    picture = draw(reports, family, memory)
    found = problems(reports)
    us = own_name(reports, family) or f"No {FAMILY_NAMES[family]} address"
    headline, tone = diagnosis.verdict(reports, found)
    left_out = (
        f"The {picture.left_out:,} farthest routers are left out." if picture.left_out else ""
    )
    text = Template((_ASSETS / "page.html").read_text(encoding="utf-8")).substitute(
        style=(_ASSETS / "page.css").read_text(encoding="utf-8"),
        script=_SCRIPT,
        name=as_text(labelled(us, reports["interfaces"]["name"])),
        tone=tone,
        verdict=headline,
        families=_family_links(reports, family),
        family=family,
        facts="".join(
            f"<div><dt>{head}</dt><dd>{as_text(words)}</dd></div>" for head, words in facts(reports)
        ),
        problems="".join(map(lists.problem, found)),
        picture=picture.svg,
        routers=as_text(json.dumps(picture.routers, separators=(",", ":"))),
        left_out=left_out,
        missing=lists.missing(reports["interfaces"]),
        neighbors=lists.neighbors(reports["neighbors"], family),
        ratings=lists.ratings(reports["ratings"], family),
        routes=lists.routes(reports["routes"], family),
        networks=lists.networks(reports, family),
        events=lists.events(reports["events"]),
        refusals=lists.refusals(reports["security"]),
    )
    return text, picture.memory


def _family_links(reports: Reports, shown: str) -> str:
    others = set(map(family_of, reports["interfaces"]["originators"])) - {shown}
    return "".join(f'<a href="?family={each}">{FAMILY_NAMES[each]}</a>' for each in sorted(others))
