"""What flooded messages tell: links, interfaces and networks (RFC 3626 §5.4, §9.5, §12.5)."""

from collections.abc import Callable, Collection

from olsrv2.inria.bodies import Tc
from olsrv2.inria.leases import Leases, Quota
from rfc5444.address import Address
from rfc5444.elements import is_newer
from rfc5444.timeline import Timeline


class IndexedLeases(Leases):
    """Leases that can also be looked up by the address."""

    def __init__(
        self, timeline: Timeline, quota: Quota, changed: Callable[[Collection[Address]], None]
    ) -> None:
        super().__init__(timeline, quota, self._index)
        self.routers_of: dict[Address, set[Address]] = {}
        self._notify = changed

    def _index(self, router: Address, addresses: Collection[Address]) -> None:
        for address in addresses:
            routers = self.routers_of.setdefault(address, set())
            routers ^= {router}
            if not routers:
                del self.routers_of[address]
        self._notify(addresses)


class TopologySet(Leases):
    def take(self, originator: Address, tc: Tc, validity: float) -> None:
        """§9.5."""
        known = self.by_router.get(originator)
        withdrawn: Collection[Address] = ()
        if known and known.ansn is not None and known.ansn != tc.ansn:
            if is_newer(known.ansn, tc.ansn):
                # Step 2 would ignore a restarted router for as long as its old TC is valid. So an
                # older ANSN is accepted once it has lasted a whole interval, as a late TC's cannot.
                now = self._timeline.now
                since = now if known.contradicted_at is None else known.contradicted_at
                known.contradicted_at = since
                if now - since < self._quota.parameters.tc_interval:
                    return
            withdrawn = known.addresses
        lease = self.renew(originator, tc.neighbors, validity, withdrawn)
        lease.ansn = tc.ansn
        lease.contradicted_at = None
