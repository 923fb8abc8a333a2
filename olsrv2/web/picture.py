"""The mesh around this router, drawn so that it keeps still from one refresh to the next."""

from cmath import rect
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

from olsrv2.drawing.layout import Point, layout
from olsrv2.drawing.topology import MOST_LABELS, Edge, Node, draw_for_any_screen, draw_topology
from olsrv2.reports.diagnosis import Report, Reports, counted, family_of, name_of
from olsrv2.reports.netjson import known_links, own_name

Memory: TypeAlias = dict[str, Any] | None
"""The places given so far, and the links that they were chosen for."""

MOST_ROUTERS = 2000
_MOST_EDGES = 12_000
_DRIFT = 0.1  # the share of links that may change before the places do
_GOLDEN_ANGLE = 2.4


class Picture(NamedTuple):
    svg: str
    routers: list[Report]
    """For each node: its address, its label, and the number of the one before it on our path."""
    left_out: int
    memory: Memory


def draw(reports: Reports, family: str, memory: Memory) -> Picture:
    us = own_name(reports, family)
    if us is None:
        return Picture("", [], 0, None)
    paths = {
        each["originator"]: each
        for each in sorted(reports["paths"]["routers"], key=lambda each: each["hops"])
        if family_of(each["originator"]) == family
    }
    neighbors = {
        name_of(each): each
        for each in reports["neighbors"]["neighbors"]
        if family_of(name_of(each)) == family
    }
    everyone = list(dict.fromkeys([us, *neighbors, *paths]))
    numbers = {name: number for number, name in enumerate(everyone[:MOST_ROUTERS])}
    before = {name: numbers.get(each["previous"] or us) for name, each in paths.items()}
    edges = _edges(numbers, known_links(reports, family), before, neighbors)
    names = {at: each["name"] for at, each in (neighbors | paths).items()}
    names[us] = reports["interfaces"]["name"]
    uses = Counter(names.values())
    # There is room for only one of the two, and a name that is shared would not tell routers apart.
    labels = {at: name if name and uses[name] == 1 else at for at, name in names.items()}
    nodes = [_node(at, labels[at], at == us, paths.get(at), neighbors.get(at)) for at in numbers]
    places, memory = _places(list(numbers), edges, memory)
    svg = _svg(nodes, edges, places)
    routers = [
        {
            "address": at,
            "label": labels[at],
            "before": before.get(at),
            "metric": paths.get(at, {}).get("metric", 0),
        }
        for at in numbers
    ]
    return Picture(svg, routers, len(everyone) - len(numbers), memory)


def _svg(nodes: Sequence[Node], edges: Sequence[Edge], places: Sequence[Point]) -> str:
    if len(nodes) > MOST_LABELS:
        return draw_topology(nodes, edges, places, width=None, legend=False)
    return draw_for_any_screen(nodes, edges, places, legend=False)


def _node(
    address: str, label: str, is_us: bool, path: Report | None, neighbor: Report | None
) -> Node:
    if is_us:
        classes, note = ["chosen"], "this router"
    elif path is None:
        classes, note = ["stopped"], "heard, but out of reach"
    else:
        is_mpr = neighbor and (neighbor["flooding_mpr"] or neighbor["routing_mpr"])
        classes = ["mpr"] if is_mpr else []
        note = f"{counted(path['hops'], 'hop')}, metric {path['metric']}"
    return Node(label, classes, note if label == address else f"{address}, {note}")


def _edges(
    numbers: dict[str, int],
    links: Iterable[tuple[str, str]],
    before: dict[str, int | None],
    neighbors: dict[str, Report],
) -> list[Edge]:
    edges: dict[frozenset[int], Edge] = {}

    def add(one: int | None, other: int | None, *classes: str) -> None:
        if one is not None and other is not None and len(edges) < _MOST_EDGES:
            edges.setdefault(frozenset((one, other)), Edge(one, other, classes))

    for name, previous in before.items():
        add(previous, numbers.get(name), "route")
    for name, neighbor in neighbors.items():
        if not neighbor["symmetric"]:
            is_heard = any(link["status"] == "heard" for link in neighbor["links"])
            add(numbers.get(name), 0, "one-way" if is_heard else "cut")
    for one, other in links:
        add(numbers.get(one), numbers.get(other))
    return list(edges.values())


def _places(
    names: Sequence[str], edges: Sequence[Edge], memory: Memory
) -> tuple[list[Point], Memory]:
    links = {" ".join(sorted((names[edge.one], names[edge.other]))) for edge in edges}
    if memory and len(links.symmetric_difference(memory["links"])) <= _DRIFT * len(links):
        known = {
            name: complex(*memory["places"][name]) for name in names if name in memory["places"]
        }
        for number, edge in enumerate(edges):  # our paths come first, the nearest routers' first
            for new, old in (edge[:2], edge[1::-1]):
                if names[new] not in known and names[old] in known:
                    known[names[new]] = known[names[old]] + rect(0.7, number * _GOLDEN_ANGLE)
        if len(known) == len(names):
            places = [(known[name].real, known[name].imag) for name in names]
            return places, memory | {"places": dict(zip(names, places, strict=True))}
    places = layout(len(names), ((edge.one, edge.other) for edge in edges))
    return places, {"links": sorted(links), "places": dict(zip(names, places, strict=True))}
