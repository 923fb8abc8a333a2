"""When each of the router's present problems began."""

from collections.abc import Callable

from olsrv2.profile.router import AnyRouter
from olsrv2.reports.diagnosis import Report, problems
from rfc5444.address import format_address


class ProblemRecord:
    def __init__(self, router: AnyRouter) -> None:
        self._router = router
        self._since: dict[str, float] = {}

    def ages(self) -> dict[str, float]:
        """In seconds, by the problem's kind."""
        now = self._router.timeline.now
        return {kind: round(now - since, 1) for kind, since in self._since.items()}

    def review(self, source: Callable[[str], Report]) -> None:
        reports = {name: source(name) for name in ("interfaces", "security")}
        reports["neighbors"] = self._link_states()
        now = self._router.timeline.now
        self._since = {each.kind: self._since.get(each.kind, now) for each in problems(reports)}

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
