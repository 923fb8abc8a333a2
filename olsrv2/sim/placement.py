"""Routers in a unit square: where they start, how they move, and who is in range."""

from collections.abc import Iterable, Sequence
from math import dist, pi
from random import Random

from olsrv2.sim.graph import Point
from olsrv2.sim.limits import MOST_LINKS
from olsrv2.sim.schema import MovementSection

_ROUTERS_TO_TRY = 200_000  # over all attempts: about a second


def pairs_in_range(points: Sequence[Point], reach: float) -> list[tuple[int, int]]:
    """Each pair once, the lower number first."""
    size = max(reach, 1e-6)
    cells: dict[tuple[int, int], list[int]] = {}
    pairs = []
    for number, point in enumerate(points):
        column, row = int(point[0] / size), int(point[1] / size)
        for x in (column - 1, column, column + 1):
            for y in (row - 1, row, row + 1):
                for other in cells.get((x, y), ()):
                    if dist(point, points[other]) <= reach:
                        pairs.append((other, number))
        cells.setdefault((column, row), []).append(number)
    return pairs


def components(count: int, pairs: Iterable[tuple[int, int]]) -> list[list[int]]:
    members = [[number] for number in range(count)]
    for one, other in pairs:
        large, small = members[one], members[other]
        if large is not small:
            if len(large) < len(small):
                large, small = small, large
            large += small
            for number in small:
                members[number] = large
    return [group for number, group in enumerate(members) if group[0] == number]


def place(count: int, reach: float, random: Random) -> list[Point]:
    """Raises `ValueError` if the routers are too dense, or too sparse to end up connected."""
    if _chance_in_range(reach) * count * (count - 1) / 2 > MOST_LINKS:
        raise ValueError(f"would have more than the limit of {MOST_LINKS} links: lower range")
    attempts = _ROUTERS_TO_TRY // count
    for _ in range(attempts):
        points = [(random.random(), random.random()) for _ in range(count)]
        if len(components(count, pairs_in_range(points, reach))) == 1:
            return points
    raise ValueError(
        f"{count} routers at range {reach:g} were not connected in {attempts} placements: "
        "raise range"
    )


def _chance_in_range(reach: float) -> float:
    """The chance that two random points of the square are in range of each other."""
    return 1.0 if reach > 1 else pi * reach**2 - 8 / 3 * reach**3 + reach**4 / 2


class Walker:
    """Random waypoint: straight to a random point at a random speed, a pause, and again."""

    def __init__(self, start: Point, movement: MovementSection, random: Random) -> None:
        self._movement = movement
        self._random = random
        self._origin = self._goal = start
        self._leaves = self._arrives = 0.0
        self._set_out(0.0)

    def position(self, now: float) -> Point:
        while now >= (rested := self._arrives + self._movement.pause):
            self._set_out(rested)
        if now >= self._arrives:
            return self._goal
        part = (now - self._leaves) / (self._arrives - self._leaves)
        (x, y), (goal_x, goal_y) = self._origin, self._goal
        return x + part * (goal_x - x), y + part * (goal_y - y)

    def _set_out(self, now: float) -> None:
        random, speed = self._random, self._movement.speed
        self._origin, self._goal = self._goal, (random.random(), random.random())
        self._leaves = now
        self._arrives = now + dist(self._origin, self._goal) / random.uniform(speed[0], speed[-1])
