"""Who uses which key, and so whether the next step of a key change or a roll-out is safe."""

from collections.abc import Iterable
from typing import Any, Protocol

from rfc5444.address import Address, format_address
from security.keys import Key
from security.policy import Policy


class KeyUse(Protocol):
    policy: Policy
    key_use: dict[Address, tuple[list[Key], float]]
    """For each originator, the keys that verified its last message, and when that came."""


class Rollout:
    """A step is called safe only if every router within reach has been heard to be ready."""

    def __init__(self, layer: KeyUse, routers: Iterable[Address], now: float, wall: float) -> None:
        ours = [key for key in layer.policy.keys if key.signs_at(wall) and key.accepts_at(wall)]
        self._shared: list[set[bytes]] = []
        """For each router heard, the keys with which both it and we sign now."""
        self._ids: dict[str, list[str]] = {}
        self._ages: dict[str, float] = {}
        self.unheard: list[str] = []
        for router in sorted(routers):
            name = format_address(router)
            if router in layer.key_use and layer.policy.mode != "off":
                keys, at = layer.key_use[router]
                self._ids[name] = [
                    key.id.decode() for key in keys if _is_among(key, layer.policy.keys)
                ]
                self._shared.append({key.selector for key in keys if _is_among(key, ours)})
                self._ages[name] = round(now - at, 1)
            else:
                self.unheard.append(name)
        self.unsigned = [name for name, ids in self._ids.items() if not ids]
        # A router that is cut off knows nothing of the others.
        self._heard_all = bool(self._shared) and not self.unheard
        self.safe_to_require = self._heard_all and all(self._shared)

    def peers(self) -> list[dict[str, Any]]:
        return [
            {"router": name, "keys": ids, "seconds_ago": self._ages[name]}
            for name, ids in self._ids.items()
        ]

    def of_key(self, key: Key) -> dict[str, Any]:
        key_id = key.id.decode()
        only = [name for name, ids in self._ids.items() if ids == [key_id]]
        return {
            "used_by": sum(key_id in ids for ids in self._ids.values()),
            "only_key_of": only,
            "safe_to_remove": self._heard_all and all(s - {key.selector} for s in self._shared),
        }


def _is_among(key: Key, keys: Iterable[Key]) -> bool:
    return any((key.selector, key.secret) == (each.selector, each.secret) for each in keys)
