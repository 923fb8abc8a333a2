"""Reading a router's reports in slices, so that its timers and packets get their turn."""

import json
from collections.abc import Callable, Iterable, Iterator
from time import perf_counter
from typing import TypeAlias, TypeVar

import trio

from olsrv2.diagnosis import Report

T = TypeVar("T")

Source: TypeAlias = Callable[[str], Report]
"""Gives a report by its name. A long list in it may be an iterator that does the work late."""

_SLICE = 0.002


async def in_slices(items: Iterable[T]) -> list[T]:
    taken = []
    pause_at = perf_counter() + _SLICE
    for item in items:
        taken.append(item)
        if perf_counter() > pause_at:
            # Not a bare checkpoint: a packet takes several turns of the loop to be dealt with.
            await trio.sleep(_SLICE)
            pause_at = perf_counter() + _SLICE
    return taken


async def gather(source: Source, names: Iterable[str]) -> dict[str, Report]:
    reports = {}
    for name in names:
        await trio.lowlevel.checkpoint()
        reports[name] = {
            key: await in_slices(value) if isinstance(value, Iterator) else value
            for key, value in source(name).items()
        }
    return reports


async def gather_json(source: Source, names: Iterable[str]) -> bytes:
    """One object, by name. Encoding it in one call would hold the thread, as would the garbage
    collector's walks through a large mesh's dictionaries."""
    return b"".join(await in_slices(map(str.encode, _pieces(source, names))))


def _pieces(source: Source, names: Iterable[str]) -> Iterator[str]:
    yield "{"
    for place, name in enumerate(names):
        yield f"{',' * bool(place)}{json.dumps(name)}:{{"
        for number, (key, value) in enumerate(source(name).items()):
            yield f"{',' * bool(number)}{json.dumps(key)}:"
            if isinstance(value, Iterator | list):
                yield "["
                yield from ("," * bool(n) + json.dumps(item) for n, item in enumerate(value))
                yield "]"
            else:
                yield json.dumps(value)
        yield "}"
    yield "}"
