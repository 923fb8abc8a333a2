"""`[[network]]` tables, from OONF's `lan` lines and [olsrv2_lan] sections."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from olsrv2.convert import values
from olsrv2.convert.draft import Table
from olsrv2.convert.router import OTHER_DOMAIN
from olsrv2.convert.settings import Section, Setting, Settings, leave
from olsrv2.convert.values import Network

ALL_DOMAINS = -1
read_domain = values.integer(ALL_DOMAINS, 255)


class _Lan(NamedTuple):
    prefix: Network
    source: Network | None
    metric: int
    distance: int
    domain: int


def network_tables(settings: Settings, domain: int, originators: list[str]) -> Iterator[Table]:
    given = [(each.read(_lan_line), [each]) for each in settings.section("olsrv2").every("lan")]
    given += map(_lan_section, settings.named("olsrv2_lan"))
    first_lines: dict[tuple[Network, Network | None], int] = {}
    for lan, sources in given:
        source = lan.source if lan.source and lan.source.prefixlen else None
        if lan.domain not in (ALL_DOMAINS, domain):
            leave(sources, OTHER_DOMAIN)
        elif (lan.prefix, source) in first_lines:
            leave(sources, f"line {first_lines[lan.prefix, source]} announces the same network")
        elif not source and lan.prefix in map(values.prefix, originators):
            leave(sources, "it is the originator, which this router announces anyway")
        else:
            table = Table("[[network]]")
            table.put("prefix", str(lan.prefix), *sources)
            if source:
                table.put("source", str(source))
            table.put("metric", lan.metric)
            table.put("distance", lan.distance)
            if table.settle_whole():
                first_lines[lan.prefix, source] = sources[0].line
                yield table


def _lan_line(text: str) -> _Lan:
    first, *options = text.lower().split() or [""]
    lan = _Lan(values.prefix(first), None, metric=1, distance=2, domain=ALL_DOMAINS)
    for option in options:
        match option.partition("="):
            case ("src", "=", value):
                lan = lan._replace(source=values.prefix(value))
            case ("metric", "=", value):
                lan = lan._replace(metric=values.metric(_in_decimal(value)))
            case ("dist", "=", value):
                lan = lan._replace(distance=values.integer(0, 255)(value))
            case ("domain", "=", value):
                lan = lan._replace(domain=ALL_DOMAINS if value == "all" else read_domain(value))
            case _:
                raise ValueError("takes one prefix, and then only src=, metric=, dist= or domain=")
    return lan


def _in_decimal(text: str) -> str:
    """OONF reads this one number as C does, where 0x10 and 020 are both 16."""
    if re.fullmatch(r"0x[0-9a-f]+", text):
        return str(int(text, 16))
    return str(int(text, 8)) if re.fullmatch(r"0[0-7]+", text) else text


def _lan_section(section: Section) -> tuple[_Lan, list[Setting]]:
    prefix = section.last("prefix")
    if not prefix:
        raise section.header.error("needs a line like `prefix 192.168.7.0/24`")
    lan = _Lan(
        prefix.read(values.prefix),
        section.read("source_prefix", _optional_prefix, None),
        section.read("metric", values.metric, 2),
        section.read("distance", values.integer(1, 255), 1),
        section.read("domain", read_domain, ALL_DOMAINS),
    )
    others = map(section.last, ("source_prefix", "metric", "distance", "domain"))
    return lan, [prefix, section.header, *filter(None, others)]


def _optional_prefix(text: str) -> Network | None:
    return None if text == "-" else values.prefix(text)
