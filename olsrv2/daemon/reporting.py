"""Answering the questions of the control socket and of HTTP about a running router."""

from collections.abc import Callable

from olsrv2.errors import BadInput
from olsrv2.seam import AnyRouter
from olsrv2.status import REPORTS, Report, lazily
from olsrv2.tracing import path_report
from rfc5444.service import TimelineService


class Reporter:
    def __init__(
        self, clock: TimelineService, router: AnyRouter, complete: Callable[[str, Report], Report]
    ) -> None:
        """`complete` adds to a named report what only the daemon knows, such as the kernel's state.

        It keeps a lazy list lazy.
        """
        self._clock = clock
        self._router = router
        self._complete = complete

    async def show(self, what: object) -> object:
        if not isinstance(what, str) or what not in REPORTS:
            raise BadInput(f"show takes one of: {', '.join(REPORTS)}")
        with self._clock.step():
            return self._complete(what, REPORTS[what](self._router))

    async def path(self, address: object) -> object:
        with self._clock.step():
            return self._complete("path", path_report(self._router, address))

    def source(self, what: str) -> Report:
        with self._clock.step():
            return self._complete(what, lazily(self._router, what))
