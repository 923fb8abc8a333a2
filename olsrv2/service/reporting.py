"""The reports of a running router: what it knows itself, and what the kernel made of it."""

from collections.abc import Callable, Iterable, Iterator

from olsrv2.errors import BadInput
from olsrv2.linux.routes import RouteService
from olsrv2.profile.router import AnyRouter
from olsrv2.protocol.destination import make_destination
from olsrv2.reports.diagnosis import Report
from olsrv2.reports.events import RecentEvents
from olsrv2.reports.paths import find_path
from olsrv2.reports.routers import names_in
from olsrv2.reports.slicing import in_slices
from olsrv2.reports.status import REPORTS, SOURCES, full_report
from rfc5444.address import parse_address
from rfc5444.faults import Fault
from rfc5444.timeline_service import TimelineService

_UNDER_WAY = Fault("it is being changed", "Ask again in a moment.")


class Reporter:
    def __init__(
        self,
        clock: TimelineService,
        router: AnyRouter,
        routes: RouteService,
        faults: Callable[[], list[Fault]],
        problem_ages: Callable[[], dict[str, float]],
    ) -> None:
        self._clock = clock
        self._router = router
        self._routes = routes
        self._fault_sources = [faults]
        self._problem_ages = problem_ages
        self._recent = RecentEvents(router)

    def include_faults(self, source: Callable[[], list[Fault]]) -> None:
        """Those of a service that runs beside the router, such as the daemon's reloading."""
        self._fault_sources.append(source)

    async def show(self, what: object) -> object:
        if what == "events":
            return self.source(what)
        if not isinstance(what, str) or what not in REPORTS:
            raise BadInput(f"show takes one of: {', '.join(REPORTS)}, events")
        with self._clock.step():
            return self._complete(what, await in_slices(full_report(self._router, what)))

    async def path(self, address: object) -> object:
        with self._clock.step():
            report = await in_slices(find_path(self._router, address))
        if report["route"]:
            return report | {"route": next(self._with_kernel_state([report["route"]]))}
        return report

    def source(self, what: str) -> Report:
        """Returns at once: what grows with the mesh is a lazy list, or is left out."""
        with self._clock.step():
            if what == "events":
                return self._recent.report()
            return self._complete(what, SOURCES[what](self._router))

    def _complete(self, what: str, report: Report) -> Report:
        """Add what the router alone cannot know. A lazy list stays lazy."""
        if what == "interfaces":
            faults = [fault._asdict() for source in self._fault_sources for fault in source()]
            names = names_in(self._router, (each["what"] for each in faults))
            return report | {"faults": faults, "names": names, "problem_ages": self._problem_ages()}
        if what == "routes":
            return {"routes": self._with_kernel_state(report["routes"])}
        return report

    def _with_kernel_state(self, routes: Iterable[Report]) -> Iterator[Report]:
        troubles = self._routes.troubles()
        for route in routes:
            prefixes = (route[key] for key in ("destination", "source") if key in route)
            destination = make_destination(*map(parse_address, prefixes))
            installed = self._routes.is_installed(destination)
            is_as_wanted = installed or route["filtered"]
            trouble = troubles.get(destination, None if is_as_wanted else _UNDER_WAY)
            yield route | {
                "installed": installed,
                "problem": trouble and trouble.what,
                "advice": trouble and trouble.advice,
            }
