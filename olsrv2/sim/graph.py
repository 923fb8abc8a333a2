"""A topology before any router runs on it."""

from typing import NamedTuple, TypeAlias

from attrs import Factory, define

from olsrv2.protocol.metric import representable

UNIT_METRIC = 1024

Point: TypeAlias = tuple[float, float]
Direction: TypeAlias = tuple[int, int]
"""A sender and a receiver, by their numbers."""


class Link(NamedTuple):
    """One direction. None leaves a value to the scenario."""

    metric: int | None = None
    loss: float | None = None


@define
class Graph:
    numbers: dict[str, int] = Factory(dict)
    """The routers' names, numbered from 0 in order."""
    links: dict[Direction, Link] = Factory(dict)

    def add(self, name: str) -> int:
        return self.numbers.setdefault(name, len(self.numbers))


def metric_of(cost: float) -> int:
    return representable(cost * UNIT_METRIC)
