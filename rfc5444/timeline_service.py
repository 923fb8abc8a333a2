"""The trio service that gives time to a `Timeline`, and so to every layer that shares it."""

import time
from collections.abc import Callable

import trio

from rfc5444.timeline import Timeline


class TimelineService:
    def __init__(self, timeline: Timeline, wall_clock: Callable[[], float] = time.time) -> None:
        self._timeline = timeline
        self._wall_clock = wall_clock
        self._sleep = trio.CancelScope()

    async def run(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        """Sleep to each deadline in turn, until cancelled."""
        task_status.started()
        while True:
            self._sleep = trio.CancelScope()
            self._catch_up()
            with self._sleep:
                await trio.sleep_forever()

    def step(self) -> "TimelineService":
        """Use `with step():` around any other task's call into the layers.

        They need the time, and may set timers.
        """
        self._timeline.advance(trio.current_time(), self._wall_clock())
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(self, *exception: object) -> None:
        self._catch_up()

    def _catch_up(self) -> None:
        self._timeline.advance(trio.current_time(), self._wall_clock())
        deadline = self._timeline.next_deadline()
        if deadline != self._sleep.deadline:
            self._sleep.deadline = deadline
