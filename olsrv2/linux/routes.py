"""Keeping the kernel's routes equal to the wanted ones, and finding those to import.

The service holds a picture of our routes in the kernel, and sends only the differences. Whatever
might make the picture wrong has one remedy, which is to read the kernel again: start-up, another
program's change, lost notifications, an interface event (IPv4 drops routes then without a word),
new settings, and a request that failed.
"""

import errno
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from itertools import islice

import trio

from olsrv2.attachment import SystemInterface
from olsrv2.config.schema import Config, KernelSection
from olsrv2.linux import fib, netlink
from olsrv2.linux.fib import KernelRoute, Slot
from olsrv2.linux.imports import ImportFilter
from olsrv2.protocol.local import AttachedNetwork, is_routable
from olsrv2.protocol.routes import Route, RouteChanges
from rfc5444.address import Address, family_of, format_prefix
from rfc5444.timeline import EXPIRED, NEVER

log = logging.getLogger(__name__)

_ADOPTION_TIME = 7.0  # routes left by an earlier run carry traffic while the mesh is learnt again
_READING_GAP = 0.1
_FIRST_RETRY, _LAST_RETRY = 0.5, 30.0


class RouteService:
    def __init__(
        self, config: Config, on_imports: Callable[[Mapping[Address, AttachedNetwork]], None]
    ) -> None:
        self._settings = config.kernel
        self._on_imports = on_imports
        self._imports = ImportFilter(config, ())
        self._imported: Mapping[Address, AttachedNetwork] | None = {}
        self._config = config
        self._system: Sequence[SystemInterface] = ()
        self._marks = {_mark(config.kernel)}
        """The table, priority and protocol of routes that are ours."""
        self._indexes: dict[str, int] = {}
        self._sources: dict[int, Address] = {}
        self._wanted: dict[Address, Route] = {}
        self._installed: dict[Slot, KernelRoute] = {}
        self._taken: set[Slot] = set()
        self._adopted: set[Slot] | None = None
        self._adopted_until = NEVER
        self._pending: dict[Slot, None] = {}
        self._rested_at = EXPIRED
        self._read_again_at = NEVER
        self._retry_delay = _FIRST_RETRY
        self._failed_at = EXPIRED
        self._reported: set[int] = set()
        self._stopping = False
        self._wake = trio.Event()
        self._netlink = netlink.Netlink()

    def change(self, changes: RouteChanges) -> None:
        for destination, route in changes.items():
            old = self._wanted.pop(destination, None)
            if route:
                self._wanted[destination] = route
            if _for_kernel(old) != _for_kernel(route):
                self._pending[self._slot(destination)] = None
        if self._pending:
            self._wake.set()

    def configure(
        self, config: Config, system: Sequence[SystemInterface], originators: Sequence[Address]
    ) -> None:
        """Each report of the interfaces counts as an event, even if it equals the last."""
        if config is self._config and system is self._system:
            return
        if config is not self._config:
            self._imported = None  # the limit on them may have changed
        self._config, self._system = config, system
        self._settings = settings = config.kernel
        self._imports = ImportFilter(config, system)
        self._marks.add(_mark(settings))
        self._indexes = {interface.name: interface.index for interface in system}
        present = {address for interface in system for address in interface.addresses}
        sources = filter(is_routable, originators) if settings.source is None else settings.source
        self._sources = {family_of(each): each for each in sources if each in present}
        self._read_again(0)

    async def run(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        watch = netlink.Notifications(fib.ROUTE_GROUPS, except_from=self._netlink.port_id)
        with closing(watch):
            await self._read_kernel()
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._watch, watch)
                task_status.started()
                while True:
                    await self._step()

    async def remove_all(self) -> None:
        """For when `run` has been cancelled."""
        self._stopping = True
        self._wanted.clear()
        self._adopted = set()
        await self._read_kernel()
        while self._pending:
            self._apply_batch()

    async def _step(self) -> None:
        if self._pending:
            await trio.lowlevel.checkpoint()
        else:
            self._marks = {_mark(self._settings)} if self._read_again_at == NEVER else self._marks
            self._wake = trio.Event()
            with trio.move_on_at(min(self._read_again_at, self._adopted_until)):
                await self._wake.wait()
        now = trio.current_time()
        if self._adopted_until <= now:
            self._pending |= dict.fromkeys(self._adopted or ())
            self._adopted = set()
            self._adopted_until = NEVER
        try:
            if self._read_again_at <= now:
                await self._read_kernel()
            self._apply_batch()
        except OSError as error:
            self._failed(error.errno or errno.EIO, "a route change")

    async def _watch(self, notifications: netlink.Notifications) -> None:
        while True:
            messages = await notifications.receive()
            routes = (fib.parse_route(message.payload) for message in messages or ())
            if messages is None or any(route and self._concerns_us(route) for route in routes):
                self._read_again(0)

    def _concerns_us(self, route: KernelRoute) -> bool:
        in_our_place = any(route.slot[1:] == mark[:2] for mark in self._marks)
        return in_our_place or self._imports.section_for(route) is not None

    def _read_again(self, delay: float) -> None:
        at = max(trio.current_time() + delay, self._rested_at)
        self._read_again_at = min(self._read_again_at, at)
        self._wake.set()

    async def _read_kernel(self) -> None:
        self._read_again_at = NEVER
        started = trio.current_time()
        routes = await fib.read_routes()
        now = trio.current_time()
        # However large the tables and however restless their owners, most time is for the mesh.
        self._rested_at = now + max(_READING_GAP, 2 * (now - started))
        places = {mark[:2] for mark in self._marks}
        self._installed = {}
        self._taken = set()
        for route in routes:
            if (*route.slot[1:], route.protocol) in self._marks:
                self._installed[route.slot] = route
            elif route.slot[1:] in places:
                self._taken.add(route.slot)
        if self._adopted is None:
            self._adopted = set(self._installed)
            self._adopted_until = now + _ADOPTION_TIME if self._adopted else NEVER
        # Additions first: after a change of table, the new routes come before the old ones go.
        self._pending = dict.fromkeys([*map(self._slot, self._wanted), *self._installed])
        imported = self._imports.networks(r for r in routes if r.slot not in self._installed)
        if imported != self._imported and not self._stopping:
            self._imported = imported
            self._on_imports(imported)

    def _apply_batch(self) -> None:
        requests = []
        results: list[tuple[Slot, KernelRoute | None]] = []
        for slot in list(islice(self._pending, netlink.BATCH)):
            del self._pending[slot]
            wanted, installed = self._kernel_route(slot), self._installed.get(slot)
            if self._adopted and slot in self._adopted:
                if wanted is None:
                    continue
                self._adopted.remove(slot)
            if wanted and wanted != installed:
                requests.append(fib.addition(wanted, replace=installed is not None))
                results.append((slot, wanted))
            elif installed and not wanted:
                requests.append(fib.removal(installed))
                results.append((slot, None))
        errors = self._netlink.execute(requests) if requests else {}
        for position, (slot, route) in enumerate(results):
            number = errors.get(position)
            if route is None and number in (None, errno.ESRCH):
                del self._installed[slot]
            elif number:
                self._failed(number, f"the route to {format_prefix(slot.destination)}")
            elif route:
                self._installed[slot] = route

    def _kernel_route(self, slot: Slot) -> KernelRoute | None:
        destination = slot.destination
        route = self._wanted.get(destination)
        if route is None or slot != self._slot(destination) or route.interface not in self._indexes:
            return None
        if route.attached and not self._settings.permits(destination):
            return None
        if slot in self._taken:  # a replacement could hit the other program's route
            return None
        return KernelRoute(
            slot,
            self._settings.protocol,
            self._indexes[route.interface],
            None if route.next_hop == destination else route.next_hop,
            self._sources.get(family_of(destination)),
        )

    def _slot(self, destination: Address) -> Slot:
        return Slot(destination, self._settings.table, self._settings.priority)

    def _failed(self, number: int, what: str) -> None:
        now = trio.current_time()
        if now > self._failed_at + 2 * _LAST_RETRY:
            self._retry_delay = _FIRST_RETRY
            self._reported.clear()
        self._failed_at = now
        if number not in self._reported:
            self._reported.add(number)
            log.warning("the kernel refused %s: %s; will keep trying", what, os.strerror(number))
        if self._read_again_at == NEVER:
            self._read_again(self._retry_delay)
            self._retry_delay = min(2 * self._retry_delay, _LAST_RETRY)


def _for_kernel(route: Route | None) -> object:
    """The kernel is not told the metric."""
    return route and (route.next_hop, route.interface, route.attached)


def _mark(settings: KernelSection) -> tuple[int, int, int]:
    return settings.table, settings.priority, settings.protocol
