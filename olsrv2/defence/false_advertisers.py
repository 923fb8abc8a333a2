"""Avoiding neighbours whose TCs are refused for false claims.

Such a TC is refused whole, with its true links. If its sender stayed our MPR, nobody would
advertise us. The evidence is the sender's own signature, so no other router can get it avoided.
"""

from olsrv2.protocol.extensions.neighbors import ExtendedNeighbors
from rfc5444.address import Address
from rfc5444.timeline import Timeline


class FalseAdvertisers:
    def __init__(self, timeline: Timeline, neighbors: ExtendedNeighbors) -> None:
        self.hold_time = 0.0
        self._timeline = timeline
        self._neighbors = neighbors
        self._until: dict[Address, float] = {}
        self._timer = timeline.timer(self._expire)

    def is_avoided(self, originator: Address) -> bool:
        return originator in self._until

    def add(self, originator: Address) -> None:
        if self._neighbors.has_originator(originator):
            until = self._until[originator] = self._timeline.now + self.hold_time
            self._timer.no_later_than(until)
            self._neighbors.review_avoided()

    def _expire(self) -> None:
        now = self._timeline.now
        self._until = {router: until for router, until in self._until.items() if until > now}
        if self._until:
            self._timer.set(min(self._until.values()))
        self._neighbors.review_avoided()
