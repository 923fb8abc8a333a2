"""Making reports in slices of time, so that the router's timers and packets get their turn."""

from collections.abc import Awaitable, Callable, Iterator
from math import inf
from time import perf_counter
from typing import TypeVar

import trio

from olsrv2.reports.lazy import Steps, json_pieces

T = TypeVar("T")

_SLICE = 0.002
_PAUSE = 0.001
_PART = 65536


class _Turns:
    """All clients share one queue. Otherwise the router would wait for a slice of each."""

    def __init__(self) -> None:
        self.queue = trio.Lock()
        self.next_at = -inf


_turns = trio.lowlevel.RunVar[_Turns]("turns")


async def in_slices(steps: Steps[T]) -> T:
    try:
        turns = _turns.get()
    except LookupError:
        _turns.set(turns := _Turns())
    while True:
        async with turns.queue:
            # A bare checkpoint would not do: a packet takes several passes of the event loop.
            await trio.sleep_until(turns.next_at)
            started = perf_counter()
            try:
                next(steps)
                while perf_counter() < started + _SLICE:
                    next(steps)
            except StopIteration as end:
                result: T = end.value
                return result
            finally:
                turns.next_at = trio.current_time() + min(perf_counter() - started, _PAUSE)


async def encode(
    value: object, send: Callable[[bytearray], Awaitable[None]] | None = None
) -> bytearray:
    """The value as JSON. `send` takes each full part as it is made; the rest is returned."""
    pieces, text = json_pieces(value), bytearray()
    while await in_slices(_add_part(text, pieces)):
        if send:
            await send(text)
            text = bytearray()
    return text


def _add_part(text: bytearray, pieces: Iterator[str]) -> Steps[bool]:
    """Returns whether more may follow."""
    full = len(text) + _PART
    for piece in pieces:
        text += piece.encode()
        if len(text) >= full:
            return True
        yield
    return False
