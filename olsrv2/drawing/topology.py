"""A mesh as one SVG element, which can stand alone or in a page.

A page's script may switch the classes `chosen` and `mpr` of a `.node`, and `route` and `path` of
a `.link`. Nodes come in the order given, and a link names its two in `data-ends`.
"""

from collections.abc import Collection, Iterator, Sequence
from math import dist, sqrt
from typing import NamedTuple

from olsrv2.drawing.labels import Label, place_labels, shortened
from olsrv2.drawing.layout import Point, layout
from olsrv2.drawing.markup import PHONE_WIDTH, as_text, by_screen

MOST_LABELS = 60

_WIDTH = 900
_TALLEST = 640
_MARGIN = 36
_LEGEND_ROW = 26

_STYLE = """
.mesh{font-family:system-ui,sans-serif}
.mesh .paper{fill:#fff}
.mesh .link{fill:none;stroke:#c3cad3;stroke-width:var(--line);stroke-linecap:round}
.mesh .one-way{stroke:#7d8794;stroke-dasharray:4 4}
.mesh .cut{stroke:#c9302c;stroke-dasharray:2 5;stroke-width:calc(var(--line)*1.5)}
.mesh .link.route{stroke:#1f6fd0;stroke-width:calc(var(--line)*1.9)}
.mesh .link.path{stroke:#b5179e;stroke-width:calc(var(--line)*4)}
.mesh circle{fill:#fff;stroke:#3d4856;stroke-width:var(--line)}
.mesh .relay circle{fill:#3d4856}
.mesh .stopped circle{fill:#e8ebef;stroke:#8e98a5;stroke-dasharray:2 2}
.mesh .hostile circle{stroke:#c9302c;stroke-width:calc(var(--line)*2.5)}
.mesh .mpr circle{fill:#f5a623}
.mesh .chosen circle{fill:#1f6fd0;stroke:#1f6fd0;stroke-width:8;stroke-opacity:.35}
.mesh text{fill:#1c2430;font-size:14px}
.mesh .node text{font-size:var(--label);text-anchor:middle;pointer-events:none;
paint-order:stroke;stroke:#fff;stroke-width:.25em;stroke-linejoin:round}
.mesh .node:not(.chosen,:hover) .covered{display:none}
.mesh.crowded .node text{display:none}
.mesh.crowded .chosen text{display:inline;font-size:14px;transform:translateY(-4px)}
.mesh.crowded .node.chosen circle{r:8px;stroke:#fff;stroke-width:2;stroke-opacity:1}
.mesh .chosen text{font-weight:700}
"""

_NODE_KEYS = {
    "chosen": "chosen router",
    "mpr": "its MPRs",
    "relay": "others' MPRs",
    "": "no MPR",
    "stopped": "stopped",
    "hostile": "attacker",
}
_LINK_KEYS = {"route": "its routes", "": "link", "one-way": "one way", "cut": "cut"}


class Node(NamedTuple):
    name: str
    classes: Collection[str] = ()
    """Any of `chosen`, `mpr`, `relay`, `stopped` and `hostile`."""
    note: str = ""


class Edge(NamedTuple):
    one: int
    other: int
    classes: Collection[str] = ()
    """Any of `route`, `cut` and `one-way`. A one-way link leads from `one` to `other`."""


def draw_topology(
    nodes: Sequence[Node],
    edges: Sequence[Edge],
    places: Sequence[Point] | None = None,
    *,
    width: int | None = _WIDTH,
    legend: bool = True,
) -> str:
    """`places` may be in any unit. Without them, the edges decide. Without a `width`, the
    picture is no wider than its nodes need."""
    places = places or layout(len(nodes), ((edge.one, edge.other) for edge in edges))
    width = width or _least_width(places)
    points, height = _fitted(places, width)
    radius = min(10.0, max(2.0, 70 / sqrt(len(nodes) or 1)))
    crowded = len(nodes) > MOST_LABELS
    font_size = radius * 1.3 if crowded else min(15, radius * 1.4)
    if crowded:  # these show only when the reader zooms in
        labels = [Label(shortened(node.name), 0, False) for node in nodes]
    else:
        labels = list(place_labels([node.name for node in nodes], points, font_size, width))
    keys, bottom = _legend(nodes, edges, width, height) if legend else ([], height)
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" class="mesh{" crowded" * crowded}" '
            f'viewBox="0 0 {width} {bottom:.0f}" role="img" '
            f'aria-label="A mesh of {len(nodes)} routers" '
            f'style="--line:{max(0.7, radius / 6):.2f}px;--label:{font_size:.1f}px">',
            f"<style>{_STYLE}</style>",
            f'<rect class="paper" width="{width}" height="{bottom:.0f}"/>',
            '<g class="links">',
            *(_edge(edge, points, radius) for edge in sorted(edges, key=_is_route)),
            '</g><g class="nodes">',
            *(_node(*each, radius) for each in zip(nodes, points, labels, strict=True)),
            '</g><g style="--line:1.4px">',
            *keys,
            "</g></svg>\n",
        ]
    )


