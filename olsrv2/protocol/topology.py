"""The Topology Information Base, and how TCs change it (RFC 7181 §10, §16.3, §17.5).

Entries for our own addresses are stored like any other and ignored by the route calculation, not
left out as in §16.3.3. When we give up a network, another gateway to it is then known at once.
"""

from collections.abc import Callable, Collection, Mapping
from math import inf

from attrs import define, field

from olsrv2.protocol.destination import Destination, has_source
from olsrv2.protocol.extensions.tc_order import Order, TcHistory
from olsrv2.protocol.parameters import Parameters
from olsrv2.protocol.tc import Entry, Tc, TcBody
from rfc5444.address import Address
from rfc5444.elements import is_newer
from rfc5444.refusals import OverLimit
from rfc5444.timeline import EXPIRED, Timeline, Timer

_NO_ENTRIES: Mapping[Address, Entry] = {}

# Of a TC in more parts than this we keep no count, and what it withdraws is left to expire.
_MOST_PARTS = 1024


@define(eq=False)
class AdvertisingRouter:
    """An Advertising Remote Router Tuple (§10.1), with all that the router advertises."""

    ansn: int
    timer: Timer
    history: TcHistory
    expires: float = EXPIRED
    entries: Mapping[Address, Entry] = _NO_ENTRIES
    """Never modified in place: it may be a `TcBody`'s."""
    stamps: dict[Address, tuple[int, float]] | None = None
    """Each entry's ANSN and expiry, or None while they all have the router's."""
    parts: dict[int, TcBody] = field(factory=dict)
    """Those received under this ANSN, by index. A whole TC is part 0."""


class Topology:
    def __init__(
        self,
        timeline: Timeline,
        parameters: Parameters,
        changed: Callable[[Collection[Address]], None],
        timestamps_are_counters: bool = False,
    ) -> None:
        """`changed` is told the addresses of which some router now says something else."""
        self.parameters = parameters
        self.routers: dict[Address, AdvertisingRouter] = {}
        self.advertisers: dict[Address, dict[Address, Entry]] = {}
        """The same entries, by address and then by the router that advertises it."""
        self.with_source: set[Destination] = set()
        """The keys of `advertisers` that have a source prefix."""
        self.capable: set[Address] = set()
        """The routers that say that they forward by source."""
        self.entry_count = 0
        self.longest_validity = inf
        """For which a TC is believed, whatever it says."""
        self._timestamps_are_counters = timestamps_are_counters
        self._timeline = timeline
        self._changed = changed

    def entries_of(self, originator: Address) -> Mapping[Address, Entry]:
        router = self.routers.get(originator)
        return router.entries if router else _NO_ENTRIES

    def process(self, tc: Tc) -> bool:
        """§16.3.3 and §16.3.4. Returns whether the TC shows that its originator has restarted."""
        if tc.ansn is None:
            return False
        router = self.routers.get(tc.originator) or self._add_router(tc, tc.ansn)
        now = self._timeline.now
        is_older = is_newer(router.ansn, tc.ansn)
        order = router.history.order(tc, is_older, router.entries, now)
        if order is Order.OUTDATED:  # RFC 7181 §16.3.3.1: an older ANSN, and no restart
            return False
        expires = now + min(tc.validity, self.longest_validity)
        if tc.complete and order is not Order.OVERTAKEN:  # RFC 7181 §16.3.4: the rest is purged
            if router.entries is not tc.body.entries or router.stamps is not None:
                self._replace(tc.originator, router, tc.body.entries)
                router.stamps = None
                router.parts = {0: tc.body}
            router.timer.set(expires)
        else:
            self._merge(router, tc, tc.ansn, expires)
            router.timer.no_later_than(expires)
        if order is not Order.OVERTAKEN:
            self._set_capable(tc.originator, tc.extras.forwards_by_source)
        router.history.add(tc, order, now)
        router.ansn = tc.ansn
        router.expires = expires
        return order is Order.RESTARTED

    def forget(self, originator: Address) -> None:
        """§17.5."""
        if router := self.routers.get(originator):
            router.timer.cancel()
            self._replace(originator, router, _NO_ENTRIES)
            self._set_capable(originator, False)
            del self.routers[originator]

    def _set_capable(self, originator: Address, is_capable: bool) -> None:
        if is_capable != (originator in self.capable):
            self.capable ^= {originator}
            self._changed([originator])

    def _add_router(self, tc: Tc, ansn: int) -> AdvertisingRouter:
        if len(self.routers) >= self.parameters.max_routers:
            raise OverLimit(f"more than max_routers ({self.parameters.max_routers})")
        self._check_room(len(tc.body.entries))
        originator = tc.originator
        timer = self._timeline.timer(lambda: self._expire(originator))
        history = TcHistory(self._timestamps_are_counters, ansn, tc.sequence_number)
        router = self.routers[originator] = AdvertisingRouter(ansn, timer, history)
        return router

    def _check_room(self, growth: int) -> None:
        limit = self.parameters.max_topology_entries
        if growth > 0 and self.entry_count + growth > limit:
            raise OverLimit(f"more than max_topology_entries ({limit})")

    def _merge(self, router: AdvertisingRouter, tc: Tc, ansn: int, expires: float) -> None:
        """Add a TC to what is known, and purge the rest once nothing of this ANSN is missing."""
        body = tc.body
        entries = router.entries
        if not body.entries.items() <= entries.items():
            entries = {**entries, **body.entries}
        stamps = router.stamps
        if stamps is None:
            stamps = dict.fromkeys(router.entries, (router.ansn, router.expires))
        parts = router.parts if ansn == router.ansn else {}
        whole = tc.complete
        if (part := tc.extras.part) and part[0] < part[1] <= _MOST_PARTS:
            parts = parts | {part[0]: body}
            whole |= len(parts) == part[1] and parts.keys() != router.parts.keys()
        gone = body.without_metric & entries.keys()  # §16.3.3.2 to §16.3.3.4, step 1
        if whole:  # §16.3.4
            gone |= {a for a, stamp in stamps.items() if stamp[0] != ansn} - body.entries.keys()
        if gone:
            entries = {address: entry for address, entry in entries.items() if address not in gone}
        self._replace(tc.originator, router, entries)
        stamps |= dict.fromkeys(body.entries, (ansn, expires))
        for address in gone:
            stamps.pop(address, None)
        router.stamps = stamps
        router.parts = parts

    def _expire(self, originator: Address) -> None:
        router = self.routers[originator]
        now = self._timeline.now
        if router.expires <= now:  # RFC 7181 §17.5
            self.forget(originator)
            return
        stamps = router.stamps or {}
        current = {address: stamp for address, stamp in stamps.items() if stamp[1] > now}
        if len(current) < len(stamps):
            router.stamps = current
            self._replace(originator, router, {a: router.entries[a] for a in current})
        router.timer.set(min([router.expires, *(stamp[1] for stamp in current.values())]))

    def _replace(
        self, originator: Address, router: AdvertisingRouter, entries: Mapping[Address, Entry]
    ) -> None:
        old = router.entries
        if entries is old:
            return
        self._check_room(len(entries) - len(old))
        self.entry_count += len(entries) - len(old)
        router.entries = entries
        advertisers = self.advertisers
        changed = [address for address in old if address not in entries]
        for address in changed:
            del advertisers[address][originator]
            if not advertisers[address]:
                del advertisers[address]
                self.with_source.discard(address)
        for address, entry in entries.items():
            if old.get(address) != entry:
                advertisers.setdefault(address, {})[originator] = entry
                changed.append(address)
                if has_source(address):
                    self.with_source.add(address)
        if changed:
            self._changed(changed)
