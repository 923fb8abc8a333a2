"""The watchdog: overhearing whether neighbours relay our TCs (CSS-OLSR §5.2).

Our TC lists the neighbours that we are watching, and they must relay it even if they are not our
MPRs. This lets us rate every possible next hop, and lets an avoided router show that it works
again. A TC or its relay can be lost, so a neighbour is blamed only after more missed relays than
the link's loss explains. While a neighbour is suspect, we send extra TCs as probes.
"""

from collections import deque
from collections.abc import Callable, Sequence

from olsrv2.defence.ratings.context import RatingContext
from olsrv2.defence.ratings.table import Rating, RatingTable
from olsrv2.defence.ratings.wire import WATCHED, warning_tlv
from olsrv2.protocol.flooding import AMPLE_REACH, reach_of
from olsrv2.protocol.parameters import WILL_NEVER
from olsrv2.protocol.timing.schedule import TcSchedule
from olsrv2.protocol.tuples import SymmetricNeighbor
from rfc5444.elements import Tlv
from rfc5444.multiplexer import Arrival
from rfc5444.raw import RawMessage
from rfc5444.timeline import EXPIRED, NEVER
from rfc5444.token_bucket import TokenBucket
from security.identity.wire import pack_serials

_MOST_WATCHED = 12
_SHARED_SILENCES = 8
_RELAY_TIMEOUT = 0.3  # of a TC interval: for a relay, a witness's report, and its way back

# The pauses between probes, in TC intervals.
_USUAL_PAUSE = 8.0
_AFTER_SILENCES = (_USUAL_PAUSE, 4.0, 2.0)  # by their number
_WHILE_SUSPECT = 0.5
_AFTER_WARNING = 3.0
_AFTER_VERDICT = 4.0
_AFTER_COMMON_SILENCE = 2.0
_AT_START = 2.0
_SUSTAINED = 2.0  # the least pause on average, whatever a neighbour does
_QUICK_PROBES = 200  # enough for a fall and a recovery

# A neighbour that throttles us relays one TC in five. We must not then throttle it in return.
_SILENCES_WHEN_THROTTLED = 20
_ACCUSATION_REMEMBERED = 600.0


