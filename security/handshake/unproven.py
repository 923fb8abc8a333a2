"""Senders whose timestamps are authentic but not yet proven fresh: new routers, or replays."""

from collections.abc import Hashable

from attrs import Factory, define

from rfc5444.timeline import Timeline
from rfc5444.token_bucket import TokenBucket
from security.handshake.wire import POSITION_BITS

_MOST_SENDERS = 4096
_REMEMBERED_FOR = 3600.0

# Relaying unproven messages only speeds things up. Past these limits, proofs spread hop by hop.
_RELAYS_FOR_EACH = 32
_RELAYS_FOR_ALL = 4096
_RELAYS_A_SECOND = 0.5


@define
class UnprovenSender:
    first_seen: float
    newest: dict[Hashable, int] = Factory(dict)
    """For each send queue, the newest timestamp that we have asked about."""
    relayed: set[int] = Factory(set)


class UnprovenSenders:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._by_name: dict[int, UnprovenSender] = {}
        self._bucket = TokenBucket(timeline, _RELAYS_A_SECOND, _RELAYS_FOR_ALL)

    def enter(self, stamp: int) -> UnprovenSender:
        name, now = stamp >> POSITION_BITS, self._timeline.now
        sender = self._by_name.get(name)
        if sender is None:
            sender = self._by_name[name] = UnprovenSender(now)
            if len(self._by_name) > _MOST_SENDERS:
                del self._by_name[next(iter(self._by_name))]
        return sender

    def grant_relay(self, stamp: int) -> bool:
        """Whether to relay an exchange message that may be a replay. None is relayed twice."""
        relayed = self.enter(stamp).relayed
        if stamp in relayed or len(relayed) >= _RELAYS_FOR_EACH or not self._bucket.available:
            return False
        relayed.add(stamp)
        self._bucket.spend(1)
        return True

    def mark_proven(self, name: int) -> None:
        """The sender is proven live, so the tokens spent on relaying for it are returned."""
        if sender := self._by_name.pop(name, None):
            self._bucket.spend(-len(sender.relayed))

    def forget_expired(self) -> None:
        long_ago = self._timeline.now - _REMEMBERED_FOR
        self._by_name = {n: each for n, each in self._by_name.items() if each.first_seen > long_ago}
