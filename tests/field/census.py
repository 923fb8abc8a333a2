"""The size of everything that a router holds, found by walking it, so that no table is missed."""

from collections import Counter, deque
from functools import partial
from types import FunctionType, MethodType
from weakref import WeakValueDictionary

_PACKAGES = ("rfc5444", "security", "nhdp", "olsrv2")
_NOT_STATE = ("olsrv2.config", "olsrv2.sim")


def census(*roots):
    """Entries by "Class.attribute", summed over all instances and all nested containers."""
    sizes, seen = Counter(), set()
    pending = [("", root) for root in roots]
    while pending:
        name, thing = pending.pop()
        if id(thing) in seen:
            continue
        seen.add(id(thing))
        if isinstance(thing, dict):
            sizes[name] += len(thing)
            pending += [(name, each) for each in (*thing, *thing.values())]
        elif isinstance(thing, WeakValueDictionary):
            sizes[name] += len(thing)
        elif isinstance(thing, list | set | frozenset | deque):
            sizes[name] += getattr(thing, "maxlen", None) or len(thing)
            pending += [(name, each) for each in thing]
        else:
            pending += _parts(name, thing)
    return sizes


def _parts(name, thing):
    if isinstance(thing, tuple):
        return [(name, each) for each in thing]
    if isinstance(thing, MethodType):
        return [(name, thing.__self__)]
    if isinstance(thing, partial):
        return [(name, each) for each in (thing.func, *thing.args)]
    kind = type(thing)
    module = thing.__module__ if kind is FunctionType else kind.__module__
    if module.partition(".")[0] not in _PACKAGES or module.startswith(_NOT_STATE):
        return []
    if kind is FunctionType:
        return [(name, cell.cell_contents) for cell in thing.__closure__ or ()]
    slots = [slot for base in kind.__mro__ for slot in getattr(base, "__slots__", ())]
    attributes = [*getattr(thing, "__dict__", ()), *slots]
    return [(f"{kind.__name__}.{each}", getattr(thing, each, None)) for each in attributes]
