"""Telling a newcomer from a router that was out of reach for a moment.

A quiet mesh speaks again for a newcomer, and its TC intervals then take minutes to grow back. On
lossy radios some router's only link fails for a few seconds now and then, and that router still
holds everyone's TCs. Only its neighbour can tell that from a restart, and says so with RESUMED in
its TCs. Without that word, as behind OONF, whoever comes within reach is a newcomer.
"""

from collections.abc import Iterable

from olsrv2.protocol.advertiser import Advertiser
from olsrv2.protocol.neighbors import Neighbors
from rfc5444.address import Address
from rfc5444.timeline import EXPIRED, Timeline

# In TC intervals.
_BRIEF = 3
_UNNOTICED = 6  # for so long a link may have failed before its router is out of reach
_WORD_SPOKEN = 2
_WORD_BELIEVED = 0.2


class Absences:
    def __init__(self, timeline: Timeline, neighbors: Neighbors, advertiser: Advertiser) -> None:
        self.resumed_at = EXPIRED
        """When we, or a TC, last said RESUMED."""
        self.newcomer_at = EXPIRED
        """When we last spoke again for some router's sake."""
        self._timeline = timeline
        self._neighbors = neighbors
        self._advertiser = advertiser
        self._left_at: dict[Address, float] = {}
        """Oldest first."""

    def update(self, left: Iterable[Address], arrived: Iterable[Address]) -> bool:
        """Returns whether one of those that `arrived` may lack our TC."""
        now, interval = self._timeline.now, self._advertiser.parameters.tc_interval
        left_at, long_ago = self._left_at, now - _BRIEF * interval
        if left_at and next(iter(left_at.values())) < long_ago:
            left_at = self._left_at = {r: at for r, at in left_at.items() if at >= long_ago}
        left_at |= dict.fromkeys(left, now)
        cut_off_at = {r: left_at.pop(r, EXPIRED) - _UNNOTICED * interval for r in arrived}
        if not cut_off_at:
            return False
        neighbors = self._neighbors
        if ours := [router for router in cut_off_at if neighbors.has_originator(router)]:
            is_resumed = all(neighbors.running_since(r) < cut_off_at[r] for r in ours)
            self.resumed_at = now if is_resumed else EXPIRED
            self._advertiser.resumed_until = self.resumed_at + _WORD_SPOKEN * interval
            # Those beyond the link missed that newcomer's call, and may now take it for known.
            if any(EXPIRED < cut_off_at[router] <= self.newcomer_at for router in ours):
                self._advertiser.announce(ask=True)
        has_word = now <= self.resumed_at + _WORD_BELIEVED * interval
        return not has_word or self._advertiser.changed_at >= min(cut_off_at.values())
