"""Telling from one interface's links that routers are on the move.

While they are, HELLOs are sent more often, and routes go round a link as soon as it is in doubt.
Both cost something, so a mesh that stands still must not be taken for one that moves. The sign is
that two different neighbours have fallen silent lately. Packet loss seldom gives that sign, because
a lossy link is allowed a longer silence, and a neighbour that is back at once no longer counts. Nor
does a router that stops cleanly, or a radio that reports lost links itself.
"""

from typing import TypeAlias

from rfc5444.address import Address
from rfc5444.timeline import EXPIRED

_SECONDS_REMEMBERED = 90.0
_SECONDS_OF_A_FADE = 6.0
_NEIGHBORS_REMEMBERED = 16

_Neighbor: TypeAlias = tuple[Address, ...]
"""All its addresses, as one interface may hear several of its radios."""


class Movement:
    def __init__(self) -> None:
        self._silences: dict[_Neighbor, float] = {}
        """When each neighbour last fell silent, oldest first."""
        self.until = EXPIRED
        """Routers count as moving until then."""

    def link_fell_silent(self, neighbor: _Neighbor, now: float) -> None:
        self._silences.pop(neighbor, None)
        self._silences[neighbor] = now
        if len(self._silences) > _NEIGHBORS_REMEMBERED:
            del self._silences[next(iter(self._silences))]
        self._settle()

    def link_became_symmetric(self, neighbor: _Neighbor, now: float) -> None:
        if now < self._silences.get(neighbor, EXPIRED) + _SECONDS_OF_A_FADE:
            del self._silences[neighbor]
            self._settle()

    def _settle(self) -> None:
        times = list(self._silences.values())
        self.until = times[-2] + _SECONDS_REMEMBERED if len(times) > 1 else EXPIRED
