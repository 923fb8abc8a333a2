"""Telling a router that needs our TCs from one that was out of reach for a moment.

A router that joins or restarts cannot wait minutes for the next TCs, so everyone answers it, and
their TC intervals then take minutes to grow back. But on lossy radios some router's only link
fails for a few seconds now and then, and that router still holds everyone's TCs. Only its
neighbour can tell that from a restart, and says so with the RESUMED TLV. Without that TLV, as
behind OONF, every router that comes within reach is answered.
"""

from collections.abc import Iterable

from olsrv2.protocol.extensions.neighbors import ExtendedNeighbors
from olsrv2.protocol.extensions.tc_tlvs import EVEN_IF_EMPTY, TcExtras
from olsrv2.protocol.timing.schedule import TcSchedule
from rfc5444.address import Address
from rfc5444.timeline import EXPIRED, Timeline

# In TC intervals.
_BRIEF = 3
_UNNOTICED = 6  # for so long a link may have failed before its router is out of reach
_RESUMED_SENT = 2
_RESUMED_BELIEVED = 0.2


class Reconnection:
    def __init__(
        self, timeline: Timeline, neighbors: ExtendedNeighbors, schedule: TcSchedule
    ) -> None:
        self._timeline = timeline
        self._neighbors = neighbors
        self._schedule = schedule
        self._resumed_at = EXPIRED
        """When we, or a TC, last said RESUMED."""
        self._answered_at = EXPIRED
        self._left_at: dict[Address, float] = {}
        """Oldest first."""

    def tc_processed(self, extras: TcExtras, has_restarted: bool) -> None:
        if extras.resumed:
            self._resumed_at = self._timeline.now
        if has_restarted or extras.request is not None:
            self.answer(even_if_empty=extras.request == EVEN_IF_EMPTY)

    def answer(self, *, even_if_empty: bool = False) -> None:
        self._answered_at = self._timeline.now
        self._schedule.answer(even_if_empty=even_if_empty)

    def routes_updated(self, left: Iterable[Address], arrived: Iterable[Address]) -> None:
        """Takes the routers that have gone out of reach, and those that have come within it."""
        now, interval = self._timeline.now, self._neighbors.parameters.tc_interval
        left_at, long_ago = self._left_at, now - _BRIEF * interval
        if left_at and next(iter(left_at.values())) < long_ago:
            left_at = self._left_at = {r: at for r, at in left_at.items() if at >= long_ago}
        left_at |= dict.fromkeys(left, now)
        cut_off_at = {r: left_at.pop(r, EXPIRED) - _UNNOTICED * interval for r in arrived}
        if not cut_off_at:
            return
        neighbors = self._neighbors
        if ours := [router for router in cut_off_at if neighbors.has_originator(router)]:
            is_resumed = all(neighbors.running_since(r) < cut_off_at[r] for r in ours)
            self._resumed_at = now if is_resumed else EXPIRED
            self._schedule.resumed_until = self._resumed_at + _RESUMED_SENT * interval
            # Those beyond the link missed a new router's request, and would now not answer it.
            if any(EXPIRED < cut_off_at[router] <= self._answered_at for router in ours):
                self._schedule.announce(ask=True)
        saw_resumed_tlv = now <= self._resumed_at + _RESUMED_BELIEVED * interval
        if not saw_resumed_tlv or self._schedule.changed_at >= min(cut_off_at.values()):
            self.answer()
