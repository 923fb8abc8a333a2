"""The report for `olsrv2 show multicast`."""

from olsrv2.profile.router import AnyRouter
from olsrv2.profile.views import MulticastView
from olsrv2.reports.diagnosis import Report
from rfc5444.address import format_address

_OFF = MulticastView(0, (), (), (), {}, {}, 0, ())


def multicast_report(router: AnyRouter) -> Report:
    view, settings = router.multicast_view(), router.config.multicast
    shown = view or _OFF
    return {
        "enabled": view is not None,
        "groups": list(map(format_address, settings.groups)),
        "raise_ttl": list(map(format_address, settings.raise_ttl)),
        "entry_ttl": settings.entry_ttl,
        "max_rate": round(shown.max_rate),
        "interfaces": list(shown.interfaces),
        "attached": [lan._asdict() for lan in shown.lans],
        "neighbors": [
            each._asdict()
            | {
                "originator": format_address(each.originator),
                "name": router.name_of(each.originator),
            }
            for each in shown.neighbors
        ],
        "counters": shown.counters,
        "dropped": shown.dropped,
        "remembered": shown.remembered,
        "problems": [{"what": fault.what, "advice": fault.advice} for fault in shown.faults],
    }
