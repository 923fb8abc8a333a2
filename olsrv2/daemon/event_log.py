"""One line in the log for each of the router's events, up to a rate that floods cannot raise."""

import logging
from collections.abc import Callable

from olsrv2.profile.router import AnyRouter
from olsrv2.reports.events import EventLimits, event_line
from rfc5444.events import Event

log = logging.getLogger(__name__)


class EventLog:
    def __init__(self, router: AnyRouter) -> None:
        self._router = router
        self._limits = EventLimits(router.timeline)
        for event in router.events.present():
            self._write(event)
        self._unsubscribe: Callable[[], None] = lambda: None
        self.follow_level()

    def follow_level(self) -> None:
        """Call it when the level changes. The layers make debug events only if they are read."""
        self._unsubscribe()
        debug = log.isEnabledFor(logging.DEBUG)
        self._unsubscribe = self._router.events.subscribe(Event, self._write, debug=debug)

    def _write(self, event: Event) -> None:
        level = logging.getLevelNamesMapping()[event.severity.upper()]
        if log.isEnabledFor(level) and self._limits.admit(event):
            log.log(level, "%s", event_line(self._router, event))
