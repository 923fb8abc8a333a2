"""Getting OONF to calculate its routes when a link to it comes up.

It does so when a metric or a TC changes, and not when a link becomes symmetric. Among its own kind
that goes unnoticed, as a new link's metric changes for a minute. Ours is steady from the start, so
it could be left without a route to us for good. Once it has the link, we therefore report the next
higher metric for a moment.
"""

from nhdp.bases import LinkTuple
from nhdp.hello import SYMMETRIC, Hello
from olsrv2.protocol.metric import representable
from olsrv2.protocol.oonf import is_from_oonf
from rfc5444.timeline import EXPIRED

_HELLOS = 2.5  # so that one may be lost


class Recalculation:
    def __init__(self) -> None:
        self._due = True
        self.until = EXPIRED
        self._started_at = EXPIRED

    def hello_received(
        self, link: LinkTuple, hello: Hello, restarted_at: float, now: float
    ) -> bool:
        """Returns whether the reported metric has just been raised."""
        if not is_from_oonf(hello):
            return False
        if restarted_at > self._started_at:
            self._due = True
        reported = [hello.body.link_status.get(address) for address in link.interface.addresses]
        if SYMMETRIC not in reported or link.lost:
            self._due = True
        elif self._due:
            self._due = False
            self._started_at = now
            self.until = now + _HELLOS * link.interface.parameters.hello_interval
            return True
        return False

    def reported(self, metric: int, now: float) -> int:
        return representable(metric + 1) if now < self.until else metric
