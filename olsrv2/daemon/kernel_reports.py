"""Adding to the reports on routes whether the kernel has each, and if not why."""

from collections.abc import Iterable, Iterator

from olsrv2.linux.routes import RouteService
from olsrv2.reports.diagnosis import Report
from rfc5444.address import parse_address
from rfc5444.faults import Fault

_UNDER_WAY = Fault("it is being changed", "Ask again in a moment.")


def with_kernel_state(routes: Iterable[Report], service: RouteService) -> Iterator[Report]:
    troubles = service.troubles()
    for route in routes:
        destination = parse_address(route["destination"])
        installed = service.is_installed(destination)
        trouble = troubles.get(destination, None if installed or route["filtered"] else _UNDER_WAY)
        yield route | {
            "installed": installed,
            "problem": trouble and trouble.what,
            "advice": trouble and trouble.advice,
        }
