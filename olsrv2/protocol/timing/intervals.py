"""How often TCs are sent: seldom while nothing changes, and soon again when something has.

After a change comes a quick repeat, in case the TC was lost or met MPRs that were still being
chosen. Then the interval doubles from `tc_interval` up to `tc_max_interval`.

A mesh that has gone quiet must speak again for a router that joins, restarts or merges in. Those
answers and the quick repeats are paid for from the TCs that long intervals have saved. When a
restless mesh saves none, it gets none, and costs what fixed intervals would.
"""

from typing import NamedTuple

from olsrv2.protocol.parameters import Parameters
from rfc5444.timeline import Timeline

_MOST_SAVED = 8.0  # TCs
_PRICE = 1.25  # of a TC, in short intervals: the margin pays for the newcomers' own repeats
_MOST_INTERVALS_VALID = 10


class Times(NamedTuple):
    """For one TC."""

    interval: float
    validity: float
    next_in: float


class TcPacing:
    def __init__(self, timeline: Timeline, parameters: Parameters) -> None:
        self.parameters = parameters
        self._timeline = timeline
        self._interval = parameters.tc_interval
        self._uses = 0
        self._restart = False
        self._saved = _MOST_SAVED / 2
        self._sent_at = timeline.now

    def sending(self, *, changed: bool, steady: bool, repeats: int) -> Times:
        """`steady` keeps the short interval. Otherwise each is used `repeats` times."""
        given = self.parameters
        self._saved = max(self._savings() - 1, -_MOST_SAVED)
        self._sent_at = self._timeline.now
        answering, self._restart = self._restart, False
        if changed or steady or answering or not given.tc_adaptive:
            self._interval = next_in = given.tc_interval
            self._uses = 0
            if changed and given.tc_adaptive and not steady and self._saved >= 1:
                next_in = max(given.tc_interval / 5, given.tc_min_interval)
            elif answering and not (changed or steady) and repeats == 1 and self._saved < 1:
                self._interval = next_in = min(2 * given.tc_interval, given.tc_max_interval)
        else:
            next_in = self._interval  # RFC 7181 §5.5: a longer one is announced before it is used
            self._uses += 1
            if self._uses >= repeats:
                self._uses = 0
                self._interval = min(2 * self._interval, given.tc_max_interval)
        if next_in > given.tc_interval:
            # Routers that answered together would otherwise collide together for ever after.
            next_in -= self._timeline.jitter(next_in / 8)
        intervals_valid = min(given.t_hold_time / given.tc_interval, _MOST_INTERVALS_VALID)
        validity = max(given.t_hold_time, intervals_valid * self._interval)
        return Times(self._interval, validity, next_in)

    def answer_at(self, routers: int) -> float:
        """Return to the short interval, and tell when to speak for the sake of a newcomer."""
        self._restart = True
        given = self.parameters
        jitter = self._timeline.jitter
        # Its neighbours must first have chosen MPRs to reach it, and the whole mesh is answering.
        spread = min(given.tc_interval * (0.1 + routers / 100), given.tc_interval / 2)
        soon = self._timeline.now + given.tc_interval / 16 + jitter(spread)
        if self._savings() >= 1:
            return soon
        return max(soon, self._sent_at + _PRICE * given.tc_interval - jitter(given.tp_maxjitter))

    @property
    def has_tokens(self) -> bool:
        """Whether few TCs have been sent lately."""
        return self._savings() >= _MOST_SAVED / 2

    def _savings(self) -> float:
        earned = (self._timeline.now - self._sent_at) / (_PRICE * self.parameters.tc_interval)
        return min(self._saved + earned, _MOST_SAVED)