def draw_for_any_screen(
    nodes: Sequence[Node], edges: Sequence[Edge], places: Sequence[Point] | None, *, legend: bool
) -> str:
    """For a page. On a phone, a wide mesh is turned upright."""
    places = places or layout(len(nodes), ((edge.one, edge.other) for edge in edges))
    wide, tall = (max(each) - min(each) for each in zip(*places, strict=True))
    upright = [(y, x) for x, y in places] if wide > 1.2 * tall else places
    return by_screen(
        draw_topology(nodes, edges, upright, width=PHONE_WIDTH, legend=legend),
        draw_topology(nodes, edges, places, legend=legend),
    )


def _is_route(edge: Edge) -> bool:
    return "route" in edge.classes


def _least_width(places: Sequence[Point]) -> int:
    xs = [x for x, _ in _fitted(places, _WIDTH)[0]] or [0]
    return round(max(xs) - min(xs)) + 4 * _MARGIN


def _fitted(places: Sequence[Point], width: int) -> tuple[list[Point], float]:
    """Scaled alike in both directions and centred, with the height that this takes."""
    xs, ys = [x for x, _ in places] or [0], [y for _, y in places] or [0]
    left, top = min(xs), min(ys)
    wide, tall = max(xs) - left, max(ys) - top
    sides = (4 if width > PHONE_WIDTH else 2.5) * _MARGIN  # room for half a label on each
    scale = min((width - sides) / (wide or 1e-9), (_TALLEST - 2 * _MARGIN) / (tall or 1e-9), 1e9)
    shift = (width - wide * scale) / 2
    points = [((x - left) * scale + shift, (y - top) * scale + _MARGIN) for x, y in places]
    return points, tall * scale + 2 * _MARGIN


def _classes(*names: str) -> str:
    return as_text(" ".join(names))


def _edge(edge: Edge, points: Sequence[Point], radius: float) -> str:
    (x, y), (to_x, to_y) = start, end = points[edge.one], points[edge.other]
    shape = f"M{x:.1f} {y:.1f}L{to_x:.1f} {to_y:.1f}"
    element = (
        f'<path class="{_classes("link", *edge.classes)}" '
        f'data-ends="{edge.one} {edge.other}" d="{shape}"/>'
    )
    if "one-way" not in edge.classes or start == end:
        return element
    along = complex(to_x - x, to_y - y) / dist(start, end) * radius
    tip = complex(to_x, to_y) - along
    corners = (tip, tip - along * (1.4 + 0.55j), tip - along * (1.4 - 0.55j))
    head = " ".join(f"{corner.real:.1f},{corner.imag:.1f}" for corner in corners)
    return f'{element}<polygon fill="#7d8794" points="{head}"/>'


def _node(node: Node, point: Point, label: Label, radius: float) -> str:
    covered = ' class="covered"' * label.is_covered
    title = f"{node.name} ({node.note})" if node.note else node.name
    return (
        f'<g class="{_classes("node", *node.classes)}" '
        f'transform="translate({point[0]:.1f} {point[1]:.1f})"><title>{as_text(title)}</title>'
        f'<circle r="{radius:.1f}"/><text{covered} x="{label.shift:.1f}em" y="{-radius:.1f}" '
        f'dy="-.4em">{as_text(label.text)}</text></g>'
    )


def _legend(
    nodes: Sequence[Node], edges: Sequence[Edge], room: int, top: float
) -> tuple[list[str], float]:
    """The keys in centred rows, and where they end."""
    rows: list[list[tuple[float, str]]] = [[]]
    widths = [0.0]
    for symbol, words in _keys(nodes, edges):
        width = 52 + 7.2 * len(words)
        if widths[-1] + width > room:
            rows.append([])
            widths.append(0.0)
        rows[-1].append((widths[-1], f'{symbol}<text x="17" y="5">{as_text(words)}</text>'))
        widths[-1] += width
    keys = [
        f'<g transform="translate({(room - width) / 2 + 20 + x:.0f} '
        f'{top + index * _LEGEND_ROW:.0f})">{key}</g>'
        for index, (row, width) in enumerate(zip(rows, widths, strict=True))
        for x, key in row
    ]
    return keys, top + len(rows) * _LEGEND_ROW


def _keys(nodes: Sequence[Node], edges: Sequence[Edge]) -> Iterator[tuple[str, str]]:
    """The legend's entries: those in use, and those that choosing another router could need."""
    used = {"", *(name for node in nodes for name in node.classes)}
    used.update(name for edge in edges for name in edge.classes)
    if "chosen" in used:
        used |= {"mpr", "route"}
    for name, words in _NODE_KEYS.items():
        if name in used:
            yield f'<g class="{name}"><circle r="6"/></g>', words
    for name, words in _LINK_KEYS.items():
        if name in used:
            yield f'<path class="link {name}" d="M-11 0H11"/>', words
