"""NetJSON NetworkGraphs, as tools really export them."""

import json
from math import inf
from os.path import isfile
from pathlib import Path
from typing import Any

from olsrv2.config.structure import shown
from olsrv2.errors import BadInput
from olsrv2.files.text import read_text
from olsrv2.sim.graph import Graph, Link, metric_of
from olsrv2.sim.limits import LARGEST_NETJSON, MOST_LINKS, MOST_ROUTERS


def is_netjson(path: Path) -> bool:
    """A download of /netjson has no suffix, but no TOML starts with a brace."""
    if path.suffix.lower() in (".json", ".netjson"):
        return True
    # A pipe could not be read a second time.
    return isfile(path) and read_text(path, LARGEST_NETJSON).lstrip().startswith("{")


def read_netjson(path: Path) -> Graph:
    try:
        document = json.loads(read_text(path, LARGEST_NETJSON))
    except ValueError as error:
        raise BadInput(f"{path}: not valid JSON: {error}") from None
    except RecursionError:
        raise BadInput(f"{path}: not valid JSON: nested too deep") from None
    try:
        return _union(_network_graphs(document))
    except ValueError as error:
        raise BadInput(f"{path}: {error}") from None


def _kind(document: object) -> str | None:
    if not isinstance(document, dict):
        return None
    return str(document.get("type", "NetworkGraph" if "links" in document else "")).strip().lower()


def _network_graphs(document: Any) -> list[dict[str, Any]]:
    members = [document]
    if _kind(document) == "networkcollection":
        members = _listed(document, "collection")
    graphs = [member for member in members if _kind(member) == "networkgraph"]
    if not graphs:
        raise ValueError("must be a NetJSON NetworkGraph, or a NetworkCollection that holds one")
    return graphs


def _listed(document: dict[str, Any], key: str) -> list[Any]:
    items = document.get(key) or []
    if not isinstance(items, list):
        raise ValueError(f"{key} must be a list, not {shown(items)}")
    return items


def _union(documents: list[dict[str, Any]]) -> Graph:
    graph = Graph()
    aliases: dict[str, int] = {}
    for document in documents:
        for place, node in enumerate(_listed(document, "nodes"), 1):
            number = graph.add(_name(node, "id", f"nodes[{place}]"))
            # Some exporters name a link's ends by interface address.
            if isinstance(addresses := node.get("local_addresses"), list):
                aliases |= {each: number for each in addresses if isinstance(each, str)}
    aliases |= graph.numbers
    for document in documents:
        for place, link in enumerate(_listed(document, "links"), 1):
            where = f"links[{place}]"
            ends = [_name(link, key, where) for key in ("source", "target")]
            source, target = (aliases[end] if end in aliases else graph.add(end) for end in ends)
            if source != target:
                _add_link(graph, source, target, _metric(link.get("cost"), where))
    for (source, target), listed in list(graph.links.items()):
        graph.links.setdefault((target, source), listed)
    if not 0 < len(graph.numbers) <= MOST_ROUTERS:
        raise ValueError(f"must have from 1 to {MOST_ROUTERS} nodes, not {len(graph.numbers)}")
    if len(graph.links) > 2 * MOST_LINKS:
        raise ValueError(f"has more than the limit of {MOST_LINKS} links")
    return graph


def _add_link(graph: Graph, source: int, target: int, metric: int | None) -> None:
    """Keep only the best of parallel links, as routes would."""
    known = graph.links.get((source, target))
    if known is None or (metric or inf) < (known.metric or inf):
        graph.links[source, target] = Link(metric)


def _name(item: object, key: str, where: str) -> str:
    if not isinstance(item, dict):
        raise ValueError(f"{where}: must be an object with {key}, not {shown(item)}")
    value = item.get(key)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, str | int | float) or value == "":
        raise ValueError(f"{where}.{key}: must be text or a number, not {shown(value)}")
    return str(value)


def _metric(cost: Any, where: str) -> int | None:
    if cost is None or cost == "":
        return None
    try:
        number = inf if str(cost).upper() == "INFINITE" else float(cost)  # olsrd writes the word
    except (ValueError, TypeError, OverflowError):
        number = -1
    if isinstance(cost, bool) or not number >= 0:
        raise ValueError(f"{where}.cost: must be a number, 0 or more, not {shown(cost)}")
    return metric_of(number)
