"""Noticing that a route has expired.

The kernel stops using an IPv6 route when its lifetime ends, but sends a notification only when it
deletes the route, up to half a minute later. A router advertisement can also shorten a lifetime,
with no notification at all. So imported routes that can expire are looked up now and then, which
costs far less than reading the tables.
"""

from collections.abc import Collection, Sequence

from olsrv2.linux.fib import RTPROT_RA, Fib, KernelRoute, Slot, sample_address
from olsrv2.protocol.destination import prefix_of
from rfc5444.address import Address
from rfc5444.timeline import NEVER

_POLL_INTERVAL, _MOST_POLLED = 1.5, 16


class ExpiryWatch:
    def __init__(self, fib: Fib) -> None:
        self._fib = fib
        self._polled: dict[Address, Slot | None] = {}
        """An address in each import that may expire, and the route that it took when last read."""
        self._expiry_at = self._poll_at = NEVER

    @property
    def deadline(self) -> float:
        return min(self._expiry_at, self._poll_at)

    def load(
        self, routes: Sequence[KernelRoute], imported: Collection[Address], now: float
    ) -> None:
        lifetimes = (route.expires_in for route in routes if route.expires_in)
        self._expiry_at = now + min(lifetimes, default=NEVER) + 0.05
        expiring = (r.slot.destination for r in routes if r.expires_in or r.protocol == RTPROT_RA)
        widest_first = sorted(
            filter(imported.__contains__, expiring), key=lambda each: prefix_of(each)[-1]
        )
        addresses = map(sample_address, widest_first[:_MOST_POLLED])
        self._polled = {address: self._slot_used_for(address) for address in addresses}
        self._poll_at = now + _POLL_INTERVAL if self._polled else NEVER

    def has_expired(self, now: float) -> bool:
        """Whether a route may have expired since `load`. Call it at the `deadline`."""
        if self._expiry_at <= now:
            self._expiry_at = NEVER
            return True
        if now < self._poll_at:
            return False
        self._poll_at = now + _POLL_INTERVAL
        return any(self._slot_used_for(address) != slot for address, slot in self._polled.items())

    def _slot_used_for(self, address: Address) -> Slot | None:
        route = self._fib.look_up(address)
        return route.slot if route else None
