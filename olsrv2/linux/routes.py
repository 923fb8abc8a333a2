"""The trio service that keeps the kernel's routes right, and finds those to import.

It holds a picture of our routes in the kernel, and sends only the differences. Whatever might make
the picture wrong has one remedy, which is to read the kernel again: start-up, another program's
change, lost notifications, an interface event (IPv4 drops routes then without a word), new
settings, and a request that failed.
"""

import errno
import logging
import os
from collections.abc import Callable, Mapping, Sequence

import trio

from olsrv2.attachment import SystemInterface
from olsrv2.config.schema import Config
from olsrv2.linux.fib import Action, Fib, KernelRoute
from olsrv2.linux.imports import ImportFilter
from olsrv2.linux.netlink import BATCH
from olsrv2.linux.reconciling import Reconciler
from olsrv2.protocol.local import AttachedNetwork
from olsrv2.protocol.routes import RouteChanges
from rfc5444.address import Address, format_prefix
from rfc5444.timeline import EXPIRED, NEVER

log = logging.getLogger(__name__)

# Routes left by an earlier run carry traffic while the mesh is learnt again.
_ADOPTION_TIME, _ADOPTION_HELLOS = 7.0, 3.5
_READING_GAP = 0.1
_FIRST_RETRY, _LAST_RETRY = 0.5, 30.0


class RouteService:
    def __init__(
        self,
        config: Config,
        fib: Fib,
        on_imports: Callable[[Mapping[Address, AttachedNetwork]], None],
    ) -> None:
        self._config = config
        self._fib = fib
        self._on_imports = on_imports
        self._system: Sequence[SystemInterface] = ()
        self._reconciler = Reconciler(config.kernel)
        self._places = self._reconciler.places()
        self._imports = ImportFilter(config, ())
        self._imported: Mapping[Address, AttachedNetwork] | None = {}
        self._adopted_until = NEVER
        self._rested_at = EXPIRED
        self._read_again_at = NEVER
        self._retry_delay = _FIRST_RETRY
        self._failed_at = EXPIRED
        self._reported: set[int] = set()
        self._wake = trio.Event()

    def change(self, changes: RouteChanges) -> None:
        self._reconciler.want(changes)
        if self._reconciler.busy:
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
        self._imports = ImportFilter(config, system)
        self._reconciler.configure(config.kernel, system, originators)
        self._places = self._reconciler.places()
        self._read_again(0)

    async def run(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        await self._read_kernel()
        if self._reconciler.adopt():
            hello_interval = max(each.hello_interval for each in self._config.interface)
            patience = max(_ADOPTION_TIME, _ADOPTION_HELLOS * hello_interval)
            self._adopted_until = trio.current_time() + patience
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._watch)
            task_status.started()
            while True:
                await self._wait_for_work()
                await self._work()

    async def remove_all(self) -> None:
        """For when `run` has been cancelled."""
        self._reconciler.want_none()
        self._reconciler.take_stock(await self._fib.read(self._is_in_our_place))
        while self._reconciler.busy:
            self._apply_batch()

    async def _wait_for_work(self) -> None:
        if self._reconciler.busy:
            await trio.lowlevel.checkpoint()
            return
        self._wake = trio.Event()
        with trio.move_on_at(min(self._read_again_at, self._adopted_until)):
            await self._wake.wait()

    async def _work(self) -> None:
        now = trio.current_time()
        if self._adopted_until <= now:
            self._adopted_until = NEVER
            self._reconciler.end_adoption()
        try:
            if self._read_again_at <= now:
                await self._read_kernel()
            self._take_news()  # at the last moment, as a replacement hits whatever is in its slot
            self._apply_batch()
        except OSError as error:
            self._failed(error.errno or errno.EIO, "a request about routes")

    async def _watch(self) -> None:
        while True:
            await self._fib.wait_for_news()
            self._take_news()

    def _take_news(self) -> None:
        news = self._fib.take_news()
        if news is None or any(map(self._concerns_us, news)):
            self._read_again(0)
        for route in filter(self._is_in_our_place, news or ()):
            self._reconciler.doubt(route.slot)

    def _is_in_our_place(self, route: KernelRoute) -> bool:
        return route.slot[1:] in self._places

    def _concerns_us(self, route: KernelRoute) -> bool:
        return self._is_in_our_place(route) or self._imports.section_for(route) is not None

    def _read_again(self, delay: float) -> None:
        self._read_again_at = min(
            self._read_again_at, max(trio.current_time() + delay, self._rested_at)
        )
        self._wake.set()

    async def _read_kernel(self) -> None:
        self._read_again_at = NEVER
        self._reconciler.forget_doubts()
        started = trio.current_time()
        routes = await self._fib.read(self._concerns_us)
        now = trio.current_time()
        # However large the tables and however restless their owners, most time is for the mesh.
        self._rested_at = now + max(_READING_GAP, 2 * (now - started))
        self._read_again_at = max(self._read_again_at, self._rested_at)
        self._reconciler.take_stock(routes)
        self._places = self._reconciler.places()
        imported = self._imports.networks(r for r in routes if not self._reconciler.is_installed(r))
        if imported != self._imported:
            self._imported = imported
            self._on_imports(imported)

    def _apply_batch(self) -> None:
        changes = self._reconciler.next_changes(BATCH)
        errors = self._fib.change(changes) if changes else {}
        for position, change in enumerate(changes):
            number = errors.get(position)
            if number is None or (number == errno.ESRCH and change.action is Action.REMOVE):
                self._reconciler.made(change)
            else:
                self._failed(number, f"the route to {format_prefix(change.route.slot.destination)}")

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