class Watchdog:
    def __init__(
        self,
        context: RatingContext,
        schedule: TcSchedule,
        table: RatingTable,
        judged: Callable[[], None],
    ) -> None:
        self.may_be_throttled = False
        self._context = context
        timeline = self._timeline = context.timeline
        self._schedule = schedule
        self._table = table
        interval = context.parameters.tc_interval
        self._probes = TokenBucket(timeline, 1 / (_SUSTAINED * interval), _QUICK_PROBES)
        self._judged = judged
        self._watched: list[int] = []
        self._began_at = EXPIRED
        self._numbers: deque[int] = deque(maxlen=4)
        """The sequence numbers of our last watched TCs, so that a late relay still counts."""
        self._relays: set[int] = set()
        self._verdict_timer = timeline.timer(self._judge)
        self._probe_timer = timeline.timer(self._probe)
        self._probe_within(_AT_START, timeline.now)

    def tlvs_for(self, sequence_number: int) -> Sequence[Tlv]:
        """The TLV that names the watched neighbours, for the TC that is about to be sent."""
        context, now = self._context, self._timeline.now
        if self._verdict_timer.deadline != NEVER or any(port.airtime for port in context.ports()):
            return ()
        self._watched = self._choose()
        if not self._watched:
            return ()
        for serial in self._watched:
            self._table.enter(serial).watched_at = now
        self._began_at = now
        self._numbers.append(sequence_number)
        interval, jitter = context.parameters.tc_interval, context.parameters.f_maxjitter
        self._verdict_timer.set(now + _RELAY_TIMEOUT * interval + 2 * jitter)
        self._probe_timer.cancel()
        return (Tlv(WATCHED, 0, pack_serials(self._watched)),)

    def overheard(self, message: RawMessage, arrival: Arrival) -> None:
        """Note a relay of our TC. A copy whose hop limit was cut short does not count."""
        context = self._context
        least = min(context.parameters.tc_hop_limit - 1, AMPLE_REACH)
        if message.sequence_number in self._numbers and reach_of(message) >= least:
            sender = context.sender_of(arrival)
            if sender and (serial := context.serial_of(sender)):
                self._relays.add(serial)

    def witnessed(self, serial: int, sequence_number: int) -> None:
        """Another router has heard this neighbour relay, though we may not have."""
        if self.is_recent(sequence_number):
            self._relays.add(serial)

    def is_recent(self, sequence_number: int) -> bool:
        return sequence_number in self._numbers

    def probe_soon(self) -> None:
        """Another router has warned of a neighbour, so test that neighbour soon."""
        if self._verdict_timer.deadline == NEVER:
            self._probe_within(_AFTER_WARNING, self._began_at)

    def _choose(self) -> list[int]:
        """Choose whom to watch: suspects first, then MPRs, then those that have waited longest."""
        context = self._context
        neighbors = context.by_serial().items()
        willing = {s: entry for s, entry in neighbors if entry.state.will_flooding > WILL_NEVER}

        ratings = {serial: self._table.enter(serial) for serial in willing}

        def urgency(serial: int) -> tuple[bool, bool, float]:
            rating = ratings[serial]
            is_suspect = bool(rating.silences or rating.warnings or rating.bad)
            is_mpr = bool(context.neighbors.relays.roles(willing[serial].neighbor))
            return not is_suspect, not is_mpr, rating.watched_at

        ordered = sorted(willing, key=urgency)
        # One place goes to the longest wait, or with many MPRs the others would never be watched.
        rest = ordered[_MOST_WATCHED - 1 :]
        by_turn = sorted(rest, key=lambda serial: ratings[serial].watched_at)[:1]
        return ordered[: _MOST_WATCHED - 1] + by_turn

    def _judge(self) -> None:
        context, accused = self._context, []
        neighbors = context.by_serial()
        # With many neighbours each one is watched seldom, so probes are sent more often.
        shortened = _USUAL_PAUSE * _MOST_WATCHED / max(len(neighbors), 1)
        pause = min(_USUAL_PAUSE, max(_SUSTAINED, shortened))
        watched = [serial for serial in self._watched if serial in neighbors]
        # When most are silent, it is our TC that was lost, or the channel is full.
        silent = len(set(watched) - self._relays)
        are_most_silent = silent > max(len(watched) / 2, 1)
        for serial in watched:
            rating = self._table.enter(serial)
            if serial in self._relays:
                rating.relayed()
            elif are_most_silent and _blames_channel(rating, anyone_relayed=silent < len(watched)):
                pause = min(pause, _AFTER_COMMON_SILENCE)
                continue
            elif self._note_silence(rating, neighbors[serial]):
                rating.did_not_relay()
                accused.append(serial)
            pause = min(pause, _pause_for(rating, serial in accused))
        self._relays.clear()
        if accused:
            context.send(warning_tlv(accused), context.ports())
            context.counters["warnings_sent"] += 1
        self._probe_within(pause, self._began_at)
        self._judged()

    def _note_silence(self, rating: Rating, entry: SymmetricNeighbor) -> bool:
        """Count a missed relay. Returns whether loss on the link can no longer explain it."""
        if not rating.silences:
            rating.silent_since = self._timeline.now
        rating.silences += 1
        records = [link.record for link, _ in entry.links]
        excusable = 1 + min(record.allowed_misses for record in records)
        lately = self._timeline.now - _ACCUSATION_REMEMBERED
        if self.may_be_throttled and rating.accused_us_at > lately:
            excusable = _SILENCES_WHEN_THROTTLED
        is_in_range = any(record.heard_at > rating.silent_since for record in records)
        return is_in_range and rating.silences > excusable

    def _probe_within(self, intervals: float, since: float) -> None:
        pause = intervals * self._context.parameters.tc_interval
        due = since + pause - self._timeline.jitter(pause / 4)
        self._probe_timer.no_later_than(max(due, self._probes.available_at, self._timeline.now))

    def _probe(self) -> None:
        context = self._context
        if context.neighbors.symmetric() and not any(port.airtime for port in context.ports()):
            self._probes.spend(1)
            self._schedule.send_now()
        self._probe_within(_USUAL_PAUSE, self._timeline.now)  # in case no TC comes of it


def _blames_channel(rating: Rating, *, anyone_relayed: bool) -> bool:
    """Whether to blame the channel. This is limited, or black holes could hide each other."""
    rating.shared_silences += anyone_relayed
    return not anyone_relayed or rating.silences + rating.shared_silences <= _SHARED_SILENCES


def _pause_for(rating: Rating, is_accused: bool) -> float:
    if rating.bad and is_accused:
        return _AFTER_VERDICT
    if rating.bad or rating.silences >= len(_AFTER_SILENCES):
        return _WHILE_SUSPECT
    return _AFTER_SILENCES[rating.silences]
