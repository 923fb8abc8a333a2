"""Keeps a router's roster in step with its routes, with the TCs that it hears, and with its keys.

Like the protocols it has no I/O. The simulator's routers run without it, so they send no names.
"""

from collections.abc import Callable, Generator, Mapping
from functools import lru_cache

from olsrv2.files.text import printable
from olsrv2.fleet.keys import fingerprint, note_keys
from olsrv2.fleet.name_exchange import NameExchange
from olsrv2.fleet.presence import Presence
from olsrv2.fleet.stored import Stored
from olsrv2.profile.events import RouterNamed
from olsrv2.profile.roster import Entry, clean_name
from olsrv2.profile.router import AnyRouter
from olsrv2.protocol.extensions.name_tlvs import Introduction
from olsrv2.protocol.instance import Instance
from olsrv2.protocol.parameters import LONGEST_NAME
from rfc5444.address import IPV4, IPV6, Address, family_of
from rfc5444.timeline import EXPIRED
from security.keys import Key

# A change after a quiet spell is followed at once; those that come after it, together.
_FOLLOW_GAP = 0.5
_CHANGES_A_STEP = 128
_PAUSE = 0.005
_MOST_TIMES_ASKED = 3  # or a router without names would be asked whenever it comes back


class Tracker:
    def __init__(
        self,
        router: AnyRouter,
        instances: Mapping[int, Instance],
        stored: Stored | None,
        changed: Callable[[], None],
    ) -> None:
        """Names travel in the TCs of `instances`. `changed` is called when a router is added or
        removed, or has another name or other keys."""
        self._router = router
        self._roster = router.roster
        self._changed = changed
        self._presence = Presence(router, changed)
        self._exchanges = {
            family: NameExchange(router.timeline, instance, self._introduced)
            for family, instance in instances.items()
        }
        self._reachable: set[Address] = set()
        self._unsettled: dict[Address, bool] = {}
        """Where `_reachable` has yet to follow the routes: whether each is now within reach."""
        self._followed_at = EXPIRED
        self._timer = router.timeline.timer(self._follow_routes)
        self._step_timer = router.timeline.timer(self._settle_some)
        if stored:
            self._roster.keys = stored.keys
            self._presence.restore(stored.entries)
        router.observe_routes(self._follow_soon)
        for instance in instances.values():  # a HELLO can give a route before a TC gives the path
            instance.observe_reach(self._follow_soon)

    def configure(self, host_name: str) -> None:
        """Call this at the start, and after each change to the configuration or the interfaces."""
        router, roster = self._router, self._roster
        given = router.config.router.name
        ours = {family_of(each): each for each in router.originators()}
        certified = next(filter(None, map(router.certified_name, ours.values())), None)
        name = certified or (host_name.partition(".")[0] if given is None else given)
        roster.own_name = clean_name(name.encode(errors="replace"))
        sent = _shortened(roster.own_name or "") if given != "" else b""
        for family, exchange in self._exchanges.items():
            exchange.introduce(Introduction(sent, ours.get(IPV6 if family == IPV4 else IPV4)))
        for entry in filter(None, map(roster.entries.get, ours.values())):
            if entry.originator in roster.entries:  # we have taken the place of that router
                self._presence.remove(entry)
        if note_keys(roster, router.config.security.keys) and roster.entries:
            self._changed()

    def review(self) -> Generator[None, None, None]:
        """Catch up with what has no event, such as a change of keys. The steps are short."""
        self._reachable &= self._roster.entries.keys()  # the others get a new chance to be added
        self._follow_soon()
        for entry in list(self._roster.entries.values()):
            yield
            if entry.is_reachable and self._roster.entries.get(entry.originator) is entry:
                self._presence.set_reachable(entry, True)
                self._refresh(entry)

    def forget(self, entry: Entry) -> None:
        self._presence.remove(entry)

    def _follow_soon(self) -> None:
        self._timer.no_later_than(max(self._router.timeline.now, self._followed_at + _FOLLOW_GAP))

    def _follow_routes(self) -> None:
        self._followed_at = self._router.timeline.now
        reachable = set(self._router.reachable_routers())
        self._unsettled = {each: each in reachable for each in reachable ^ self._reachable}
        self._settle_some()

    def _settle_some(self) -> None:
        """One link can bring or cut off thousands of routers, and routing must not wait for all."""
        for _ in range(min(len(self._unsettled), _CHANGES_A_STEP)):
            originator, is_reachable = self._unsettled.popitem()
            (self._arrived if is_reachable else self._left)(originator)
        if self._unsettled:
            self._step_timer.set(self._router.timeline.now + _PAUSE)
        else:
            self._follow_neighbors()

    def _arrived(self, originator: Address) -> None:
        self._reachable.add(originator)
        entry = self._roster.entries.get(originator) or self._presence.add(originator)
        if entry is None:
            return
        if not entry.is_introduced and entry.times_asked < _MOST_TIMES_ASKED and self._exchanges:
            entry.times_asked += 1
            self._exchanges[family_of(originator)].want(originator)
        self._presence.set_reachable(entry, True)
        self._refresh(entry)

    def _left(self, originator: Address) -> None:
        self._reachable.discard(originator)
        if self._exchanges:
            self._exchanges[family_of(originator)].stop_wanting(originator)
        if entry := self._roster.entries.get(originator):
            self._refresh(entry)
            self._presence.set_reachable(entry, False)

    def _follow_neighbors(self) -> None:
        roster = self._roster
        owners: dict[Address, Address] = {}
        for neighbor in self._router.neighbor_views():
            for address in neighbor.addresses if neighbor.originator else ():
                # Neighbours on different links may have one link-local address.
                owners[address] = b"" if address in owners else neighbor.originator or b""
        roster.aliases = owners
        # OONF and older releases tell only their neighbours that two originators are one router.
        for ipv4, ipv6 in self._router.dual_stack_neighbors():
            one, other = roster.entries.get(ipv4), roster.entries.get(ipv6)
            if one and other and not (one.is_introduced or other.is_introduced):
                self._presence.set_partner(one, ipv6)
                self._presence.set_partner(other, ipv4)

    def _introduced(self, originator: Address, introduction: Introduction) -> None:
        entry = self._roster.entries.get(originator) or self._presence.add(originator)
        if entry is None:
            return
        security = self._router.security
        is_verified = bool(security.key_use.get(originator, ((),))[0])
        # In permissive mode anyone's TC gets this far.
        if security.policy.mode == "permissive" and entry.is_name_verified and not is_verified:
            return
        entry.is_introduced, entry.is_name_verified, entry.times_asked = True, is_verified, 0
        self._presence.set_partner(entry, introduction.other_originator)
        self._presence.set_reachable(entry, originator in self._reachable)
        if not self._router.certified_name(originator):
            self._rename(entry, clean_name(introduction.name))
        self._refresh(entry)

    def _refresh(self, entry: Entry) -> None:
        if certified := self._router.certified_name(entry.originator):
            entry.is_name_verified = True
            self._rename(entry, printable(certified))
        use = self._router.security.key_use.get(entry.originator)
        if use and (keys := _fingerprints(tuple(use[0]))) != entry.keys:
            entry.keys = keys
            self._changed()

    def _rename(self, entry: Entry, name: str | None) -> None:
        if name == entry.name:
            return
        is_news = name not in (each.name for each in self._roster.entries_of(entry))
        entry.name = name
        self._changed()
        if name and is_news:
            self._router.events.emit(RouterNamed(entry.originator, name))


def _shortened(name: str) -> bytes:
    return name.encode()[:LONGEST_NAME].decode(errors="ignore").encode()


@lru_cache(maxsize=64)  # so that one tuple serves many routers
def _fingerprints(keys: tuple[Key, ...]) -> tuple[str, ...]:
    return tuple(map(fingerprint, keys))
