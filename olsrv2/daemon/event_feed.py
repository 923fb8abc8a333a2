"""The router's events, for the clients of `olsrv2 events`."""

import json
from collections.abc import Awaitable, Callable

import trio

from olsrv2.daemon.control import Feed
from olsrv2.errors import Failure
from olsrv2.profile.router import AnyRouter
from olsrv2.reports.events import event_report
from olsrv2.reports.lazy import Steps
from olsrv2.reports.slicing import in_slices
from rfc5444.event_reader import EventQueue

MOST_FOLLOWERS = 16
_PART = 16_384


class EventFeed:
    def __init__(self, router: AnyRouter) -> None:
        self._router = router
        self._followers = 0

    async def follow(self, _: object = None) -> Feed:
        if self._followers >= MOST_FOLLOWERS:
            raise Failure(f"{MOST_FOLLOWERS} programs already follow the events: stop one of them")
        return Feed(self._run)

    async def _run(self, send: Callable[[bytearray], Awaitable[None]]) -> None:
        """A client that stops reading only fills its queue, and is later told what it lost."""
        queue = EventQueue(self._router.events)
        initial = len(queue.waiting)

        def next_part() -> Steps[bytearray]:
            nonlocal initial
            part = bytearray()
            while queue.waiting and len(part) < _PART:
                event, router = queue.waiting.popleft(), self._router
                report = event_report(router, event, router.timeline.wall)
                part += json.dumps(report | {"initial": initial > 0}).encode() + b"\n"
                initial -= 1
                yield
            return part

        self._followers += 1
        try:
            while True:
                while queue.waiting:
                    await send(await in_slices(next_part()))
                queue.changed = trio.Event()
                await queue.changed.wait()
        finally:
            self._followers -= 1
            queue.close()
