"""The router's present problems: when each began, and a line in the log for each new fault."""

import logging
from collections.abc import Callable, Iterable

from olsrv2.profile.router import AnyRouter
from olsrv2.reports.diagnosis import Report, problems
from rfc5444.address import format_address
from rfc5444.budget import Budget
from rfc5444.faults import Fault

log = logging.getLogger(__name__)

_BURST = 20
_SECONDS_A_LINE = 30.0


class ProblemRecord:
    def __init__(self, router: AnyRouter) -> None:
        self._router = router
        self._since: dict[str, float] = {}
        self._logged: dict[str, str] = {}
        self._lines = Budget(router.timeline, 1 / _SECONDS_A_LINE, _BURST)

    def ages(self) -> dict[str, float]:
        """In seconds, by the problem's kind."""
        now = self._router.timeline.now
        return {kind: round(now - since, 1) for kind, since in self._since.items()}

    def review(self, source: Callable[[str], Report]) -> None:
        reports = {name: source(name) for name in ("interfaces", "security")}
        reports["neighbors"] = self._link_states()
        now = self._router.timeline.now
        self._since = {each.kind: self._since.get(each.kind, now) for each in problems(reports)}

    def log_changes(self, faults: Iterable[Fault]) -> None:
        present = {fault.kind or fault.what: fault for fault in faults}
        for kind in [kind for kind in self._logged if kind not in present]:
            log.info("no longer so: %s", self._logged.pop(kind))
        for kind, fault in present.items():
            if kind not in self._logged and self._lines.available:
                self._lines.spend(1)
                self._logged[kind] = fault.what
                log.warning("%s. %s", fault.what, fault.advice)

    def _link_states(self) -> Report:
        """As much of the report on neighbours as `problems` reads: the whole would be costly."""
        return {
            "neighbors": [
                {
                    "originator": None,
                    "symmetric": neighbor.symmetric,
                    "links": [
                        link._asdict() | {"address": format_address(link.address)}
                        for link in neighbor.links
                        if link.status != "symmetric"
                    ],
                }
                for neighbor in self._router.neighbor_views()
            ]
        }
