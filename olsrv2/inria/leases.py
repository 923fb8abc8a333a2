"""Sets of addresses that routers have advertised, each address with its own expiry time.

The 2-Hop Neighbor, Topology, Interface Association and Association Sets all have this shape (RFC
3626 §4, §12.2), because a message may list only some of a router's addresses. Most messages repeat
the previous one, so the addresses of the latest message share one expiry time.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial

from attrs import define, field

from olsrv2.config.inria import InriaRouterSection
from rfc5444.address import Address
from rfc5444.refusals import OverLimit
from rfc5444.timeline import EXPIRED, Timeline, Timer

_NOTHING: frozenset[Address] = frozenset()


@define
class Quota:
    """The limit that all the sets share."""

    parameters: InriaRouterSection
    used: int = 0

    def take(self, growth: int) -> None:
        limit = self.parameters.max_topology_entries
        if growth > 0 and self.used + growth > limit:
            raise OverLimit(f"more than max_topology_entries ({limit})")
        self.used += growth


@define(eq=False)
class Lease:
    timer: Timer
    addresses: frozenset[Address] = _NOTHING
    latest: frozenset[Address] = _NOTHING
    """The addresses of the latest message, which all expire at `until`."""
    until: float = EXPIRED
    earlier: Mapping[Address, float] = field(factory=dict)
    ansn: int | None = None
    contradicted_at: float | None = None


class Leases:
    def __init__(
        self,
        timeline: Timeline,
        quota: Quota,
        changed: Callable[[Address, Collection[Address]], None],
    ) -> None:
        """`changed` is called with a router and the addresses that it has gained or lost."""
        self.by_router: dict[Address, Lease] = {}
        self._timeline = timeline
        self._quota = quota
        self._changed = changed

    def of(self, router: Address) -> frozenset[Address]:
        lease = self.by_router.get(router)
        return lease.addresses if lease else _NOTHING

    def count(self) -> int:
        return sum(len(lease.addresses) for lease in self.by_router.values())

    def renew(
        self,
        router: Address,
        addresses: frozenset[Address],
        validity: float,
        withdrawn: Collection[Address] = _NOTHING,
    ) -> Lease:
        """Raises `OverLimit`, having changed nothing. `addresses` outweigh `withdrawn`."""
        until = self._timeline.now + validity
        lease = self.by_router.get(router)
        if lease is None:
            limit = self._quota.parameters.max_routers
            if len(self.by_router) >= limit:
                raise OverLimit(f"more than max_routers ({limit})")
            lease = Lease(self._timeline.timer(partial(self._expire, router)))
        elif not lease.earlier and (addresses is lease.latest or addresses == lease.latest):
            lease.until = until
            lease.timer.set(until)
            return lease
        held = {**lease.earlier, **dict.fromkeys(lease.latest, lease.until)}
        earlier = {a: at for a, at in held.items() if a not in addresses and a not in withdrawn}
        self._set(router, lease, addresses, until, earlier)
        return lease

    def drop(self, router: Address) -> None:
        if lease := self.by_router.get(router):
            self._set(router, lease, _NOTHING, EXPIRED, {})

    def _expire(self, router: Address) -> None:
        lease, now = self.by_router[router], self._timeline.now
        earlier = {address: at for address, at in lease.earlier.items() if at > now}
        if lease.until > now:
            self._set(router, lease, lease.latest, lease.until, earlier)
        else:
            self._set(router, lease, _NOTHING, EXPIRED, earlier)

    def _set(
        self,
        router: Address,
        lease: Lease,
        latest: frozenset[Address],
        until: float,
        earlier: Mapping[Address, float],
    ) -> None:
        old, new = lease.addresses, latest.union(earlier) if earlier else latest
        self._quota.take(len(new) - len(old))
        lease.addresses, lease.latest, lease.until, lease.earlier = new, latest, until, earlier
        deadlines: Iterable[float] = (*earlier.values(), *([until] if until > EXPIRED else []))
        if deadlines:
            self.by_router[router] = lease
            lease.timer.set(min(deadlines))
        else:
            del self.by_router[router]
            lease.timer.cancel()
        if old != new:
            self._changed(router, old ^ new)
