"""`olsrv2 show`. It must answer at once, so it imports nothing of a router."""

import json
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import click

from olsrv2.cli.client import ask
from olsrv2.cli.options import config_option
from olsrv2.cli.screens import reports as screens
from olsrv2.cli.screens import terminal
from olsrv2.cli.screens.summary import summary
from olsrv2.cli.spelling import completed, meant
from olsrv2.errors import BadInput, Failure
from olsrv2.files.text import printable
from olsrv2.reports import diagnosis, netjson
from olsrv2.reports.diagnosis import Report, Reports, family_of

# The lists that -4 and -6 narrow, with an address of each item.
_BY_FAMILY: dict[str, tuple[str, Callable[[Report], str]]] = {
    "neighbors": ("neighbors", diagnosis.name_of),
    "routes": ("routes", lambda route: route["destination"]),
    "topology": ("routers", lambda router: router["originator"]),
    "routers": ("routers", lambda router: router["originator"]),
    "ratings": ("ratings", lambda rating: rating["address"]),
}


_SYNONYMS = {
    "peers": "neighbors",
    "links": "neighbors",
    "nodes": "routers",
    **dict.fromkeys(("ro", "rou", "rout"), "routes"),  # they are short for routers too
    "routing": "routes",
    "ifaces": "interfaces",
    "statistics": "stats",
    "counters": "stats",
    "configuration": "config",
    "settings": "config",
}
_OVERVIEW = ("status", "summary")


class _Screen(click.Choice[str]):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        word = meant(value, [*self.choices, *_OVERVIEW, "help"], _SYNONYMS)
        if word == "help" and ctx and not ctx.resilient_parsing:
            click.echo(ctx.get_help())
            ctx.exit()
        if word in _OVERVIEW:
            return None
        return super().convert(completed(word, self.choices), param, ctx)


class _Question(NamedTuple):
    fetch: Callable[[], Any]
    describe: Callable[[Any, int], Iterable[str]]


def _destinations(context: click.Context, _: click.Parameter, begun: str) -> list[str]:
    if context.params.get("what") != "routes":
        return []
    try:
        routes = ask(context.params.get("path"), "show", "routes")["routes"]
    except Failure:
        return []
    addresses = (route["destination"].partition("/")[0] for route in routes)
    return [address for address in addresses if address.startswith(begun)]


@click.command("show")
@click.argument("what", type=_Screen(screens.SCREENS), required=False)
@click.argument("address", required=False, shell_complete=_destinations)
@config_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")
@click.option("--netjson", "as_graph", is_flag=True, help="Print the topology as NetJSON.")
@click.option("--from", "source", metavar="ADDRESS", help="The path for this IPv6 source.")
@click.option("-4", "family", flag_value="ipv4", help="Only IPv4.")
@click.option("-6", "family", flag_value="ipv6", help="Only IPv6.")
@click.option("-w", "--watch", is_flag=True, help="Show it again every second.")
def command(
    what: str | None,
    address: str | None,
    path: Path | None,
    as_json: bool,
    as_graph: bool,
    source: str | None,
    family: str | None,
    watch: bool,
) -> None:
    """Show the state of the running router.

    \b
      olsrv2 show                     is the mesh up, and what is wrong
      olsrv2 show routers             who is there, and who is missing
      olsrv2 show routes hill         the path to a name or an address
      olsrv2 show security            who is refused, and what to do
      olsrv2 show multicast           what is relayed, and what is dropped
      olsrv2 show config              the configuration in force
      olsrv2 show topology --netjson  for `olsrv2 sim`, or a map
    """
    if address is not None and what != "routes":
        raise BadInput("only routes takes an address: olsrv2 show routes ADDRESS")
    if source is not None and address is None:
        raise BadInput("--from is for one path: olsrv2 show routes ADDRESS --from SOURCE")
    if as_graph and what != "topology":
        raise BadInput("--netjson is for the topology: olsrv2 show topology --netjson")
    if family and (what not in _BY_FAMILY or address is not None):
        raise BadInput(f"-4 and -6 narrow the lists of {', '.join(_BY_FAMILY)}")
    target = address if source is None else [address, source]
    question = _question(path, what, target, as_graph, family)
    as_json = as_json or as_graph

    def screen(width: int) -> Iterable[str]:
        try:
            answer = question.fetch()
            return [json.dumps(answer)] if as_json else list(question.describe(answer, width))
        except KeyError as missing:
            raise Failure(
                f"the router's report has no {missing}: restart it, if it was upgraded"
            ) from None

    if watch:
        title = printable(" ".join(filter(None, ("olsrv2 show", what, address))))
        terminal.watch(screen, title, as_json=as_json)
    else:
        terminal.print_once(screen)


def _question(
    path: Path | None, what: str | None, target: object, as_graph: bool, family: str | None
) -> _Question:
    if what is None:
        return _Question(partial(_overview, path), summary)
    if target is not None:
        return _Question(partial(ask, path, "path", target), screens.path)
    if as_graph:
        return _Question(partial(_graph, path, family), screens.SCREENS[what])
    return _Question(partial(_report, path, what, family), screens.SCREENS[what])


def _reports(path: Path | None, names: Iterable[str]) -> Reports:
    return {name: ask(path, "show", name) for name in names}


def _overview(path: Path | None) -> Report:
    reports = _reports(path, diagnosis.NEEDED)
    problems = [problem._asdict() for problem in diagnosis.problems(reports)]
    return {"connected": diagnosis.is_connected(reports), "problems": problems, **reports}


def _graph(path: Path | None, family: str | None) -> Report:
    return netjson.network_graph(_reports(path, netjson.NEEDED), family)


def _report(path: Path | None, what: str, family: str | None) -> Report:
    report: Report = ask(path, "show", what)
    if family and what == "routers":
        listed = report[what]
        report[what] = [each for each in listed if family in map(family_of, each["originators"])]
    elif family:
        key, address_of = _BY_FAMILY[what]
        report[key] = [item for item in report[key] if family_of(address_of(item)) == family]
    return report
