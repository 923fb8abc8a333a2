"""Overhearing whether neighbours relay our TCs (CSS-OLSR §5.2).

A TC names the neighbours that are watched, and those relay it whether or not they are MPRs. So a
missed HELLO is no excuse, every possible next hop is rated, and an avoided router can show that it
has mended. A TC or its relay may be lost: silence counts only once it has lasted for longer than
the link's own losses explain. TCs come faster while a verdict is open, and seldom otherwise.
"""

from collections import deque
from collections.abc import Callable, Sequence

from olsrv2.defence.ratings.surroundings import Surroundings
from olsrv2.defence.ratings.table import Rating
from olsrv2.defence.ratings.wire import WATCHED, warning_tlv
from olsrv2.protocol.advertiser import Advertiser
from olsrv2.protocol.parameters import WILL_NEVER
from olsrv2.protocol.tuples import SymmetricNeighbor
from rfc5444.elements import Tlv
from rfc5444.multiplexer import Arrival
from rfc5444.raw import RawMessage
from rfc5444.timeline import EXPIRED, NEVER
from security.identity.wire import pack_serials

_MOST_WATCHED = 12
_AMPLE_HOPS = 128

# In TC intervals: after no silence, one, two, and more.
_PAUSES = (8.0, 4.0, 2.0, 0.5)
_PAUSE_AFTER_WARNING = 3.0
_PAUSE_AFTER_VERDICT = 4.0

# A neighbour that throttles us relays one TC in five, and that must not start a feud.
_SILENCES_WHEN_THROTTLED = 20
_ACCUSATION_REMEMBERED = 600.0


class Watch:
    def __init__(
        self,
        surroundings: Surroundings,
        advertiser: Advertiser,
        rating_of: Callable[[int], Rating],
        judged: Callable[[], None],
    ) -> None:
        self.may_be_throttled = False
        self._surroundings = surroundings
        timeline = self._timeline = surroundings.timeline
        self._advertiser = advertiser
        self._rating_of = rating_of
        self._judged = judged
        self._watched: list[int] = []
        self._began_at = EXPIRED
        self._numbers: deque[int] = deque(maxlen=4)
        """Of our last watched TCs: a busy neighbour's late relay counts too."""
        self._relays: set[int] = set()
        self._verdict_timer = timeline.timer(self._judge)
        self._probe_timer = timeline.timer(self._probe)
        self._probe_within(_PAUSES[2], timeline.now)

    def tlvs_for(self, sequence_number: int) -> Sequence[Tlv]:
        """For the TC that is about to be sent."""
        here, now = self._surroundings, self._timeline.now
        if self._verdict_timer.deadline != NEVER or any(port.airtime for port in here.ports()):
            return ()
        self._watched = self._choose()
        if not self._watched:
            return ()
        for serial in self._watched:
            self._rating_of(serial).watched_at = now
        self._began_at = now
        self._numbers.append(sequence_number)
        given = here.neighbors.parameters
        self._verdict_timer.set(now + max(0.3 * given.tc_interval, 4 * given.f_maxjitter))
        self._probe_timer.cancel()
        return (Tlv(WATCHED, 0, pack_serials(self._watched)),)

    def overheard(self, message: RawMessage, arrival: Arrival) -> None:
        """A copy of a TC of ours. One that was left no hops to go is not a relay."""
        here = self._surroundings
        least = min(here.neighbors.parameters.tc_hop_limit - 1, _AMPLE_HOPS)
        if message.sequence_number in self._numbers and (message.hop_limit or 0) >= least:
            sender = here.sender_of(arrival)
            if sender and (serial := here.serial_of(sender)):
                self._relays.add(serial)

    def witnessed(self, serial: int, sequence_number: int) -> None:
        """Another router has heard this neighbour relay, though we may not have."""
        if self.is_recent(sequence_number):
            self._relays.add(serial)

    def is_recent(self, sequence_number: int) -> bool:
        return sequence_number in self._numbers

    def hurry(self) -> None:
        """There was a warning: look for ourselves."""
        if self._verdict_timer.deadline == NEVER:
            self._probe_within(_PAUSE_AFTER_WARNING, self._began_at)

    def _choose(self) -> list[int]:
        """Suspects first, then MPRs, then those that have waited longest."""
        here = self._surroundings
        willing = {s: e for s, e in here.by_serial().items() if e.state.will_flooding > WILL_NEVER}

        def urgency(serial: int) -> tuple[bool, bool, float]:
            rating = self._rating_of(serial)
            is_suspect = bool(rating.silences or rating.warnings or rating.bad)
            is_mpr = bool(here.neighbors.relays.roles(willing[serial].neighbor))
            return not is_suspect, not is_mpr, rating.watched_at

        ordered = sorted(willing, key=urgency)
        # One place always goes by turn, or a dozen MPRs would shield all the others.
        rest = ordered[_MOST_WATCHED - 1 :]
        by_turn = sorted(rest, key=lambda serial: self._rating_of(serial).watched_at)[:1]
        return ordered[: _MOST_WATCHED - 1] + by_turn

    def _judge(self) -> None:
        here, accused, pause = self._surroundings, [], _PAUSES[0]
        neighbors = here.by_serial()
        for serial in filter(neighbors.__contains__, self._watched):
            rating, entry = self._rating_of(serial), neighbors[serial]
            if serial in self._relays:
                rating.relayed()
                if not any(link.two_hops for link, _ in entry.links):  # it can have no witness
                    rating.traced(consistent=True)
            else:
                rating.silences += 1
                if rating.silences > self._excusable(rating, entry):
                    rating.did_not_relay()
                    accused.append(serial)
            pause = min(pause, _pause_for(rating, serial in accused))
        self._relays.clear()
        if accused:
            here.send(warning_tlv(accused), here.ports())
            here.counters["warnings_sent"] += 1
        self._probe_within(pause, self._began_at)
        self._judged()

    def _excusable(self, rating: Rating, entry: SymmetricNeighbor) -> int:
        lately = self._timeline.now - _ACCUSATION_REMEMBERED
        if self.may_be_throttled and rating.accused_us_at > lately:
            return _SILENCES_WHEN_THROTTLED
        return 1 + min(link.record.patience for link, _ in entry.links)

    def _probe_within(self, intervals: float, since: float) -> None:
        pause = intervals * self._surroundings.neighbors.parameters.tc_interval
        due = since + pause - self._timeline.jitter(pause / 4)
        self._probe_timer.no_later_than(max(due, self._timeline.now))

    def _probe(self) -> None:
        here = self._surroundings
        if here.neighbors.symmetric() and not any(port.airtime for port in here.ports()):
            self._advertiser.speak_now()
        self._probe_within(_PAUSES[0], self._timeline.now)  # in case no TC comes of it


def _pause_for(rating: Rating, is_accused: bool) -> float:
    if rating.bad:
        return _PAUSE_AFTER_VERDICT if is_accused else _PAUSES[-1]
    return _PAUSES[min(rating.silences, len(_PAUSES) - 1)]
