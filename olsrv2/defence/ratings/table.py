"""The rating table, and Algorithm 1 (CSS-OLSR §5.1 to §5.3).

The secondary rating follows recent behaviour. The primary rating follows it more slowly, and
decides how a router is treated. Unlike the paper, we keep neighbours' warnings apart from our own
observations, and limit them. They can speed up a bad rating, but can never cause one by themselves.
"""

from collections.abc import Mapping
from typing import NamedTuple

from attrs import define, field

from rfc5444.timeline import EXPIRED, Timeline
from security.identity.certificates import Certificate

BEST = 100
_FIRST_PRIMARY = 50
_REMEMBERED_FOR = 3600.0  # leaving for a while must not clear a bad rating
_AVOIDED_BELOW = 40  # categories D and E
_TRUSTED_FROM = 60  # categories A and B
_RELAYS_WORTH_A_PATH = 4
_MOST_FROM_ONE_ACCUSER = 10
_MOST_FROM_ALL = 30  # so that a router can recover in spite of them


class Category(NamedTuple):
    name: str
    least: int
    relay_probability: float


CATEGORIES = (  # Table 2
    Category("A", 85, 1.0),
    Category("B", 60, 0.8),
    Category("C", 40, 0.7),
    Category("D", 20, 0.4),
    Category("E", 0, 0.2),
)


@define
class Rating:
    primary: int = _FIRST_PRIMARY
    observed: int = BEST
    """The secondary rating before the warnings are subtracted."""
    warnings: dict[str, int] = field(factory=dict)
    """By the accuser's name."""
    has_fallen: bool = False
    """Whether `primary` has fallen, and not yet come back to category A."""
    bad: bool = False
    silences: int = 0
    """How many of our TCs in a row it was not found to relay."""
    shared_silences: int = 0
    """How many more missed relays were blamed on the channel instead."""
    silent_since: float = EXPIRED
    untraced: int = 0
    """How many it has relayed since a path last confirmed that."""
    touched_at: float = EXPIRED
    watched_at: float = EXPIRED
    traced_at: float = EXPIRED
    accused_us_at: float = EXPIRED

    @property
    def secondary(self) -> int:
        return max(0, self.observed - min(sum(self.warnings.values()), _MOST_FROM_ALL))

    @property
    def category(self) -> Category:
        return next(each for each in CATEGORIES if self.primary >= each.least)

    @property
    def relay_probability(self) -> float:
        """Table 2 applies only after a fall, or a new router would lose three TCs in ten."""
        return self.category.relay_probability if self.has_fallen else 1.0

    def relayed(self) -> None:
        """§5.2. It also disproves a warning of each accuser."""
        self.silences = self.shared_silences = 0
        self._observe(+1)
        self.warnings = {each: count - 1 for each, count in self.warnings.items() if count > 1}
        self.untraced += 1
        if self.untraced >= _RELAYS_WORTH_A_PATH:  # it may have no neighbour that can report
            self.traced(consistent=True)

    def did_not_relay(self) -> None:
        """§5.2. The missing path report also contradicts its willingness to relay (§6)."""
        self._observe(-2)
        self._contradicted(self.secondary)

    def warned_by(self, accuser: str) -> None:
        """§5.2."""
        self.warnings[accuser] = min(self.warnings.get(accuser, 0) + 1, _MOST_FROM_ONE_ACCUSER)

    def traced(self, *, consistent: bool) -> None:
        """Algorithm 1, from line 4."""
        secondary = self.secondary
        if not consistent:
            self._contradicted(self.observed)
            return
        self.untraced = 0
        if secondary > self.primary:
            self._set_primary(self.primary + round(2 / 3 * (secondary - self.primary)))  # line 6
            self._observe(self.primary - secondary)  # line 7
        else:
            self._observe(+1)  # line 9

    def _contradicted(self, secondary: int) -> None:
        if secondary < self.primary:
            self._set_primary(secondary)  # line 13
        elif secondary > self.primary:  # line 14 repeats line 12; the prose has this
            self._observe(-2)  # line 15

    def _observe(self, change: int) -> None:
        self.observed = min(max(self.observed + change, 0), BEST)

    def _set_primary(self, primary: int) -> None:
        is_best = primary >= CATEGORIES[0].least
        self.has_fallen = (self.has_fallen or primary < self.primary) and not is_best
        self.bad = primary < (_TRUSTED_FROM if self.bad else _AVOIDED_BELOW)
        self.primary = primary


class RatingTable:
    """Ratings are kept by the name in a certificate, so renewing it does not reset them."""

    def __init__(self, timeline: Timeline, certificates: Mapping[int, Certificate]) -> None:
        self.ratings: dict[str, Rating] = {}
        self.certificates: dict[str, Certificate] = {}
        """The latest certificate of each rated router."""
        self._timeline = timeline
        self._by_serial = certificates

    def enter(self, serial: int) -> Rating:
        """The entry for a known certificate, new if need be. It stays for another hour."""
        certificate = self._by_serial[serial]
        self.certificates[certificate.name] = certificate
        rating = self.ratings.setdefault(certificate.name, Rating())
        rating.touched_at = self._timeline.now
        return rating

    def forget_old(self) -> None:
        long_ago = self._timeline.now - _REMEMBERED_FOR
        for name in [name for name, each in self.ratings.items() if each.touched_at < long_ago]:
            del self.ratings[name], self.certificates[name]
