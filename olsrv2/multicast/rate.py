"""The limit on the data that a router sends, which leaves room for routing packets."""

from olsrv2.multicast.datagram import Datagram
from rfc5444.recent import Recent
from rfc5444.timeline import Timeline
from rfc5444.token_bucket import TokenBucket

_LEAST_COST = 128  # octets: on a radio, a short frame takes nearly as long as this
_LONGEST_DATAGRAM = 72_000  # octets, with the headers of its fragments
_LONGEST_OVERDRAFT = 4.0  # seconds, or one datagram could block a slow radio for a minute


class RateLimit:
    """Fragments are of no use one by one, so the first of a datagram decides for them all."""

    def __init__(self, timeline: Timeline, bitrate: float) -> None:
        self.bitrate = bitrate
        self._timeline = timeline
        rate = bitrate / 8
        self._tokens = TokenBucket(timeline, rate, min(2 * rate, max(_LONGEST_DATAGRAM, rate / 10)))
        self._overdraft = min(_LONGEST_DATAGRAM / rate, _LONGEST_OVERDRAFT)
        self._decisions: Recent[bytes, bool] = Recent(64)

    def take(self, datagram: Datagram) -> bool:
        """Returns whether it may be sent, and if so counts it."""
        may_go = self._tokens.available
        if datagram.is_fragment:
            decided = self._decisions.get(datagram.identity)
            if decided is None:
                self._decisions.put(datagram.identity, may_go)
            else:
                latest = self._timeline.now + self._overdraft
                may_go = decided and self._tokens.available_at <= latest
        if may_go:
            self._tokens.spend(max(len(datagram.data), _LEAST_COST))
        return may_go
