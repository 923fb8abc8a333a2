"""The trio service that installs the router's routes in the kernel, and finds those to import.

It keeps a copy of our routes as the kernel has them, and sends only the differences. Many things
can make that copy wrong: another program's change, lost notifications, a request that failed, new
settings, or an interface event, at which IPv4 drops routes with no notification. All have the same
remedy, which is to read the kernel's tables again. The pause between two readings grows with the
time that one takes, so that large tables cannot starve the routing protocol.

Each reading also shows the other routes that concern us: those to import, those that outrank ours,
those that an earlier run left, and those made from router advertisements.
"""

import errno
import os
from collections.abc import Callable, Iterator, Mapping, Sequence

import trio

from olsrv2.config.schema import Config
from olsrv2.linux import advertisements, route_faults, rules
from olsrv2.linux.fib import RTPROT_RA, Action, Change, Fib, KernelRoute, Slot, sample_address
from olsrv2.linux.imports import ImportFilter
from olsrv2.linux.reconciling import Reconciler
from olsrv2.linux.tunnels import TunnelEnd
from olsrv2.profile.attachment import section_for
from olsrv2.protocol.local import AttachedNetwork
from olsrv2.protocol.routes import RouteChanges
from rfc5444.address import IPV6, Address, contains, family_of, format_address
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

# A router advertisement can shorten a route's lifetime, and the kernel sends no notification.
_EXPIRY_POLL, _MOST_POLLED = 1.5, 16


