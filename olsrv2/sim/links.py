"""Which routers hear each other now: the topology, as changed by movement, cuts and joins."""

from collections.abc import Callable, Iterable

from olsrv2.sim.graph import Direction, Graph


class Links:
    def __init__(self, graph: Graph, loss: float) -> None:
        self.hearers: list[dict[int, float]] = [{} for _ in graph.numbers]
        """For each sender, its receivers with the chance that they miss a packet."""
        self.version = 0
        """Rises with every change."""
        self.loss_observers: list[Callable[[Direction], None]] = []
        """Each is told when a receiver stops hearing a sender."""
        self._listed = graph.links
        self._loss = loss
        self._in_range: set[Direction] = set()
        self._forced: dict[Direction, bool] = {}
        for direction in graph.links:
            self._update(direction)

    def force(self, direction: Direction, exists: bool) -> bool:
        """Cut or join, wherever the routers move. Returns whether that changed anything."""
        self._forced[direction] = exists
        return self._update(direction)

    def restore(self, direction: Direction, moving: bool) -> bool:
        """Join. Between moving routers, the end of a cut leaves the link to their distance."""
        if moving and self._forced.get(direction) is False:
            del self._forced[direction]
            self._update(direction)
            return True
        return self.force(direction, True)

    def set_in_range(self, pairs: Iterable[tuple[int, int]]) -> None:
        old, self._in_range = self._in_range, set(pairs)
        for one, other in sorted(old ^ self._in_range):
            self._update((one, other))
            self._update((other, one))

    def cut(self) -> list[tuple[int, int]]:
        """The pairs that only a cut keeps apart, the lower number first."""
        pairs = {(min(each), max(each)) for each in self._forced if self._is_natural(each)}
        return [
            (one, other)
            for one, other in sorted(pairs)
            if other not in self.hearers[one] and one not in self.hearers[other]
        ]

    def _is_natural(self, direction: Direction) -> bool:
        return direction in self._listed or (min(direction), max(direction)) in self._in_range

    def _update(self, direction: Direction) -> bool:
        sender, receiver = direction
        listed = self._listed.get(direction)
        hearers = self.hearers[sender]
        if self._forced.get(direction, self._is_natural(direction)) == (receiver in hearers):
            return False
        if receiver in hearers:
            del hearers[receiver]
            for observe in self.loss_observers:
                observe(direction)
        else:
            hearers[receiver] = self._loss if listed is None or listed.loss is None else listed.loss
        self.version += 1
        return True
