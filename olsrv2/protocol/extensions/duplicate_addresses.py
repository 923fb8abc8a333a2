"""Helping two routers that have one originator address to notice each other.

A router reports the fault when it receives a TC with its own originator that it did not send. Two
things stand in the way. The other router may have no TC to send, so we send one on any suspicion,
which it then answers. And MPR flooding takes the two for one router, and is done once it has
reached either, so their neighbours relay suspect TCs unasked. Loss and restarts raise suspicion
too, so both measures are rate-limited.
"""

from nhdp.bases import LinkTuple
from nhdp.own_messages import OwnMessages
from olsrv2.protocol.extensions.sequence_gaps import SequenceGaps
from olsrv2.protocol.neighbors import Neighbors
from olsrv2.protocol.tc import Tc
from olsrv2.protocol.timing.reconnection import Reconnection
from rfc5444.address import Address
from rfc5444.multiplexer import Multiplexer
from rfc5444.raw import RawMessage
from rfc5444.refusals import Deferred, OwnAddress
from rfc5444.timeline import EXPIRED, Timeline
from rfc5444.token_bucket import TokenBucket

_PROBE_GAP = 30.0
_SECONDS_A_RELAY = 20.0
_BURST = 4
_HELLOS_REMEMBERED = 5


class DuplicateDetection:
    """The part of a router whose own originator may exist twice. For one family."""

    def __init__(
        self, multiplexer: Multiplexer, neighbors: Neighbors, reconnection: Reconnection
    ) -> None:
        timeline = self._timeline = multiplexer.timeline
        self._multiplexer = multiplexer
        self._neighbors = neighbors
        self._local = neighbors.local
        self._reconnection = reconnection
        self._own_messages = OwnMessages(multiplexer)
        self._started, self._started_wall = timeline.now, timeline.wall
        self._probed_at = EXPIRED
        self._probe_timer = timeline.timer(self._probe)

    def tc_processed(self, tc: Tc) -> None:
        """A router that we do not hear, and that calls us its neighbour, may mean the other."""
        is_listed = self._local.originator in tc.body.entries
        if is_listed and not self._neighbors.has_originator(tc.originator):
            self._probe_soon()

    def own_tc_received(self, message: RawMessage, timestamp: int | None, window: float) -> None:
        """Refuses it if another router sent it. Replays are accepted for `window` seconds."""
        assert message.originator
        if self._multiplexer.was_sent(message):
            return
        if self._is_anothers(message.originator, timestamp, window):
            self._probe_soon()
            is_old = self._own_messages.include(message, timestamp)
            raise Deferred if is_old else OwnAddress(message.originator)
        if timestamp is None:
            self._probe_soon()  # it is too early to tell, but another router would answer

    def _is_anothers(self, originator: Address, timestamp: int | None, window: float) -> bool:
        """Rather than a TC that we sent before a restart."""
        if originator in self._local.old_originators.current():
            return False  # it may have passed to another router in good order
        if timestamp is None:
            return self._timeline.now > self._started + self._neighbors.parameters.tc_interval
        if (ended := self._own_messages.previous_run_ended) is not None:
            return timestamp > ended
        return not self._started_wall - window < timestamp <= self._started_wall

    def _probe_soon(self) -> None:
        self._probe_timer.no_later_than(self._probed_at + _PROBE_GAP)

    def _probe(self) -> None:
        self._probed_at = self._timeline.now
        self._reconnection.answer(even_if_empty=True)


class DuplicateRelaying:
    """The part of such a router's neighbour."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._tokens = TokenBucket(timeline, 1 / _SECONDS_A_RELAY, _BURST)

    def should_relay(self, link: LinkTuple, gaps: SequenceGaps, hop_count: int | None) -> bool:
        """For the first copy of a TC whose originator is a neighbour of ours."""
        # Either it came by a detour, or the packet numbers have had more gaps than a restart makes.
        lately = self._timeline.now - _HELLOS_REMEMBERED * link.interface.parameters.hello_interval
        if self._tokens.available and (hop_count or gaps.before_last_at > lately):
            self._tokens.spend(1)
            return True
        return False
