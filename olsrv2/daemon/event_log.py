"""One line in the log for each of the router's events, up to a rate that floods cannot raise."""

import logging
from collections.abc import Callable

from olsrv2.profile.router import AnyRouter
from rfc5444.events import Event, FaultCleared, FaultFound, MessageRefused
from rfc5444.token_bucket import TokenBucket
from security.events import HandshakeAnswered

log = logging.getLogger(__name__)

_SECONDS_A_LINE = 30.0
_BURSTS: dict[type[Event], int] = {
    MessageRefused: 5,  # for each reason: an outsider chooses how many sources there are
    FaultFound: 20,  # a fault can come and go with every packet
    FaultCleared: 20,
    HandshakeAnswered: 20,  # a recording can ask for one
}


class EventLog:
    def __init__(self, router: AnyRouter) -> None:
        self._timeline = router.timeline
        self._buckets: dict[object, TokenBucket] = {}
        for event in router.events.present():
            self._write(event)
        self._events = router.events
        self._unsubscribe: Callable[[], None] = lambda: None
        self.follow_level()

    def follow_level(self) -> None:
        """Call it when the level changes. The layers make debug events only if they are read."""
        self._unsubscribe()
        debug = log.isEnabledFor(logging.DEBUG)
        self._unsubscribe = self._events.subscribe(Event, self._write, debug=debug)

    def _write(self, event: Event) -> None:
        level = logging.getLevelNamesMapping()[event.severity.upper()]
        if log.isEnabledFor(level) and self._has_room_for(event):
            log.log(level, "%s", event)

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
