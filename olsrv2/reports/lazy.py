"""Reports that are made in small steps, between which the router may run and change.

Any value of a report, or of a dictionary in it, may be a lazy list: an iterator that makes each
item when it is asked for. Its items may hold lazy lists in turn. It may also yield None, which is
no item, to allow a pause. A plain list is handled in one step, so it must be short and hold nothing
lazy. `olsrv2.reports.slicing` takes the steps in a daemon, and `finish` takes them all at once.
"""

import json
from collections.abc import Generator, Iterator
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")

Steps: TypeAlias = Generator[None, None, T]
"""Work that yields wherever it can be paused, and returns its result."""


def finish(steps: Steps[T]) -> T:
    try:
        while True:
            next(steps)
    except StopIteration as end:
        result: T = end.value
        return result


def resolved(value: Any) -> Steps[Any]:
    """The value with a plain list in the place of each lazy one."""
    if isinstance(value, Iterator):
        items = []
        for item in value:
            if item is not None:
                items.append((yield from resolved(item)))
            yield
        return items
    if _may_be_lazy(value):
        members = {}
        for key, member in value.items():
            members[key] = yield from resolved(member)
        return members
    return value


def json_pieces(value: Any) -> Iterator[str]:
    """Together they are `json.dumps` of the resolved value, of which no item is kept."""
    separator = ""
    if isinstance(value, Iterator):
        yield "["
        for item in value:
            if item is None:
                yield ""
            else:
                yield separator
                yield from json_pieces(item)
                separator = ", "
        yield "]"
    elif _may_be_lazy(value):
        yield "{"
        for key, member in value.items():
            yield f"{separator}{json.dumps(key)}: "
            yield from json_pieces(member)
            separator = ", "
        yield "}"
    else:
        yield json.dumps(value)


def _may_be_lazy(value: object) -> bool:
    if isinstance(value, dict):
        for member in value.values():
            if isinstance(member, dict) or hasattr(member, "__next__"):  # quicker than the ABC
                return True
    return False
