"""From a file, or from tables already read, to a checked `Scenario`."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from random import Random

from attrs import frozen

from olsrv2.config.document import Table, read_toml
from olsrv2.config.doubts import doubts
from olsrv2.config.structure import make_converter, shown, structure, suggestion
from olsrv2.errors import BadInput
from olsrv2.sim.attackers import ATTACKERS
from olsrv2.sim.graph import Graph, Link, Point, metric_of
from olsrv2.sim.limits import MOST_ROUTERS
from olsrv2.sim.netjson import is_netjson, read_netjson
from olsrv2.sim.placement import place
from olsrv2.sim.profiles import Profile, make_profiles
from olsrv2.sim.schema import READERS, ScenarioFile, TopologySection
from rfc5444.address import contains

EXAMPLES = Path(__file__).with_name("examples")

_NAMES_TO_LIST = 12


@frozen
class Scenario:
    settings: ScenarioFile
    graph: Graph
    """The listed links. Those that come from being in range are not included."""
    positions: Sequence[Point] | None
    profiles: Sequence[Profile]
    warnings: Sequence[str] = ()

    def random(self, purpose: str) -> Random:
        return _random(self.settings.seed, purpose)


def _random(seed: int, purpose: str) -> Random:
    """A stream for each purpose, so that changing a protocol setting moves no router."""
    return Random(f"{seed}/{purpose}")


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def load_scenario(path: Path | str, **changes: object) -> Scenario:
    """Reads a scenario, a NetJSON file alone, or an example by name. Raises `BadInput`.

    `changes` replace top-level keys, such as `seed`.
    """
    where, path = str(path), Path(path)
    if where in example_names() and not path.is_file():
        path = EXAMPLES / f"{where}.toml"
    elif where.replace("-", "").isalnum() and len(where) < 100 and not path.exists():
        raise BadInput(f"{where}: no such file; the examples are {', '.join(example_names())}")
    if is_netjson(path):
        return parse_scenario({"topology": {"file": where}} | changes, Path(), where)
    return parse_scenario(read_toml(path) | changes, path.parent, where)


def parse_scenario(table: Table, folder: Path = Path(), where: str = "scenario") -> Scenario:
    """Relative paths start at `folder`, and errors with `where`. Raises `BadInput`."""
    settings = structure(make_converter(folder, READERS), table, ScenarioFile, where)
    topology = settings.topology
    graph = _graph(topology, where)
    for index, group in enumerate(settings.group, 1):
        check_names(graph, group.routers, f"{where}: group[{index}].routers")
    for index, event in enumerate(settings.event, 1):
        check_names(graph, event.routers, f"{where}: event[{index}].{event.action}")
    profiles = make_profiles(settings, graph, folder.absolute(), where)
    _check_attackers(profiles, where)
    _check_flows(settings, graph, profiles, where)
    if any(profile.config.security.needs_identity for profile in profiles):
        from olsrv2.sim.identities import with_identities  # here, as X.509 is slow to load

        profiles = with_identities(profiles, _random(settings.seed, "identities"), where)
    positions = None
    if topology.range is not None:
        try:
            positions = place(len(profiles), topology.range, _random(settings.seed, "placement"))
        except ValueError as error:
            raise BadInput(f"{where}: topology: {error}") from None
    return Scenario(settings, graph, positions, profiles, doubts(table))


def _check_attackers(profiles: Iterable[Profile], where: str) -> None:
    for each in profiles:
        attacker, protocol = ATTACKERS.get(each.behaviour), each.config.router.profile
        if attacker and not attacker.fits_any_profile and protocol != "olsrv2":
            fitting = ", ".join(name for name, kind in ATTACKERS.items() if kind.fits_any_profile)
            raise BadInput(
                f"{where}: router {shown(each.name)}: profile {protocol} has no {each.behaviour}; "
                f"its attackers are {fitting}"
            )


def _check_flows(
    settings: ScenarioFile, graph: Graph, profiles: Sequence[Profile], where: str
) -> None:
    for index, flow in enumerate(settings.multicast, 1):
        check_names(graph, flow.routers, f"{where}: multicast[{index}].routers")
        senders = [profiles[graph.numbers[name]] for name in flow.routers]
        listed = (
            any(contains(group, flow.group) for group in each.config.multicast.groups)
            for each in senders or profiles
        )
        if not (all if senders else any)(listed):
            raise BadInput(
                f"{where}: multicast[{index}].group: its senders do not forward it: "
                "add it to groups in [config.multicast]"
            )


def _graph(topology: TopologySection, where: str) -> Graph:
    graph = read_netjson(topology.file) if topology.file else Graph()
    for number in range(topology.routers or 0):
        graph.add(f"r{number}")
    for index, link in enumerate(topology.link, 1):
        if topology.routers:
            check_names(graph, link.routers, f"{where}: topology.link[{index}].routers")
        one, other = map(graph.add, link.routers)
        for direction in [(one, other)] if link.one_way else [(one, other), (other, one)]:
            old = graph.links.get(direction, Link())
            graph.links[direction] = Link(
                old.metric if link.cost is None else metric_of(link.cost),
                old.loss if link.loss is None else link.loss,
            )
    if len(graph.numbers) > MOST_ROUTERS:
        raise BadInput(f"{where}: topology: has more than the limit of {MOST_ROUTERS} routers")
    return graph


def check_names(graph: Graph, names: Iterable[str], where: str) -> None:
    for name in names:
        if name not in graph.numbers:
            known = list(graph.numbers)
            if len(known) <= _NAMES_TO_LIST:
                hint = suggestion(name, known)
            else:
                hint = f"the {len(known)} names run from {shown(known[0])} to {shown(known[-1])}"
            raise BadInput(f"{where}: no router is named {shown(name)}; {hint}")