class RouteService:
    def __init__(
        self,
        config: Config,
        fib: Fib,
        on_imports: Callable[[Mapping[Address, AttachedNetwork]], None],
        on_settled: Callable[[], None] = lambda: None,
    ) -> None:
        """`on_settled` is called when `faults` or `competing_without_carrier` may have changed."""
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
        self._expiry_at = NEVER
        self._read_again_at = NEVER
        self._retry_delay = _FIRST_RETRY
        self._failed_at = EXPIRED
        self._error: int | None = None
        """The errno of the last reading or batch, if that failed as a whole."""
        self._tunnel_ends: Sequence[TunnelEnd] = ()
        self._radios: dict[int, bool] = {}
        """By index, each with whether it is an uplink too."""
        self._competing: list[KernelRoute] = []
        """Other programs' routes to our destinations, with a lower priority number."""
        self._advertised: set[int] = set()
        """The radios on which routes from router advertisements were found."""
        self._runs_ipv6 = False
        self._own_subnets: set[tuple[int, Address]] = set()
        self._left_over: list[Fault] = []
        self._rules: Sequence[rules.Rule] = ()
        self._samples: list[KernelRoute] = []
        """The routes of ours on which the policy rules were last tested."""
        self._overruled: dict[Address, KernelRoute | None] = {}
        """Those for which the rules pass over our table, with the route that is used instead."""
        self._overruling: set[KernelRoute] = set()
        """The routes that are used instead, and those that were until they lost carrier."""
        self._polled: dict[Address, Slot | None] = {}
        """An address in each import that may expire, and the route that it took when last read."""
        self._poll_at = NEVER
        self._faults_may_differ = False
        self._wake = trio.Event()

    def change(self, changes: RouteChanges) -> None:
        if any(route and not self._reconciler.wanted(to) for to, route in changes.items()):
            self._read_again(_AFTER_NEW_DESTINATION)  # another route may outrank the new one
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
        sections = {each.index: section_for(config, each.name) for each in system}
        self._radios = {
            index: section.router_advertisements == "uplink"
            for index, section in sections.items()
            if section and section.manet
        }
        self._runs_ipv6 = IPV6 in map(family_of, originators)
        self._own_subnets = advertisements.own_subnets(system, originators)
        self._reconciler.configure(config.kernel, system, originators)
        self._reconciler.release()
        self._tables_and_priorities = self._reconciler.tables_and_priorities()
        self._read_again(_AFTER_CHANGE)

    def set_tunnel_ends(self, ends: Sequence[TunnelEnd]) -> None:
        if ends != self._tunnel_ends:
            self._tunnel_ends = ends
            self._reconciler.release()
            self._read_again(_AFTER_CHANGE)

    def set_rules(self, found: Sequence[rules.Rule]) -> None:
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
        outranked = {
            r.slot.destination: route_faults.explain_competing(r) for r in self._outranking()
        }
        return self._explain_overruled() | outranked | self._obstacles()

    def faults(self) -> Iterator[Fault]:
        if self._error:
            what = f"the kernel refused a request about routes: {os.strerror(self._error)}"
            yield Fault(what, "The router keeps trying. See whether memory is short.")
        yield from route_faults.summarise(self._obstacles(), "is not installed")
        left_over = {
            other.slot.destination: route_faults.explain_competing(other)
            for other in self._outranking()
            if other.interface_index in self._radios
            and route_faults.may_be_left_over(other, self._config.kernel)
        }
        # A route to the same prefix, such as an uplink's default route, is meant to win.
        overruled = {
            destination: fault
            for destination, fault in self._explain_overruled().items()
            if (used := self._overruled[destination]) is None
            or used.slot.destination != destination
        }
        yield from route_faults.summarise(overruled | left_over, "is not used")
        yield from self._left_over
        for name in (each.name for each in self._system if each.index in self._advertised):
            yield Fault(
                f"interface {name} has routes from router advertisements, which anyone can send",
                "Remove them and stop the network manager from taking them there, or set "
                'router_advertisements = "uplink" if they are wanted.',
            )

    def competing_without_carrier(self) -> set[tuple[str, int]]:
        """The interfaces and families in which a route that has lost carrier outranks ours."""
        down = {each.index: each.name for each in self._system if not each.running}
        return {
            (down[index], family_of(other.slot.destination))
            for other in (*self._competing, *self._overruling)
            if not self._has_carrier(other)
            for index in other.interface_indexes
            if index in down
        }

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
        due = min(self._read_again_at, self._expiry_at, self._adopted_until, self._poll_at)
        with trio.move_on_at(due):
            await self._wake.wait()

    async def _work(self) -> None:
        now = trio.current_time()
        if self._adopted_until <= now:
            self._adopted_until = NEVER
            self._reconciler.end_adoption()
        try:
            if self._poll_at <= now:
                self._poll_expiring_imports()
            if min(self._read_again_at, self._expiry_at) <= now:
                await self._read_kernel()
            self._take_notifications()  # last, as a replacement overwrites any route in its slot
            self._apply_batch()
            if self._faults_may_differ and not self._reconciler.busy:
                self._test_rules()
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
        elif any(self._concerns_us(route) or self._covers_sample(route) for route in notifications):
            self._read_again(_AFTER_CHANGE)
        for route in filter(self._has_our_table_and_priority, notifications or ()):
            self._reconciler.mark_stale(route.slot)

    def _has_our_table_and_priority(self, route: KernelRoute) -> bool:
        return route.slot[1:] in self._tables_and_priorities

    def _is_competing(self, route: KernelRoute) -> bool:
        destination, table, priority = route.slot
        ours = self._config.kernel
        is_ahead = table == ours.table and priority < ours.priority
        return is_ahead and self._reconciler.wanted(destination) is not None

    def _is_advertised(self, route: KernelRoute) -> bool:
        return route.protocol == RTPROT_RA and self._radios.get(route.interface_index) is False

    def _may_be_advertised_prefix(self, route: KernelRoute) -> bool:
        is_guarded = self._runs_ipv6 and self._radios.get(route.interface_index) is False
        return is_guarded and advertisements.may_be_on_link_prefix(route)

    def _is_left_over(self, route: KernelRoute) -> bool:
        """In another table and on other interfaces, our protocol number is a second router's."""
        ours, table = self._config.kernel, route.slot.table
        if route.protocol != ours.protocol or table == rules.DIRECT_TABLE:
            return False
        return table == ours.table or route.interface_index in self._radios

    def _covers_sample(self, route: KernelRoute) -> bool:
        prefix = route.slot.destination
        return any(contains(prefix, each.slot.destination) for each in self._samples)

    def _covers_tunnel_end(self, route: KernelRoute) -> bool:
        return any(contains(route.slot.destination, end.address) for end in self._tunnel_ends)

    def _concerns_us(self, route: KernelRoute) -> bool:
        return (
            self._has_our_table_and_priority(route)
            or self._is_competing(route)
            or self._is_advertised(route)
            or self._may_be_advertised_prefix(route)
            or self._is_left_over(route)
            or self._imports.matters(route)
        )

    def _has_carrier(self, route: KernelRoute) -> bool:
        indexes = route.interface_indexes
        return any(e.index in indexes and (e.running or e.loopback) for e in self._system)

    def _explain_overruled(self) -> dict[Address, Fault]:
        table = self._config.kernel.table
        return {
            destination: route_faults.explain_overruled(destination, used, table)
            for destination, used in self._overruled.items()
            if self._reconciler.wanted(destination)
        }

    def _obstacles(self) -> dict[Address, Fault]:
        obstacles = self._reconciler.obstacles()
        return {to: route_faults.explain_obstacle(each) for to, each in obstacles.items()}

    def _outranking(self) -> list[KernelRoute]:
        """A point-to-point link's own route to its peer goes the way that ours does."""
        return [
            other
            for other in self._competing
            if not other.dead
            and (route := self._reconciler.wanted(other.slot.destination))
            and (route.hops > 1 or other.gateway or other.interface_index not in self._radios)
        ]

    def _earliest_reading(self, pause: tuple[float, int]) -> float:
        return self._read_at + max(pause[0], pause[1] * self._reading_time)

    def _read_again(self, pause: tuple[float, int], delay: float = 0.0) -> None:
        due = max(trio.current_time() + delay, self._earliest_reading(pause))
        self._read_again_at = min(self._read_again_at, due)
        self._wake.set()

    async def _read_kernel(self) -> None:
        self._read_again_at = self._expiry_at = NEVER
        self._reconciler.clear_stale()
        started = trio.current_time()
        routes = await self._fib.read(self._concerns_us)
        if self._imports.learn_candidates(routes):
            routes = await self._fib.read(self._concerns_us)
            if self._imports.learn_candidates(routes):
                self._read_again(_AFTER_CHANGE)
        has_prefixes = any(map(self._may_be_advertised_prefix, routes))
        prefixes = await self._fib.read_advertised_prefixes() if has_prefixes else []
        self._read_at = trio.current_time()
        self._reading_time = self._read_at - started
        self._read_again_at = max(self._read_again_at, self._earliest_reading(_AFTER_CHANGE))
        self._error, self._faults_may_differ = None, True
        self._reconciler.load(routes)
        self._tables_and_priorities = self._reconciler.tables_and_priorities()
        foreign = [route for route in routes if not self._reconciler.is_installed(route)]
        self._note_foreign(foreign)
        self._remove_advertised_prefixes(prefixes)
        imported = self._imports.networks(routes, self._reconciler.is_installed, self._rules)
        if imported != self._imported:
            self._imported = imported
            self._on_imports(imported)
        self._choose_polled([route for route in foreign if route.slot.destination in imported])
        self._prevent_tunnel_loops()

    def _note_foreign(self, routes: Sequence[KernelRoute]) -> None:
        self._competing = sorted(filter(self._is_competing, routes), key=lambda r: -r.slot.priority)
        self._advertised = {r.interface_index for r in routes if self._is_advertised(r)}
        self._left_over = list(route_faults.explain_left_over(filter(self._is_left_over, routes)))
        # The kernel stops using a route when it expires, but notifies only when it deletes it.
        if lifetimes := [route.expires_in for route in routes if route.expires_in]:
            due = self._read_at + min(lifetimes) + 0.05
            self._expiry_at = max(due, self._earliest_reading(_AFTER_CHANGE))

    def _remove_advertised_prefixes(self, prefixes: Sequence[KernelRoute]) -> None:
        """Those that may not or cannot be removed are reported as a fault."""
        unwanted = [
            route
            for route in filter(self._may_be_advertised_prefix, prefixes)
            if (route.interface_index, route.slot.destination) not in self._own_subnets
            or self._reconciler.wanted(route.slot.destination)
        ]
        if not self._config.kernel.sysctl:
            self._advertised.update(route.interface_index for route in unwanted)
            return
        batch = unwanted[:BATCH]
        errors = self._fib.change([Change(Action.REMOVE, r) for r in batch]) if batch else {}
        failed = [batch[at] for at, number in errors.items() if number != errno.ESRCH]
        self._advertised.update(route.interface_index for route in failed)
        if len(failed) < len(batch):  # we get no notification of our own changes
            self._read_again(_AFTER_CHANGE)

    def _test_rules(self) -> None:
        outranked = {other.slot.destination for other in self._outranking()}
        samples = rules.choose_samples(
            self._rules, self._config.kernel.table, self._reconciler.installed()
        )
        self._samples = [route for route in samples if route.slot.destination not in outranked]
        self._overruled = rules.find_overruled(self._fib, self._samples)
        # Once the kernel is set to skip a route without carrier, a look-up no longer finds it.
        self._overruling = {route for route in self._overruling if not self._has_carrier(route)}
        self._overruling.update(filter(None, self._overruled.values()))

    def _choose_polled(self, imported: Sequence[KernelRoute]) -> None:
        expiring = [r.slot.destination for r in imported if r.expires_in or r.protocol == RTPROT_RA]
        expiring.sort(key=lambda prefix: prefix[-1])
        addresses = map(sample_address, expiring[:_MOST_POLLED])
        self._polled = {address: self._slot_used_for(address) for address in addresses}
        self._poll_at = trio.current_time() + _EXPIRY_POLL if self._polled else NEVER

    def _poll_expiring_imports(self) -> None:
        """A look-up costs far less than a reading, and passes over a route that has expired."""
        self._poll_at = trio.current_time() + _EXPIRY_POLL
        if any(self._slot_used_for(address) != slot for address, slot in self._polled.items()):
            self._read_again(_AFTER_CHANGE)

    def _slot_used_for(self, address: Address) -> Slot | None:
        route = self._fib.look_up(address)
        return route.slot if route else None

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
        """Hold back each route of ours by which a tunnel's own packets would enter it."""
        for end in self._tunnel_ends:
            route = self._fib.look_up(end.address, end.underlay_index, end.mark)
            if route is None or route.interface_index != end.interface_index:
                continue
            if self._has_our_table_and_priority(route):
                address = format_address(end.address)
                why = f"it would lead the packets for the tunnel's end {address} into the tunnel"
                self._reconciler.hold_back(route.slot.destination, why)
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
