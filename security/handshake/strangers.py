"""Senders whose timestamps are authentic but not yet proven fresh: new routers, or replays."""

from collections.abc import Hashable

from attrs import Factory, define

from rfc5444.budget import Budget
from rfc5444.timeline import Timeline
from security.handshake.wire import POSITION_BITS

_MOST_STRANGERS = 4096
_REMEMBERED_FOR = 3600.0

# Relaying unproven messages only speeds things up. Past these limits, proofs spread hop by hop.
_CREDIT_FOR_EACH = 32
_CREDIT_FOR_ALL = 4096
_CREDIT_A_SECOND = 0.5


@define
class Stranger:
    met_at: float
    newest: dict[Hashable, int] = Factory(dict)
    """For each send queue, the newest timestamp that we have asked about."""
    relayed: set[int] = Factory(set)


class Strangers:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._by_name: dict[int, Stranger] = {}
        self._credit = Budget(timeline, _CREDIT_A_SECOND, _CREDIT_FOR_ALL)

    def meet(self, stamp: int) -> Stranger:
        name, now = stamp >> POSITION_BITS, self._timeline.now
        stranger = self._by_name.get(name)
        if stranger is None:
            stranger = self._by_name[name] = Stranger(now)
            if len(self._by_name) > _MOST_STRANGERS:
                del self._by_name[next(iter(self._by_name))]
        return stranger

    def grant_relay(self, stamp: int) -> bool:
        """Whether to relay an exchange message that may be a replay. None is relayed twice."""
        relayed = self.meet(stamp).relayed
        if stamp in relayed or len(relayed) >= _CREDIT_FOR_EACH or not self._credit.available:
            return False
        relayed.add(stamp)
        self._credit.spend(1)
        return True

    def settle(self, name: int) -> None:
        """The sender is proven live, so the tokens spent on relaying for it are returned."""
        if stranger := self._by_name.pop(name, None):
            self._credit.spend(-len(stranger.relayed))

    def forget_expired(self) -> None:
        long_ago = self._timeline.now - _REMEMBERED_FOR
        self._by_name = {n: each for n, each in self._by_name.items() if each.met_at > long_ago}
