"""The Topology Information Base, and how TCs change it (RFC 7181 §10, §16.3, §17.5).

Entries for our own addresses are stored like any other and ignored by the route calculation, not
left out as in §16.3.3. When we give up a network, another gateway to it is then known at once.
"""

from collections.abc import Callable, Iterable, Mapping
from math import inf

from attrs import define, field

from olsrv2.protocol.parameters import Parameters
from olsrv2.protocol.tc import Entry, Tc, TcBody
from rfc5444.address import Address
from rfc5444.elements import is_newer
from rfc5444.refusals import OverLimit
from rfc5444.timeline import EXPIRED, Timeline, Timer

_NO_ENTRIES: Mapping[Address, Entry] = {}

# Further than this from the last message sequence number, neither loss nor reordering explains it.
_SEQUENCE_JUMP = 256

# For this long after a restart, copies of the router's earlier TCs may still be about.
_AFTERMATH = 60.0

# Of a TC in more parts than this we keep no count, and what it withdraws is left to expire.
_MOST_PARTS = 1024


@define(eq=False)
class AdvertisingRouter:
    """An Advertising Remote Router Tuple (§10.1), with all that the router advertises."""

    ansn: int
    sequence_number: int
    timer: Timer
    timestamp: int | None = None
    complete_number: int | None = None
    """The message sequence number of the latest complete TC under this ANSN."""
    expires: float = EXPIRED
    entries: Mapping[Address, Entry] = _NO_ENTRIES
    """Never modified in place: it may be a `TcBody`'s."""
    stamps: dict[Address, tuple[int, float]] | None = None
    """Each entry's ANSN and expiry, or None while they all have the router's."""
    parts: dict[int, TcBody] = field(factory=dict)
    """Those received under this ANSN, by index. A whole TC is part 0."""
    dissent: tuple[Tc, int] | None = None
    """The last TC discarded as outdated, and how many successive ones agreed."""
    restart: tuple[int, float] | None = None
    """The timestamp that proved a restart, and when it came."""


def _precedes(tc: Tc, number: int | None) -> bool:
    """Whether it was sent shortly before the message with this sequence number."""
    return number is not None and 0 < (number - tc.sequence_number) & 0xFFFF <= _SEQUENCE_JUMP


class Topology:
    def __init__(
        self,
        timeline: Timeline,
        parameters: Parameters,
        changed: Callable[[Iterable[Address]], None],
    ) -> None:
        """`changed` is told the addresses of which some router now says something else."""
        self.parameters = parameters
        self.routers: dict[Address, AdvertisingRouter] = {}
        self.advertisers: dict[Address, dict[Address, Entry]] = {}
        """The same entries, by address and then by the router that advertises it."""
        self.entry_count = 0
        self.longest_validity = inf
        """For which a TC is believed, whatever it says."""
        self.timestamps_are_counters = False
        """They then never go back, and their differences are not seconds."""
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
        if router.restart and self._predates_restart(router, tc):
            return False
        step = (tc.sequence_number - router.sequence_number) & 0xFFFF
        restarted = jumped = _SEQUENCE_JUMP < step < 0x10000 - _SEQUENCE_JUMP
        overtaken = router.ansn == tc.ansn and _precedes(tc, router.sequence_number)
        if router.ansn != tc.ansn and is_newer(router.ansn, tc.ansn):  # §16.3.3.1
            restarted = self._proves_restart(router, tc, jumped)
            if not restarted:
                return False
        elif overtaken and _precedes(tc, router.complete_number):
            restarted = self._proves_restart(router, tc, jumped)
            if not restarted and tc.body.entries != router.entries:
                return False
            overtaken = not restarted
        expires = self._timeline.now + min(tc.validity, self.longest_validity)
        # §16.3.4 purges only under a new ANSN, but OONF may drop a neighbour without raising it.
        if tc.complete and not overtaken:
            if router.entries is not tc.body.entries or router.stamps is not None:
                self._replace(tc.originator, router, tc.body.entries)
                router.stamps = None
                router.parts = {0: tc.body}
            router.timer.set(expires)
        else:
            self._merge(router, tc, tc.ansn, expires)
            router.timer.no_later_than(expires)
        if restarted and tc.timestamp is not None:
            router.restart = (tc.timestamp, self._timeline.now)
        if tc.complete and not (overtaken and _precedes(tc, router.complete_number)):
            router.complete_number = tc.sequence_number
        elif restarted or tc.ansn != router.ansn:
            router.complete_number = None
        router.ansn = tc.ansn
        router.expires = expires
        if not overtaken:
            router.sequence_number = tc.sequence_number
            router.timestamp = tc.timestamp
            router.dissent = None
        return restarted

    def forget(self, originator: Address) -> None:
        """§17.5."""
        if router := self.routers.get(originator):
            router.timer.cancel()
            self._replace(originator, router, _NO_ENTRIES)
            del self.routers[originator]

    def _add_router(self, tc: Tc, ansn: int) -> AdvertisingRouter:
        if len(self.routers) >= self.parameters.max_routers:
            raise OverLimit(f"more than max_routers ({self.parameters.max_routers})")
        self._check_room(len(tc.body.entries))
        originator = tc.originator
        timer = self._timeline.timer(lambda: self._expire(originator))
        router = self.routers[originator] = AdvertisingRouter(ansn, tc.sequence_number, timer)
        return router

    def _check_room(self, growth: int) -> None:
        limit = self.parameters.max_topology_entries
        if growth > 0 and self.entry_count + growth > limit:
            raise OverLimit(f"more than max_topology_entries ({limit})")

    def _predates_restart(self, router: AdvertisingRouter, tc: Tc) -> bool:
        assert router.restart
        timestamp, at = router.restart
        if self.timestamps_are_counters:
            return tc.timestamp is not None and tc.timestamp < timestamp
        if self._timeline.now > at + _AFTERMATH:
            router.restart = None
            return False
        return tc.timestamp is not None and timestamp - _AFTERMATH < tc.timestamp < timestamp

    def _proves_restart(self, router: AdvertisingRouter, tc: Tc, jumped: bool) -> bool:
        """A departure from §16.3.3.1, which would shut a restarted router out for minutes."""
        if tc.timestamp is not None and router.timestamp is not None:
            if tc.timestamp > router.timestamp:
                return True
            if self.timestamps_are_counters:
                return False
            if router.timestamp - tc.timestamp < _AFTERMATH:  # beyond that, its clock was set back
                return False
        agreeing = 1
        if router.dissent:
            last, count = router.dissent
            assert tc.ansn is not None and last.ansn is not None
            follows = 0 < (tc.sequence_number - last.sequence_number) & 0xFFFF <= _SEQUENCE_JUMP
            if follows and not is_newer(last.ansn, tc.ansn):
                agreeing += count
        router.dissent = (tc, agreeing)
        return agreeing >= (2 if jumped else 3)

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
        if tc.part and tc.part[0] < tc.part[1] <= _MOST_PARTS:
            parts = parts | {tc.part[0]: body}
            whole |= len(parts) == tc.part[1] and parts.keys() != router.parts.keys()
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
        if router.expires <= now:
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
        for address, entry in entries.items():
            if old.get(address) != entry:
                advertisers.setdefault(address, {})[originator] = entry
                changed.append(address)
        if changed:
            self._changed(changed)
