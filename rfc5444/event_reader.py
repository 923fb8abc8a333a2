"""Reading the event stream from a trio task, which may be slower than the events come."""

import weakref
from collections import deque
from typing import Self

import trio

from rfc5444.events import Event, EventsLost, EventStream

MOST_WAITING = 65_536  # every route of a large mesh may change in one step


class EventQueue:
    """The events that one reader has yet to take. Adding one never waits."""

    def __init__(self, stream: EventStream) -> None:
        self.waiting: deque[Event] = deque(stream.present())
        self.changed = trio.Event()
        self.is_closed = False
        self._most = len(self.waiting) + MOST_WAITING
        self._unsubscribe = stream.subscribe(Event, self._add)

    def close(self) -> None:
        self.is_closed = True
        self._unsubscribe()
        self.changed.set()

    def _add(self, event: Event) -> None:
        if len(self.waiting) < self._most:
            self.waiting.append(event)
        elif isinstance(last := self.waiting[-1], EventsLost):
            self.waiting[-1] = EventsLost(last.count + 1)
        else:
            self.waiting.append(EventsLost(1))
        self.changed.set()


class EventReader:
    """Unlike an async generator, it needs no closing: a loop may simply `break`."""

    def __init__(self, queue: EventQueue) -> None:
        self._queue = queue
        weakref.finalize(self, queue.close)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Event:
        queue = self._queue
        await trio.lowlevel.checkpoint()
        while not queue.waiting:
            if queue.is_closed:
                raise StopAsyncIteration
            if queue.changed.is_set():
                queue.changed = trio.Event()
            await queue.changed.wait()
        return queue.waiting.popleft()
