"""Which routers use which key, and so whether the next step of a key change is safe."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from olsrv2.profile.views import KeyUse, in_order
from olsrv2.reports.lazy import Steps
from rfc5444.address import Address, format_address
from rfc5444.timeline import Timeline
from security.keys import Key


class Rollout:
    """A step is called safe only if every router within reach has been heard to be ready."""

    def __init__(self, layer: KeyUse, timeline: Timeline) -> None:
        self._layer = layer
        self._policy = layer.policy
        self._timeline = timeline
        self._heard: dict[Address, tuple[str, ...]] = {}
        """The ids of the keys that each router uses."""
        self._ages: dict[Address, float] = {}
        self._shared: set[frozenset[bytes]] = set()
        """Each set of keys with which both some router and we sign now."""
        self._users: Counter[str] = Counter()
        self._by_ids: dict[tuple[str, ...], list[Address]] = defaultdict(list)
        self._unheard: list[Address] = []

    def survey(self, routers: Iterable[Address]) -> Steps[None]:
        policy, wall = self._policy, self._timeline.wall
        ours = [key for key in policy.keys if key.signs_at(wall) and key.accepts_at(wall)]
        known_ids: dict[tuple[str, ...], tuple[str, ...]] = {}  # one copy serves many routers
        for router in in_order(routers):
            yield
            if router not in self._layer.key_use or policy.mode == "off":
                self._unheard.append(router)
                continue
            keys, at = self._layer.key_use[router]
            ids = tuple(key.id.decode() for key in keys if _is_among(key, policy.keys))
            self._heard[router] = known_ids.setdefault(ids, ids)
            self._ages[router] = round(self._timeline.now - at, 1)
            self._shared.add(frozenset(key.selector for key in keys if _is_among(key, ours)))
            self._users.update(set(ids))
            self._by_ids[ids].append(router)

    def of_mesh(self) -> dict[str, Any]:
        return {
            "peers": self._peers(),
            "unsigned": map(format_address, self._by_ids[()]),
            "unheard": map(format_address, self._unheard),
            "safe_to_require": self._heard_all and all(self._shared),
        }

    def of_key(self, key: Key) -> dict[str, Any]:
        key_id = key.id.decode()
        return {
            "used_by": self._users[key_id],
            "only_key_of": map(format_address, self._by_ids[key_id,]),
            "safe_to_remove": self._heard_all and all(s - {key.selector} for s in self._shared),
        }

    @property
    def _heard_all(self) -> bool:
        """A router that is cut off knows nothing of the others."""
        return bool(self._heard) and not self._unheard

    def _peers(self) -> Iterator[dict[str, Any]]:
        for router, ids in self._heard.items():
            age = self._ages[router]
            yield {"router": format_address(router), "keys": list(ids), "seconds_ago": age}


def _is_among(key: Key, keys: Iterable[Key]) -> bool:
    return any((key.selector, key.secret) == (each.selector, each.secret) for each in keys)
