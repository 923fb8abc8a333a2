"""The time and the chance that one router's layers share, with its one heap of deadlines.

Nothing here reads a clock. A driver, the trio service or the simulator, passes the time to
`advance` and asks `next_deadline` when to come back.
"""

from collections.abc import Callable
from heapq import heapify, heappop, heappush
from itertools import count
from math import inf
from random import Random

NEVER = inf
EXPIRED = -inf


class Timeline:
    def __init__(self, random: Random, now: float = 0.0, wall: float = 0.0) -> None:
        self.random = random
        self.entropy: Callable[[int], bytes] = random.randbytes
        """Octets for nonces. Outside a simulation, the driver must put the system's source here."""
        self.now = now
        """Monotonic seconds, for every protocol timer."""
        self.wall = wall
        """POSIX seconds, for timestamps and key periods only: it may step by years."""
        self.stopwatch: Callable[[], int] = lambda: 0
        """Microseconds that pass even within one step, if the driver has any. For statistics."""
        self._heap: list[tuple[float, int, Timer]] = []
        self._order = count()
        self._tidy_at = 64
        self._earliest: float | None = None
        """The answer of `next_deadline`, until a timer changes. Most packets change none."""

    def timer(self, action: Callable[[], None]) -> "Timer":
        return Timer(self, action)

    def jitter(self, maximum: float) -> float:
        return self.random.random() * maximum

    def advance(self, now: float, wall: float) -> None:
        """Move to a new time, and run every timer that is then due, earliest first."""
        self.now = now
        self.wall = wall
        if self._earliest is not None and now < self._earliest:
            return
        heap = self._heap
        while heap and heap[0][0] <= now and self.next_deadline() <= now:
            self._earliest = None
            timer = heappop(heap)[2]
            timer.deadline = timer._queued_at = NEVER
            timer._action()

    def next_deadline(self) -> float:
        """When `advance` next has work to do; infinite if never."""
        if self._earliest is not None:
            return self._earliest
        heap = self._heap
        while heap:
            at, _, timer = heap[0]
            if at == timer._queued_at == timer.deadline:
                self._earliest = at
                return at
            heappop(heap)
            if at == timer._queued_at:  # postponed or cancelled since it was queued
                timer._queued_at = NEVER
                timer.set(timer.deadline)
        return NEVER

    def _queue(self, timer: "Timer") -> None:
        timer._queued_at = timer.deadline
        heap = self._heap
        heappush(heap, (timer.deadline, next(self._order), timer))
        if len(heap) > self._tidy_at:
            # Without this, cancelled timers with distant deadlines would pile up.
            for _, _, queued in heap:
                if queued.deadline == NEVER:
                    queued._queued_at = NEVER
            heap[:] = [entry for entry in heap if entry[0] == entry[2]._queued_at]
            heapify(heap)
            self._tidy_at = 64 + 2 * len(heap)


class Timer:
    """Runs an action once, at its deadline. Postponing, the common case, leaves the heap alone."""

    __slots__ = ("_action", "_queued_at", "_timeline", "deadline")

    def __init__(self, timeline: Timeline, action: Callable[[], None]) -> None:
        self._timeline = timeline
        self._action = action
        self._queued_at = NEVER
        self.deadline = NEVER

    def set(self, deadline: float) -> None:
        self.deadline = deadline
        timeline = self._timeline
        if deadline < self._queued_at:
            timeline._earliest = None
            timeline._queue(self)
        elif self._queued_at == timeline._earliest:
            timeline._earliest = None

    def no_later_than(self, deadline: float) -> None:
        if deadline < self.deadline:
            self.set(deadline)

    def cancel(self) -> None:
        self.set(NEVER)
