"""One line in the log for each of the router's events, up to a rate that floods cannot raise."""

import logging

from olsrv2.profile.router import AnyRouter
from rfc5444.events import Event, FaultCleared, FaultFound, MessageRefused
from rfc5444.token_bucket import TokenBucket

log = logging.getLogger(__name__)

_SECONDS_A_LINE = 30.0
_BURSTS: dict[type[Event], int] = {
    MessageRefused: 5,  # for each reason: an outsider chooses how many sources there are
    FaultFound: 20,  # a fault can come and go with every packet
    FaultCleared: 20,
}


class EventLog:
    def __init__(self, router: AnyRouter) -> None:
        self._timeline = router.timeline
        self._buckets: dict[object, TokenBucket] = {}
        for event in router.events.present():
            self._write(event)
        router.events.subscribe(Event, self._write, debug=False)

    def _write(self, event: Event) -> None:
        if event.severity != "debug" and self._has_room_for(event):
            log.log(logging.getLevelNamesMapping()[event.severity.upper()], "%s", event)

    def _has_room_for(self, event: Event) -> bool:
        burst = _BURSTS.get(type(event))
        if burst is None:
            return True
        kind = event.reason if isinstance(event, MessageRefused) else type(event)
        if kind not in self._buckets:
            self._buckets[kind] = TokenBucket(self._timeline, 1 / _SECONDS_A_LINE, burst)
        if not self._buckets[kind].available:
            return False
        self._buckets[kind].spend(1)
        return True
