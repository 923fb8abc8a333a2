"""Imported host routes that turn out to lead to another router of the mesh.

To announce one would be to own that router's address, and so to refuse it as a duplicate of us
(RFC 7181 §15.3.1, §16.3.1). Nobody chose to announce that address in particular, so it gives way.
"""

from collections.abc import Callable, Iterable

from rfc5444.address import Address
from rfc5444.timeline import Timeline

_REVIEW_GAP = 5.0
_HOLD_TIME = 10.0  # so that a link that fails for a moment changes no TC


class ImportedHosts:
    def __init__(
        self,
        timeline: Timeline,
        is_anothers: Callable[[Address], bool],
        changed: Callable[[], None],
    ) -> None:
        self.addresses: frozenset[Address] = frozenset()
        self.withheld: dict[Address, float] = {}
        """Those that are not announced, each with when it was last seen to be another's."""
        self._timeline = timeline
        self._is_anothers = is_anothers
        self._changed = changed
        self._timer = timeline.timer(self._review)

    def set(self, addresses: Iterable[Address]) -> None:
        """The caller applies `withheld` afterwards."""
        old, self.addresses = self.addresses, frozenset(addresses)
        self.withheld = {a: at for a, at in self.withheld.items() if a in self.addresses}
        self._withhold(filter(self._is_anothers, self.addresses - old))

    def claimed(self, addresses: Iterable[Address]) -> None:
        """Another router says that these addresses are its own."""
        if self.addresses and self._withhold(self.addresses.intersection(addresses)):
            self._changed()

    def check(self, addresses: Iterable[Address]) -> None:
        """What is known of these addresses has changed."""
        self.claimed(filter(self._is_anothers, self.addresses.intersection(addresses)))

    def _withhold(self, addresses: Iterable[Address]) -> bool:
        now, before = self._timeline.now, len(self.withheld)
        self.withheld |= dict.fromkeys(addresses, now)
        if self.withheld:
            self._timer.no_later_than(now + _REVIEW_GAP)
        return len(self.withheld) > before

    def _review(self) -> None:
        self._withhold(list(filter(self._is_anothers, self.withheld)))
        since = self._timeline.now - _HOLD_TIME
        before, self.withheld = self.withheld, {a: t for a, t in self.withheld.items() if t > since}
        if len(self.withheld) < len(before):
            self._changed()
