"""What a layer reports when it cannot work as it is set up."""

from collections.abc import Iterable
from typing import NamedTuple

from rfc5444.events import EventStream, FaultCleared, FaultFound


class Fault(NamedTuple):
    """Something that cannot work as it is set up. It is logged, and listed by `olsrv2 show`."""

    what: str
    """The cause, in words."""
    advice: str
    """The fix, as a whole sentence."""
    grave: bool = False
    """Whether it cuts this router off, or confuses the mesh."""
    kind: str = ""
    """Tells it from other faults, if `what` may change while it lasts."""


class FaultList:
    """Turns one layer's present faults into an event for each that comes or goes."""

    def __init__(self, events: EventStream) -> None:
        self._events = events
        self._present: dict[str, FaultFound] = {}
        events.describe(lambda: self._present.values())

    def update(self, faults: Iterable[Fault]) -> None:
        before = self._present
        self._present = {
            fault.kind or fault.what: FaultFound(fault.what, fault.advice) for fault in faults
        }
        for kind, found in before.items():
            if kind not in self._present:
                self._events.emit(FaultCleared(found.what))
        for kind, found in self._present.items():
            if kind not in before:
                self._events.emit(found)
