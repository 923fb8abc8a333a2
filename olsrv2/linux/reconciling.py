"""Which requests make the kernel's routes equal the wanted ones. It has no I/O and no clock.

The kernel identifies a route by its destination, table and priority, which we call its slot. A
route is ours if it has our table, priority and protocol number. Three rules keep other programs'
routes safe: we add a route only to an empty slot, we remove one only by naming our protocol and
next hop, and we replace one only while the slot is known to hold our route alone. Where another
program has taken a slot, our route stays out.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import islice
from typing import TypeAlias

from olsrv2.config.schema import KernelSection
from olsrv2.linux.fib import Action, Change, KernelRoute, Slot
from olsrv2.linux.subtrees import Subtrees, hides_plain_route
from olsrv2.protocol.destination import Destination, has_source, prefix_of
from olsrv2.protocol.routes import Route
from rfc5444.address import Address, family_of, is_routable
from rfc5444.interface import SystemInterface

Obstacle: TypeAlias = int | KernelRoute | str
"""The errno of the kernel's refusal, another program's route in our way, or a reason in words."""


class Reconciler:
    def __init__(self, settings: KernelSection) -> None:
        self._settings = settings
        self._indexes: dict[str, int] = {}
        self._sources: dict[int, Address] = {}
        self._wanted: dict[Destination, Route] = {}
        self._installed: dict[Slot, KernelRoute] = {}
        self._taken: dict[Slot, KernelRoute] = {}
        self._withheld: dict[Destination, str] = {}
        """With the reason."""
        self._refusals: dict[Slot, int] = {}
        """The errno of the last request about each, while it fails."""
        self._stale: set[Slot] = set()
        self._adopted: set[Slot] = set()
        self._pending: dict[Slot, None] = {}
        self._subtrees = Subtrees(self.wanted)
        self._to_rewrite: dict[Address, Slot] = {}
        """By prefix, a route to replace even if it is right. `subtrees.py` says why."""
        self._foreign_in_subtrees: set[Slot] = set()

    @property
    def busy(self) -> bool:
        return bool(self._pending)

    def configure(
        self,
        settings: KernelSection,
        system: Sequence[SystemInterface],
        originators: Sequence[Address],
    ) -> None:
        """It takes full effect at the next `load`."""
        self._settings = settings
        self._indexes = {interface.name: interface.index for interface in system}
        present = {address for interface in system for address in interface.addresses}
        sources = filter(is_routable, originators) if settings.source is None else settings.source
        self._sources = {family_of(each): each for each in sources if each in present}

    def want(self, changes: Mapping[Destination, Route | None]) -> None:
        for destination, route in changes.items():
            old = self._wanted.pop(destination, None)
            if route:
                self._wanted[destination] = route
                self._subtrees.note(destination, exists=True)
            if _without_metric(old) != _without_metric(route):
                slots = self._slots(destination)
                self._pending |= dict.fromkeys(slots)
                self._withheld.pop(destination, None)
                self._refusals.pop(self._slot(destination), None)
                if not old and hides_plain_route(destination):
                    self._stale.update(slots)  # until a reading shows what it would hide
            if not route:
                self._subtrees.note(destination, exists=False)

    def wanted(self, destination: Destination) -> Route | None:
        """Leaves out what the operator's filters keep from the kernel."""
        route = self._wanted.get(destination)
        is_filtered = route and route.attached and not self._settings.permits(destination)
        return None if is_filtered else route

    def withhold(self, destination: Destination, why: str) -> None:
        """Keep a route out of the kernel until it changes, or until `release`."""
        destination = self._original(destination)
        self._withheld[destination] = why
        self._adopted.difference_update(self._slots(destination))
        self._pending = dict.fromkeys(self._slots(destination)) | self._pending

    def release(self) -> None:
        self._pending |= dict.fromkeys(
            slot for each in self._withheld for slot in self._slots(each)
        )
        self._withheld = {}

    def obstacles(self) -> dict[Destination, Obstacle]:
        """Why each route that is wanted cannot be installed."""
        found: dict[Destination, Obstacle] = {}
        found |= {slot.destination: number for slot, number in self._refusals.items()}
        found |= {
            s.destination: r for s, r in self._taken.items() if s == self._slot(s.destination)
        }
        found |= self._subtrees.kept_out()
        found |= self._withheld
        return {prefix: each for prefix, each in found.items() if self.wanted(prefix)}

    def is_in_kernel(self, destination: Destination) -> bool:
        """Whether the kernel has the route that we want, next hop and all."""
        slot = self._slot(destination)
        return slot in self._installed and self._installed[slot] == self._kernel_route(slot)

    def want_none(self) -> None:
        self._wanted.clear()
        self._adopted.clear()

    def tables_and_priorities(self) -> set[tuple[int, int]]:
        """Each table and priority where we have routes or want them."""
        return {each[:2] for each in self._identities()}

    def shares_subtree(self, route: KernelRoute) -> bool:
        """Whether it may hide a route of ours, or be hidden by one."""
        return route.slot.table == self._settings.table and self._subtrees.matters(route)

    def is_installed(self, route: KernelRoute) -> bool:
        return self._installed.get(route.slot) == route

    def installed(self) -> Collection[KernelRoute]:
        return self._installed.values()

    def load(self, routes: Iterable[KernelRoute]) -> None:
        """Start afresh from what the kernel holds."""
        identities, tables_and_priorities = self._identities(), self.tables_and_priorities()
        before = self._installed.keys() | self._foreign_in_subtrees
        self._installed = {}
        self._taken = {}
        self._refusals = {s: n for s, n in self._refusals.items() if s == self._slot(s.destination)}
        foreign = []
        for route in routes:
            ours = _identity(route) in identities
            if ours:
                self._installed[route.slot] = route
            elif route.slot.table == self._settings.table:
                foreign.append(route)
            # IPv6 lists another program's next hop as part of our route.
            if (not ours or route.more_interfaces) and route.slot[1:] in tables_and_priorities:
                self._taken[route.slot] = route
        self._subtrees.load(foreign)
        # Additions first: after a change of table, the new routes come before the old ones go.
        wanted = (slot for each in self._wanted for slot in self._slots(each))
        self._pending = dict.fromkeys([*wanted, *self._installed])
        self._foreign_in_subtrees = {route.slot for route in foreign if self.shares_subtree(route)}
        for slot in before - self._installed.keys() - self._foreign_in_subtrees:
            self._repair_subtree(slot.prefix)

    def mark_stale(self, slot: Slot) -> None:
        """Another program has changed it. Until `clear_stale`, nothing in it is replaced."""
        self._stale.add(slot)

    def clear_stale(self) -> None:
        self._stale.clear()

    def adopt(self) -> bool:
        """Keep the routes found, even if unwanted, until `end_adoption`. Are there any?"""
        self._adopted = set(self._installed)
        return bool(self._adopted)

    def end_adoption(self) -> None:
        self._pending |= dict.fromkeys(self._adopted)
        self._adopted = set()

    def next_changes(self, most: int) -> list[Change]:
        """Tell `made` of those that succeed. The others come again after `load`."""
        slots = list(islice(self._pending, most))
        for slot in slots:
            del self._pending[slot]
        return [change for slot in slots if (change := self._change_for(slot))]

    def refused(self, change: Change, number: int) -> None:
        self._refusals[change.route.slot] = number

    def made(self, change: Change) -> None:
        slot = change.route.slot
        self._refusals.pop(slot, None)
        if change.action is Action.REMOVE:
            del self._installed[slot]
            self._repair_subtree(slot.prefix)
        else:
            self._installed[slot] = change.route
            if self._to_rewrite.get(slot.prefix) == slot:
                del self._to_rewrite[slot.prefix]

    def _repair_subtree(self, prefix: Address) -> None:
        """A route to this prefix has been removed, which can hide ours that have a source."""
        self._to_rewrite.pop(prefix, None)
        slots = map(self._slot, self._subtrees.ours(prefix))
        if slot := next(filter(self._installed.__contains__, slots), None):
            self._to_rewrite[prefix] = slot
            self._pending[slot] = None

    def _change_for(self, slot: Slot) -> Change | None:
        wanted, installed = self._kernel_route(slot), self._installed.get(slot)
        if wanted is None:
            keep = slot in self._adopted
            return Change(Action.REMOVE, installed) if installed and not keep else None
        self._adopted.discard(slot)
        is_right = wanted == installed and self._to_rewrite.get(slot.prefix) != slot
        if is_right:
            self._refusals.pop(slot, None)
        if is_right or slot in self._stale:
            return None
        return Change(Action.REPLACE if installed else Action.ADD, wanted)

    def _kernel_route(self, slot: Slot) -> KernelRoute | None:
        destination = self._original(slot.destination)
        route = self.wanted(destination)
        if route is None or slot != self._slot(slot.destination) or slot in self._taken:
            return None
        if self._subtrees.would_hide(destination):
            return None
        if route.interface not in self._indexes or destination in self._withheld:
            return None
        return KernelRoute(
            slot,
            self._settings.protocol,
            self._indexes[route.interface],
            None if route.next_hop == slot.prefix else route.next_hop,
            None if has_source(destination) else self._sources.get(family_of(destination)),
        )

    def _slot(self, destination: Destination) -> Slot:
        return Slot(destination, self._settings.table, self._settings.priority)

    def _slots(self, destination: Destination) -> list[Slot]:
        """Those that a change to this route can affect."""
        return [*map(self._slot, self._subtrees.copies(destination)), self._slot(destination)]

    def _original(self, destination: Destination) -> Destination:
        return prefix_of(destination) if self._subtrees.is_copy(destination) else destination

    def _identities(self) -> set[tuple[int, int, int]]:
        """Each table, priority and protocol that is ours.

        After a reload, the former ones count for as long as one of our routes has them.
        """
        settings = self._settings
        current = (settings.table, settings.priority, settings.protocol)
        return {current, *map(_identity, self._installed.values())}


def _identity(route: KernelRoute) -> tuple[int, int, int]:
    return route.slot.table, route.slot.priority, route.protocol


def _without_metric(route: Route | None) -> object:
    return route and (route.next_hop, route.interface, route.attached)
