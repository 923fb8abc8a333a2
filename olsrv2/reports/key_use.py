"""Which routers use which key, and so whether the next step of a key change is safe."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from olsrv2.fleet.keys import fingerprint, newest_key
from olsrv2.profile.roster import Entry, Roster
from olsrv2.profile.views import KeyUse, in_order
from olsrv2.reports.lazy import Steps
from rfc5444.address import Address, format_address
from rfc5444.timeline import Timeline
from security.keys import Key


class Rollout:
    """A step is called safe only if every known router has been heard to be ready for it.

    That includes the missing ones, which would otherwise be locked out when they come back.
    """

    def __init__(self, layer: KeyUse, timeline: Timeline, roster: Roster) -> None:
        self._layer = layer
        self._policy = policy = layer.policy
        self._timeline = timeline
        self._roster = roster
        wall = timeline.wall
        self._in_use = [key for key in policy.keys if key.signs_at(wall) and key.accepts_at(wall)]
        self._newest = newest_key(roster, policy.keys)
        self._heard: dict[Address, tuple[str, ...]] = {}
        """The ids of the keys that each reachable router uses."""
        self._ages: dict[Address, float] = {}
        self._missing: dict[Address, tuple[str, ...] | None] = {}
        self._shared: set[frozenset[bytes]] = set()
        """Each set of keys with which both some router and we sign now."""
        self._users: Counter[str] = Counter()
        self._by_ids: dict[tuple[str, ...], list[Address]] = defaultdict(list)
        self._known_ids: dict[tuple[str, ...], tuple[str, ...]] = {}  # one copy serves many routers
        self._unheard: list[Address] = []

    def survey(self, reachable: Iterable[Address]) -> Steps[None]:
        routers = set(reachable)
        for router in in_order(routers):
            yield
            if router not in self._layer.key_use or self._policy.mode == "off":
                self._unheard.append(router)
                continue
            keys, at = self._layer.key_use[router]
            self._heard[router] = self._count(router, keys)
            self._ages[router] = round(self._timeline.now - at, 1)
        missing = {}
        for entries in self._roster.routers():
            yield
            if routers.isdisjoint(entry.originator for entry in entries):
                missing[entries[0].originator] = entries
        for router in in_order(missing):
            yield
            self._count_missing(missing[router])

    def of_mesh(self) -> dict[str, Any]:
        return {
            "peers": self._peers(),
            "missing": self._missing_routers(),
            "unsigned": map(format_address, self._by_ids[()]),
            "unheard": map(format_address, self._unheard),
            "unheard_peers": self._unheard_peers(),
            "safe_to_require": self._heard_all and all(self._shared),
        }

    def of_key(self, key: Key) -> dict[str, Any]:
        key_id = key.id.decode()
        is_spare = self._heard_all and all(each - {key.selector} for each in self._shared)
        return {
            "used_by": self._users[key_id],
            "only_key_of": map(format_address, self._by_ids[key_id,]),
            "newest": key is self._newest,
            # Both keys are spare in the middle of a change, and the operator must drop the old one.
            "safe_to_remove": is_spare and key is not self._newest,
        }

    def _count(self, router: Address, keys: Sequence[Key]) -> tuple[str, ...]:
        ids = tuple(key.id.decode() for key in keys if _is_among(key, self._policy.keys))
        self._shared.add(frozenset(key.selector for key in keys if _is_among(key, self._in_use)))
        self._users.update(set(ids))
        self._by_ids[ids].append(router)
        return self._known_ids.setdefault(ids, ids)

    def _count_missing(self, entries: tuple[Entry, ...]) -> None:
        router, fingerprints = entries[0].originator, self._roster.keys_of(entries)
        if fingerprints is None or self._policy.mode == "off":
            self._unheard.append(router)
            self._missing[router] = None
        else:
            keys = [key for key in self._policy.keys if fingerprint(key) in fingerprints]
            ids = self._missing[router] = self._count(router, keys)
            if len(entries) > 1:  # or `used_by` would fall when a dual-stack router goes missing
                self._users.update(set(ids))

    @property
    def _heard_all(self) -> bool:
        """A router that is cut off may know nothing of the others."""
        return bool(self._heard) and not self._unheard

    def _peers(self) -> Iterator[dict[str, Any]]:
        for router, ids in self._heard.items():
            yield self._router(router, ids) | {"seconds_ago": self._ages[router]}

    def _missing_routers(self) -> Iterator[dict[str, Any]]:
        return (self._router(router, ids) for router, ids in self._missing.items())

    def _unheard_peers(self) -> Iterator[dict[str, Any] | None]:
        for router in self._unheard:
            yield None if router in self._missing else self._router(router, None)

    def _router(self, router: Address, ids: tuple[str, ...] | None) -> dict[str, Any]:
        return {
            "router": format_address(router),
            "name": self._roster.name_of(router),
            "keys": None if ids is None else list(ids),
        }


def _is_among(key: Key, keys: Iterable[Key]) -> bool:
    return any((key.selector, key.secret) == (each.selector, each.secret) for each in keys)
