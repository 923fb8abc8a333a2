"""Which routers are on the roster, and which of them are missing."""

from collections.abc import Callable, Iterable, Iterator
from heapq import nsmallest
from itertools import islice

from olsrv2.profile.events import RouterMissing, RouterReturned
from olsrv2.profile.roster import MOST_ORIGINATORS, Entry
from olsrv2.profile.router import AnyRouter
from rfc5444.address import Address

# In TC intervals. A router is often out of reach for a moment while the mesh finds another path.
_GRACE = 0.4
_GRACE_AT_START = 4
_REPORTS_A_STEP = 128
_PAUSE = 0.01


class Presence:
    def __init__(self, router: AnyRouter, changed: Callable[[], None]) -> None:
        self._router = router
        self._roster = router.roster
        self._timeline = router.timeline
        self._changed = changed
        self._unreported: dict[Address, float] = {}
        """Missing routers that have had no event yet, with when it is due, the earliest first."""
        self._timer = router.timeline.timer(self._report_missing)
        self._start_timer = router.timeline.timer(self._start_ended)
        router.events.describe(self._present)

    def restore(self, entries: Iterable[Entry]) -> None:
        roster = self._roster
        roster.entries = {entry.originator: entry for entry in entries}
        for both in roster.routers():
            roster.pairs += len(both) - 1
            roster.missing[both[0].originator] = both[0]
        # The mesh takes a while to answer a router that has just started.
        interval = self._router.config.router.tc_interval
        self._start_timer.set(self._timeline.now + _GRACE_AT_START * interval)

    def add(self, originator: Address) -> Entry | None:
        """Returns None if the roster is full. It counts as missing only after `set_reachable`."""
        if len(self._roster.entries) >= MOST_ORIGINATORS and not self._make_room():
            return None
        entry = Entry(originator, self._timeline.wall, seen_at=self._timeline.now)
        self._roster.entries[originator] = entry
        self._changed()
        return entry

    def set_reachable(self, entry: Entry, is_reachable: bool) -> None:
        if entry.is_reachable or is_reachable:
            now = self._timeline.now
            if entry.is_reachable and entry.seen_at is not None:
                entry.seen_for += now - entry.seen_at
            entry.last_seen, entry.seen_at = self._timeline.wall, now
        entry.is_reachable = is_reachable
        self._settle(self._roster.entries_of(entry))

    def set_partner(self, entry: Entry, partner: Address | None) -> None:
        if partner == entry.partner:
            return
        for former in self._roster.entries_of(entry):
            if former is not entry:  # the router has given up that address, and is not missing
                self._remove(former)
        entry.partner = partner
        both = self._roster.entries_of(entry)
        self._roster.pairs += len(both) - 1
        self._settle(both)
        self._changed()

    def remove(self, entry: Entry) -> None:
        """Forget a router, with both of its originators."""
        for each in self._roster.entries_of(entry):
            self._remove(each)
        self._changed()

    def _remove(self, entry: Entry) -> None:
        roster = self._roster
        roster.pairs -= len(roster.entries_of(entry)) - 1
        del roster.entries[entry.originator]
        roster.missing.pop(entry.originator, None)
        self._unreported.pop(entry.originator, None)

    def _make_room(self) -> bool:
        """Routers that were seen only briefly go first, so made-up ones displace no real one."""
        missing = self._roster.missing.values()
        for entry in nsmallest(MOST_ORIGINATORS // 16, missing, key=lambda each: each.seen_for):
            self.remove(entry)
        return len(self._roster.entries) < MOST_ORIGINATORS

    def _settle(self, entries: tuple[Entry, ...]) -> None:
        roster, first = self._roster, entries[0]
        is_reachable = any(entry.is_reachable for entry in entries)
        was_reported = any(entry.is_reported_missing for entry in entries)
        for entry in entries if is_reachable else entries[1:]:
            roster.missing.pop(entry.originator, None)
            self._unreported.pop(entry.originator, None)
        for entry in entries:
            entry.is_reported_missing = was_reported and not is_reachable
        if is_reachable and was_reported:
            name = roster.name_of(first.originator)
            self._router.events.emit(RouterReturned(first.originator, name))
        elif not is_reachable and first.originator not in roster.missing:
            roster.missing[first.originator] = first
            if not was_reported:
                self._report_later([first.originator])

    def _start_ended(self) -> None:
        missing = self._roster.missing.values()
        self._report_later(each.originator for each in missing if not each.is_reported_missing)

    def _report_later(self, originators: Iterable[Address]) -> None:
        due = self._timeline.now + _GRACE * self._router.config.router.tc_interval
        for originator in originators:
            self._unreported.setdefault(originator, due)
        self._timer.no_later_than(due)

    def _report_missing(self) -> None:
        now = self._timeline.now
        for originator, due in list(islice(self._unreported.items(), _REPORTS_A_STEP)):
            if due > now:
                break
            del self._unreported[originator]
            for entry in self._roster.entries_of(self._roster.entries[originator]):
                entry.is_reported_missing = True
                entry.is_introduced = False  # it may come back under another name
            self._router.events.emit(RouterMissing(originator, self._roster.name_of(originator)))
        for due in islice(self._unreported.values(), 1):
            self._timer.set(max(due, now + _PAUSE))

    def _present(self) -> Iterator[RouterMissing]:
        for originator, entry in self._roster.missing.items():
            if entry.is_reported_missing:
                yield RouterMissing(originator, self._roster.name_of(originator))
