"""The simulator's discrete-event scheduler: a heap of future actions, run in virtual time."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Any, TypeVar

T = TypeVar("T")

EPOCH = 1_800_000_000
"""The wall time at which every simulation starts: 2027-01-15T08:00:00Z."""


class Scheduler:
    def __init__(self) -> None:
        self.now = 0.0
        self._heap: list[tuple[float, int, Callable[[Any], object], Any]] = []
        self._order = count()

    def add(self, at: float, action: Callable[[T], object], argument: T) -> None:
        """Actions due at one time run in the order in which they were added."""
        heappush(self._heap, (at, next(self._order), action, argument))

    def run(self, until: float) -> None:
        heap = self._heap
        while heap and heap[0][0] <= until:
            self.now, _, action, argument = heappop(heap)
            action(argument)
        self.now = max(self.now, until)
