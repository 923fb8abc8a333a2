"""Places for the nodes of a graph, such that distance in the plane follows distance in hops.

This is stress minimisation by stochastic gradient descent: take a pair, move the two towards
their wanted distance, and shrink the step each round. The layouts of networkx need NumPy and
SciPy, which a radio has no room for. Points are complex numbers here, to keep the loops short.
"""

from cmath import phase, rect
from collections.abc import Iterable, Sequence
from itertools import combinations
from math import sqrt
from random import Random
from typing import TypeAlias

from olsrv2.drawing.graphs import adjacency, hops_from

Point: TypeAlias = tuple[float, float]
_Neighbors: TypeAlias = Sequence[Sequence[int]]

_ROUNDS = 18
_MOST_PAIRS = 90_000
_LAST_STEP = 0.1
_LEAST_DISTANCE = 0.42  # in link lengths
_WIDTH_TO_HEIGHT = 1.5


def layout(count: int, links: Iterable[tuple[int, int]]) -> list[Point]:
    """The same graph always gets the same places. A link is about 1 long."""
    neighbors = adjacency(count, links)
    random = Random(0)
    parts = []
    placed: set[int] = set()
    for node in range(count):
        if node not in placed:
            members = list(hops_from(node, neighbors))
            placed.update(members)
            points = _relaxed(members, _wanted_distances(members, neighbors, random), random)
            parts.append(_levelled(_spread(points)))
    places = _packed(parts)
    return [(places[node].real, places[node].imag) for node in range(count)]


def _wanted_distances(
    members: list[int], neighbors: _Neighbors, random: Random
) -> list[tuple[int, int, int]]:
    """Every pair; in a large graph, near pairs and the distances to some landmarks."""
    wanted: dict[tuple[int, int], int] = {}
    landmarks = members
    if len(members) ** 2 > 2 * _MOST_PAIRS:
        landmarks = random.sample(members, max(8, _MOST_PAIRS // len(members)))
        for node in members:
            some = random.sample(neighbors[node], min(8, len(neighbors[node])))
            wanted |= dict.fromkeys(combinations(sorted(some), 2), 2)
        wanted |= {
            (node, other): 1 for node in members for other in neighbors[node] if node < other
        }
    for landmark in landmarks:
        for node, hops in hops_from(landmark, neighbors).items():
            if hops:
                wanted[min(node, landmark), max(node, landmark)] = hops
    return [(one, other, hops) for (one, other), hops in wanted.items()]


def _relaxed(
    members: list[int], wanted: list[tuple[int, int, int]], random: Random
) -> dict[int, complex]:
    points = {node: complex(random.random(), random.random()) for node in members}
    longest = max((hops for _, _, hops in wanted), default=1)
    first_step = longest**2
    rounds = _ROUNDS if len(members) > 100 else 4 * _ROUNDS
    for index in range(rounds):
        if index < 4 or len(members) <= 100:  # order matters only while the steps are large
            random.shuffle(wanted)
        step = first_step * (_LAST_STEP / first_step) ** (index / (rounds - 1))
        shares = [min(1.0, step / max(hops, 1) ** 2) / 2 for hops in range(longest + 1)]
        for one, other, hops in wanted:
            apart = points[one] - points[other]
            move = apart * (shares[hops] * (1 - hops / (abs(apart) or 1)))
            points[one] -= move
            points[other] += move
    return points


def _spread(points: dict[int, complex]) -> dict[int, complex]:
    """Nodes with the same neighbours would otherwise cover each other."""
    for _ in range(12):
        cells: dict[tuple[int, int], list[int]] = {}
        for node, point in points.items():
            column, row = int(point.real // _LEAST_DISTANCE), int(point.imag // _LEAST_DISTANCE)
            around = ((column + x, row + y) for x in (-1, 0, 1) for y in (-1, 0, 1))
            for other in (each for cell in around for each in cells.get(cell, ())):
                apart = points[node] - points[other]
                if abs(apart) < _LEAST_DISTANCE:
                    move = rect((_LEAST_DISTANCE - abs(apart)) / 2, phase(apart))
                    points[node] += move
                    points[other] -= move
            cells.setdefault((column, row), []).append(node)
    return points


def _levelled(points: dict[int, complex]) -> dict[int, complex]:
    """Turned so that the long axis is level, with the bounding box starting at the origin."""
    centre = sum(points.values()) / len(points)
    turn = rect(1, -phase(sum((point - centre) ** 2 for point in points.values())) / 2)
    turned = {node: point * turn for node, point in points.items()}
    corner = complex(min(p.real for p in turned.values()), min(p.imag for p in turned.values()))
    return {node: point - corner for node, point in turned.items()}


def _size(part: dict[int, complex]) -> complex:
    return complex(max(p.real for p in part.values()) + 1, max(p.imag for p in part.values()) + 1)


def _packed(parts: list[dict[int, complex]]) -> dict[int, complex]:
    """The components in rows, the tallest first."""
    boxes = sorted(((_size(part), part) for part in parts), key=lambda box: -box[0].imag)
    area = sum(size.real * size.imag for size, _ in boxes)
    width = max([sqrt(area * _WIDTH_TO_HEIGHT), *(size.real for size, _ in boxes)])
    places: dict[int, complex] = {}
    left = top = bottom = 0.0
    for size, part in boxes:
        if left + size.real > width:
            left, top = 0.0, bottom
        places |= {node: point + complex(left, top) for node, point in part.items()}
        left += size.real
        bottom = max(bottom, top + size.imag)
    return places
