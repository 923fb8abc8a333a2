"""Answering the questions of the control socket and of HTTP about a running router."""

from collections.abc import Callable

from olsrv2.errors import BadInput
from olsrv2.profile.router import AnyRouter
from olsrv2.reports.paths import find_path
from olsrv2.reports.slicing import in_slices
from olsrv2.reports.status import REPORTS, SOURCES, Report, full_report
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
            return self._complete(what, await in_slices(full_report(self._router, what)))

    async def path(self, address: object) -> object:
        with self._clock.step():
            return self._complete("path", await in_slices(find_path(self._router, address)))

    def source(self, what: str) -> Report:
        """Returns at once: what grows with the mesh is a lazy list, or is left out."""
        with self._clock.step():
            return self._complete(what, SOURCES[what](self._router))
