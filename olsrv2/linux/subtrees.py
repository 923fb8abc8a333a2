"""What Linux does when routes with and without a source prefix share a destination.

IPv6 keeps a prefix's routes with a source in a subtree (CONFIG_IPV6_SUBTREES). If a packet's source
matches nothing there, the look-up goes on to shorter prefixes, and skips the prefix's own plain
route (fib6_node_lookup_1 in net/ipv6/ip6_fib.c). Only a plain default route is still found, since a
look-up that fails ends there.

So we install a hidden plain route of ours twice more, from ::/1 and from 8000::/1. Together those
match every source, and any longer source beats them. We cannot keep such copies of another
program's route up to date, so a route of ours that would hide one stays out of the kernel.

A removal can also hide the routes with a source that remain. If the prefix is left with no plain
route, the kernel may label its node with a longer prefix from below it (fib6_find_prefix), and most
packets then fail to match. Writing any of its routes restores the label, so we replace one of ours.
"""

from collections.abc import Callable, Collection, Iterable

from olsrv2.linux.fib import KernelRoute
from olsrv2.protocol.destination import (
    Destination,
    has_source,
    make_destination,
    prefix_of,
    source_of,
)
from rfc5444.address import Address, parse_address

_HALVES = (parse_address("::/1"), parse_address("8000::/1"))


def hides_plain_route(destination: Destination) -> bool:
    return has_source(destination) and prefix_of(destination)[-1] > 0


class Subtrees:
    """The prefixes in our table, other than ::/0, that have routes with a source."""

    def __init__(self, is_wanted: Callable[[Destination], object]) -> None:
        self._is_wanted = is_wanted
        self._ours: dict[Address, set[Destination]] = {}
        self._foreign: set[Address] = set()
        self._foreign_plain: dict[Address, KernelRoute] = {}

    def note(self, destination: Destination, *, exists: bool) -> None:
        """The router has calculated this route, or has withdrawn it."""
        if hides_plain_route(destination):
            prefix = prefix_of(destination)
            ours = self._ours.setdefault(prefix, set())
            (ours.add if exists else ours.discard)(destination)
            if not ours:
                del self._ours[prefix]

    def ours(self, prefix: Address) -> Collection[Destination]:
        """Our routes to it that have a source, without the copies."""
        return self._ours.get(prefix, ())

    def matters(self, route: KernelRoute) -> bool:
        return hides_plain_route(route.slot.destination) or route.slot.destination in self._ours

    def load(self, foreign: Iterable[KernelRoute]) -> None:
        """Takes other programs' routes in our table."""
        routes = list(filter(self.matters, foreign))
        self._foreign = {r.slot.prefix for r in routes if has_source(r.slot.destination)}
        self._foreign_plain = {r.slot.prefix: r for r in routes if r.slot.destination in self._ours}

    def copies(self, destination: Destination) -> list[Destination]:
        """Where copies of the plain route to this destination's prefix may have to be."""
        prefix = prefix_of(destination)
        if prefix in self._ours or prefix in self._foreign:
            return [make_destination(prefix, half) for half in _HALVES]
        return []

    def is_copy(self, destination: Destination) -> bool:
        """Whether the plain route to its prefix must be installed here too."""
        if source_of(destination) not in _HALVES or self._is_wanted(destination):
            return False
        prefix = prefix_of(destination)
        ours = () if prefix in self._foreign_plain else self.ours(prefix)
        return prefix in self._foreign or any(map(self._is_wanted, ours))

    def would_hide(self, destination: Destination) -> bool:
        return has_source(destination) and prefix_of(destination) in self._foreign_plain

    def kept_out(self) -> dict[Destination, KernelRoute]:
        """Our routes that would hide another program's, each with that route."""
        plain = self._foreign_plain
        return {each: plain[prefix] for prefix in plain for each in self.ours(prefix)}
