"""Telling from one interface's links that routers are on the move.

While they are, HELLOs are sent more often, and routes go round a link as soon as it is in doubt.
Both cost something, so a mesh that stands still must not be taken for one that moves. The sign is
that links to several different neighbours have fallen silent lately. Packet loss does not give that
sign, because a lossy link is allowed a longer silence. Nor does one link that comes and goes, a
router that stops cleanly, or a radio that reports lost links itself and so needs no quick HELLOs.
"""

from rfc5444.address import Address
from rfc5444.timeline import EXPIRED

_SECONDS_REMEMBERED = 90.0


class Movement:
    def __init__(self) -> None:
        self.until = EXPIRED
        """Routers count as moving until then."""
        self._last: tuple[Address, ...] = ()
        self._last_at = EXPIRED

    def link_fell_silent(self, neighbor: tuple[Address, ...], now: float) -> None:
        """A neighbour is known by all its addresses, as we may hear several of its radios."""
        if neighbor != self._last:
            self.until = self._last_at + _SECONDS_REMEMBERED
        self._last, self._last_at = neighbor, now
