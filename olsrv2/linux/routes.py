"""The trio service that installs the router's routes in the kernel, and finds those to import.

It keeps a copy of our routes as the kernel has them, and sends only the differences. Many things
can make that copy wrong: another program's change, lost notifications, a request that failed, new
settings, or an interface event, at which IPv4 drops routes with no notification. All have the same
remedy, which is to read the kernel's tables again. The pause between two readings grows with the
time that one takes, so that large tables cannot starve the routing protocol.

Each reading also goes to the modules that watch other programs' routes: `imports`, `conflicts`,
`advertisements` and `expiry`.
"""

import errno
import os
from collections.abc import Callable, Iterator, Mapping, Sequence

import trio

from olsrv2.config.schema import Config
from olsrv2.linux import route_faults
from olsrv2.linux.advertisements import AdvertisedRoutes
from olsrv2.linux.conflicts import RouteConflicts
from olsrv2.linux.expiry import ExpiryWatch
from olsrv2.linux.fib import Action, Change, Fib, KernelRoute
from olsrv2.linux.imports import ImportFilter
from olsrv2.linux.reconciling import Reconciler
from olsrv2.linux.rules import Rule
from olsrv2.linux.tunnels import TunnelEnd
from olsrv2.protocol.local import AttachedNetwork
from olsrv2.protocol.routes import RouteChanges
from rfc5444.address import Address, contains, format_address
from rfc5444.driver import background_tasks
from rfc5444.faults import Fault
from rfc5444.interface import SystemInterface
from rfc5444.linux.netlink import BATCH
from rfc5444.timeline import EXPIRED, NEVER

# Routes left by an earlier run carry traffic while the mesh is learnt again.
_ADOPTION_TIME, _ADOPTION_HELLOS = 7.0, 3.5
_FIRST_RETRY, _LAST_RETRY = 0.5, 30.0

# The least pause between two readings: in seconds, and in multiples of the time that one takes.
_AFTER_CHANGE = (0.1, 2)
_AFTER_NEW_DESTINATION = (0.25, 20)
_PERIODIC = (30.0, 500)


