"""Telling a newcomer from a router that was out of reach for a moment.

A quiet mesh speaks again for a newcomer, and its TC intervals then take minutes to grow back. On
lossy radios some router's only link fails for a few seconds now and then, and that router still
holds everyone's TCs.
"""

from collections.abc import Iterable

from rfc5444.address import Address
from rfc5444.timeline import Timeline


class Absences:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._left_at: dict[Address, float] = {}
        """Oldest first."""

    def update(
        self, left: Iterable[Address], arrived: Iterable[Address], brief: float
    ) -> dict[Address, float | None]:
        """For each that `arrived`, when it left. None unless that is less than `brief` ago."""
        now, left_at = self._timeline.now, self._left_at
        if left_at and next(iter(left_at.values())) < now - brief:
            left_at = self._left_at = {r: at for r, at in left_at.items() if at >= now - brief}
        left_at |= dict.fromkeys(left, now)
        return {router: left_at.pop(router, None) for router in arrived}
