"""Events as plain data and as lines with the routers' names, and a list of the latest ones."""

import re
from collections import deque
from collections.abc import Iterator
from functools import cache, partial

from attrs import asdict

from olsrv2.files.text import printable
from olsrv2.profile.events import (
    RouterMissing,
    RouterNamed,
    RouterReturned,
    SourceRouteChanged,
    SourceRouteRemoved,
)
from olsrv2.profile.router import AnyRouter
from olsrv2.reports.diagnosis import Report
from olsrv2.reports.names import with_names
from olsrv2.reports.routers import moment, name_at, names_in
from rfc5444.address import format_address, format_prefix
from rfc5444.events import Event, FaultCleared, FaultFound, MessageRefused
from rfc5444.timeline import Timeline
from rfc5444.token_bucket import TokenBucket
from security.events import HandshakeAnswered

MOST_RECENT = 200

_SECONDS_AN_EVENT = 30.0
_BURSTS: dict[type[Event], int] = {
    MessageRefused: 5,  # for each reason: an outsider chooses how many sources there are
    FaultFound: 20,  # a fault can come and go with every packet
    FaultCleared: 20,
    HandshakeAnswered: 20,  # a recording can ask for one
    RouterMissing: 100,  # one lost link can cut off thousands
    RouterReturned: 100,
    RouterNamed: 100,
}


def event_line(router: AnyRouter, event: Event) -> str:
    if isinstance(event, RouterMissing | RouterReturned | RouterNamed):  # these hold the name
        return str(event)
    return with_names(str(event), partial(name_at, router))


def event_report(router: AnyRouter, event: Event, wall: float) -> Report:
    fields = {name: _plain(name, value) for name, value in asdict(event, recurse=False).items()}
    if isinstance(event, SourceRouteChanged | SourceRouteRemoved):
        fields["source"] = format_prefix(event.source)
    common = {
        "time": moment(round(wall, 3)),
        "event": _kind(type(event).__name__),
        "severity": event.severity,
    }
    text = printable(event_line(router, event))
    return common | fields | {"text": text, "names": names_in(router, [str(event)])}


@cache
def _kind(class_name: str) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", "-", class_name).lower()


def _plain(name: str, value: object) -> object:
    if isinstance(value, tuple):
        return [_plain(name, each) for each in value]
    if isinstance(value, bytes):
        return format_prefix(value) if name == "destination" else format_address(value)
    return value


class EventLimits:
    """Holds the events that people read to a rate that floods cannot raise."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._buckets: dict[object, TokenBucket] = {}

    def admit(self, event: Event) -> bool:
        burst = _BURSTS.get(type(event))
        if burst is None:
            return True
        kind = event.reason if isinstance(event, MessageRefused) else type(event)
        if kind not in self._buckets:
            self._buckets[kind] = TokenBucket(self._timeline, 1 / _SECONDS_AN_EVENT, burst)
        if not self._buckets[kind].available:
            return False
        self._buckets[kind].spend(1)
        return True


class RecentEvents:
    """The latest events that the log would show. They are put into words only when asked for."""

    def __init__(self, router: AnyRouter) -> None:
        self._router = router
        self._limits = EventLimits(router.timeline)
        self._events: deque[tuple[float, Event]] = deque(maxlen=MOST_RECENT)
        for event in router.events.present():
            self._add(event)
        router.events.subscribe(Event, self._add, debug=False)

    def report(self) -> Report:
        return {"events": self._each(list(self._events))}

    def _each(self, events: list[tuple[float, Event]]) -> Iterator[Report]:
        timeline = self._router.timeline
        for at, event in events:
            age = timeline.now - at
            report = event_report(self._router, event, timeline.wall - age)
            yield report | {"seconds_ago": round(age, 1)}

    def _add(self, event: Event) -> None:
        if event.severity != "debug" and self._limits.admit(event):
            self._events.append((self._router.timeline.now, event))