class RouteService:
    def __init__(
        self,
        config: Config,
        fib: Fib,
        on_imports: Callable[[Mapping[Address, AttachedNetwork]], None],
        on_settled: Callable[[], None] = lambda: None,
    ) -> None:
        """`on_settled` is called when `faults` or `conflicts` may have changed."""
        self._on_settled = on_settled
        self._config = config
        self._fib = fib
        self._on_imports = on_imports
        self._system: Sequence[SystemInterface] = ()
        self._reconciler = Reconciler(config.kernel)
        self._tables_and_priorities = self._reconciler.tables_and_priorities()
        self._imports = ImportFilter(config, ())
        self._imported: Mapping[Address, AttachedNetwork] | None = {}
        self._adopted_until = NEVER
        self._read_at = EXPIRED
        self._reading_time = 0.0
        self._read_again_at = NEVER
        self._retry_delay = _FIRST_RETRY
        self._failed_at = EXPIRED
        self._error: int | None = None
        """The errno of the last reading or batch, if that failed as a whole."""
        self._tunnel_ends: Sequence[TunnelEnd] = ()
        self._rules: Sequence[Rule] = ()
        self.conflicts = RouteConflicts(config, fib, self._reconciler)
        self._advertised = AdvertisedRoutes(config, fib, self._reconciler)
        self._expiry = ExpiryWatch(fib)
        self._faults_may_differ = False
        self._wake = trio.Event()

    def change(self, changes: RouteChanges) -> None:
        if any(route and not self._reconciler.wanted(to) for to, route in changes.items()):
            # Another route may outrank the new one. The delay lets ours be installed first.
            self._read_again(_AFTER_NEW_DESTINATION, delay=0.05)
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
        self.conflicts.configure(config, system)
        self._advertised.configure(config, system, originators)
        self._reconciler.configure(config.kernel, system, originators)
        self._reconciler.release()
        self._tables_and_priorities = self._reconciler.tables_and_priorities()
        self._read_again(_AFTER_CHANGE)

    def set_tunnel_ends(self, ends: Sequence[TunnelEnd]) -> None:
        if ends != self._tunnel_ends:
            self._tunnel_ends = ends
            self._reconciler.release()
            self._read_again(_AFTER_CHANGE)

    def set_rules(self, found: Sequence[Rule]) -> None:
        if found != self._rules:
            self._rules = found
            self._read_again(_AFTER_CHANGE)

    def audit(self, *, rules_changed: bool = False) -> None:
        """For a slow timer: some changes come with no notification."""
        if rules_changed:
            self._reconciler.release()
        if rules_changed or self._earliest_reading(_PERIODIC) <= trio.current_time():
            self._read_again(_AFTER_CHANGE)

    def is_installed(self, destination: Address) -> bool:
        return self._reconciler.is_in_kernel(destination)

    def troubles(self) -> dict[Address, Fault]:
        """For each route that the kernel lacks or does not use, why."""
        return self.conflicts.unused() | self._obstacles()

    def faults(self) -> Iterator[Fault]:
        if self._error:
            what = f"the kernel refused a request about routes: {os.strerror(self._error)}"
            yield Fault(what, "The router keeps trying. Memory or file descriptors may be short.")
        yield from route_faults.summarise(self._obstacles(), "is not installed")
        yield from self.conflicts.faults()
        yield from self._advertised.faults()

    async def run(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        await self._read_kernel()
        if self._reconciler.adopt():
            hello_interval = max(each.hello_interval for each in self._config.interface)
            seconds = max(_ADOPTION_TIME, _ADOPTION_HELLOS * hello_interval)
            self._adopted_until = trio.current_time() + seconds
        async with background_tasks() as nursery:
            nursery.start_soon(self._watch)
            task_status.started()
            while True:
                await self._wait_for_work()
                await self._work()
                if self._faults_may_differ and not self._reconciler.busy:
                    self._faults_may_differ = False
                    self._on_settled()

    async def remove_all(self) -> None:
        """For when `run` has been cancelled."""
        self._reconciler.want_none()
        self._reconciler.load(await self._fib.read(self._has_our_table_and_priority))
        while self._reconciler.busy:
            self._apply_batch()

    async def _wait_for_work(self) -> None:
        if self._reconciler.busy:
            await trio.lowlevel.checkpoint()
            return
        self._wake = trio.Event()
        with trio.move_on_at(min(self._read_again_at, self._adopted_until, self._expiry.deadline)):
            await self._wake.wait()

    async def _work(self) -> None:
        now = trio.current_time()
        if self._adopted_until <= now:
            self._adopted_until = NEVER
            self._reconciler.end_adoption()
        try:
            if self._expiry.has_expired(now):
                self._read_again(_AFTER_CHANGE)
            if self._read_again_at <= now:
                await self._read_kernel()
            self._take_notifications()  # last, as a replacement overwrites any route in its slot
            self._apply_batch()
            if self._faults_may_differ and not self._reconciler.busy:
                self.conflicts.test_rules(self._rules)
        except OSError as error:
            self._error = error.errno or errno.EIO
            self._retry_later()

    async def _watch(self) -> None:
        while True:
            await self._fib.wait_for_notifications()
            self._take_notifications()

    def _take_notifications(self) -> None:
        notifications = self._fib.take_notifications()
        if notifications is None or any(map(self._covers_tunnel_end, notifications)):
            self._reconciler.release()
            self._read_again(_AFTER_CHANGE)
        elif any(self._matters(each) or self.conflicts.may_shadow(each) for each in notifications):
            self._read_again(_AFTER_CHANGE)
        for route in filter(self._has_our_table_and_priority, notifications or ()):
            self._reconciler.mark_stale(route.slot)

    def _has_our_table_and_priority(self, route: KernelRoute) -> bool:
        return route.slot[1:] in self._tables_and_priorities

    def _covers_tunnel_end(self, route: KernelRoute) -> bool:
        return any(contains(route.slot.prefix, end.address) for end in self._tunnel_ends)

    def _matters(self, route: KernelRoute) -> bool:
        return (
            self._has_our_table_and_priority(route)
            or self._reconciler.shares_subtree(route)
            or self.conflicts.matters(route)
            or self._advertised.matters(route)
            or self._imports.matters(route)
        )

    def _obstacles(self) -> dict[Address, Fault]:
        obstacles = self._reconciler.obstacles()
        return {to: route_faults.explain_obstacle(to, each) for to, each in obstacles.items()}

    def _earliest_reading(self, pause: tuple[float, int]) -> float:
        return self._read_at + max(pause[0], pause[1] * self._reading_time)

    def _read_again(self, pause: tuple[float, int], delay: float = 0.0) -> None:
        due = max(trio.current_time() + delay, self._earliest_reading(pause))
        self._read_again_at = min(self._read_again_at, due)
        self._wake.set()

    async def _read_kernel(self) -> None:
        self._read_again_at = NEVER
        self._reconciler.clear_stale()
        started = trio.current_time()
        routes = await self._fib.read(self._matters)
        if self._imports.learn_candidates(routes):
            routes = await self._fib.read(self._matters)
            if self._imports.learn_candidates(routes):
                self._read_again(_AFTER_CHANGE)
        if await self._advertised.remove_unwanted(routes):  # our own changes bring no notification
            self._read_again(_AFTER_CHANGE)
        self._read_at = trio.current_time()
        self._reading_time = self._read_at - started
        self._read_again_at = max(self._read_again_at, self._earliest_reading(_AFTER_CHANGE))
        self._error, self._faults_may_differ = None, True
        self._reconciler.load(routes)
        self._tables_and_priorities = self._reconciler.tables_and_priorities()
        foreign = [route for route in routes if not self._reconciler.is_installed(route)]
        self.conflicts.load(foreign)
        imported = self._imports.networks(routes, self._reconciler.is_installed, self._rules)
        if imported != self._imported:
            self._imported = imported
            self._on_imports(imported)
        self._expiry.load(foreign, imported, self._read_at)
        self._prevent_tunnel_loops()

    def _apply_batch(self) -> None:
        changes = self._reconciler.next_changes(BATCH)
        errors = self._fib.change(changes) if changes else {}
        for position, change in enumerate(changes):
            number = errors.get(position)
            if number is None or (number == errno.ESRCH and change.action is Action.REMOVE):
                self._reconciler.made(change)
            else:
                self._refused(change, number)
        if any(self._covers_tunnel_end(change.route) for change in changes):
            self._prevent_tunnel_loops()

    def _refused(self, change: Change, number: int) -> None:
        # EEXIST says that another route has just taken the slot, which the reading will show.
        if number != errno.EEXIST:
            self._reconciler.refused(change, number)
        self._retry_later()

    def _prevent_tunnel_loops(self) -> None:
        """Withhold each route of ours by which a tunnel's own packets would enter it."""
        for end in self._tunnel_ends:
            route = self._fib.look_up(end.address, end.underlay_index, end.mark)
            if route is None or route.interface_index != end.interface_index:
                continue
            if self._has_our_table_and_priority(route):
                address = format_address(end.address)
                why = f"it would lead the packets for the tunnel's end {address} into the tunnel"
                self._reconciler.withhold(route.slot.destination, why)
                self._faults_may_differ = True

    def _retry_later(self) -> None:
        now = trio.current_time()
        if now > self._failed_at + 2 * _LAST_RETRY:
            self._retry_delay = _FIRST_RETRY
        self._failed_at = now
        self._faults_may_differ = True
        if self._read_again_at == NEVER:
            self._read_again(_AFTER_CHANGE, self._retry_delay)
            self._retry_delay = min(2 * self._retry_delay, _LAST_RETRY)
