"""The trio service that keeps the kernel's routes right, and finds those to import.

It holds a picture of our routes in the kernel, and sends only the differences. Whatever might make
the picture wrong has one remedy, which is to read the kernel again: start-up, another program's
change, lost notifications, an interface event (IPv4 drops routes then without a word), new
settings, a request that failed, and the passing of time.
"""

import errno
import os
from collections.abc import Callable, Iterator, Mapping, Sequence

import trio

from olsrv2.config.schema import Config
from olsrv2.linux import route_faults
from olsrv2.linux.fib import RTPROT_RA, Action, Change, Fib, KernelRoute
from olsrv2.linux.imports import ImportFilter
from olsrv2.linux.reconciling import Reconciler
from olsrv2.linux.tunnels import TunnelEnd
from olsrv2.profile.attachment import section_for
from olsrv2.protocol.local import AttachedNetwork
from olsrv2.protocol.routes import RouteChanges
from rfc5444.address import Address, contains, family_of, format_address
from rfc5444.faults import Fault
from rfc5444.interface import SystemInterface
from rfc5444.linux.netlink import BATCH
from rfc5444.timeline import EXPIRED, NEVER

# Routes left by an earlier run carry traffic while the mesh is learnt again.
_ADOPTION_TIME, _ADOPTION_HELLOS = 7.0, 3.5
_FIRST_RETRY, _LAST_RETRY = 0.5, 30.0

# The least pause between two readings: in seconds, and in multiples of the time that one takes.
# So however large the tables and however restless their owners, most time is for the mesh.
_AFTER_NEWS = (0.1, 2)
_AFTER_NEW_DESTINATION = (0.25, 20)
_FOR_NO_REASON = (30.0, 500)


class RouteService:
    def __init__(
        self,
        config: Config,
        fib: Fib,
        on_imports: Callable[[Mapping[Address, AttachedNetwork]], None],
        on_settled: Callable[[], None] = lambda: None,
    ) -> None:
        """`on_settled` is called when `faults` or `carrierless_rivals` may have changed."""
        self._on_settled = on_settled
        self._config = config
        self._fib = fib
        self._on_imports = on_imports
        self._system: Sequence[SystemInterface] = ()
        self._reconciler = Reconciler(config.kernel)
        self._places = self._reconciler.places()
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
        self._rivals: list[KernelRoute] = []
        """Other programs' routes to our destinations, with a lower priority number."""
        self._advertised: set[int] = set()
        """The radios on which routes from router advertisements were found."""
        self._has_news = False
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
        self._reconciler.configure(config.kernel, system, originators)
        self._reconciler.release()
        self._places = self._reconciler.places()
        self._read_again(_AFTER_NEWS)

    def set_tunnel_ends(self, ends: Sequence[TunnelEnd]) -> None:
        if ends != self._tunnel_ends:
            self._tunnel_ends = ends
            self._reconciler.release()
            self._read_again(_AFTER_NEWS)

    def audit(self, *, rules_changed: bool = False) -> None:
        """For a slow timer: some changes come with no notification."""
        if rules_changed:
            self._reconciler.release()
        if rules_changed or self._rested_at(_FOR_NO_REASON) <= trio.current_time():
            self._read_again(_AFTER_NEWS)

    def is_installed(self, destination: Address) -> bool:
        return self._reconciler.is_in_kernel(destination)

    def troubles(self) -> dict[Address, Fault]:
        """For each route that the kernel lacks or does not use, why."""
        outranked = {r.slot.destination: route_faults.explain_rival(r) for r in self._outranking()}
        return outranked | self._obstacles()

    def faults(self) -> Iterator[Fault]:
        if self._error:
            what = f"the kernel refused a request about routes: {os.strerror(self._error)}"
            yield Fault(what, "The router keeps trying. See whether memory is short.")
        yield from route_faults.summarise(self._obstacles(), "is not installed")
        left_over = {
            rival.slot.destination: route_faults.explain_rival(rival)
            for rival in self._outranking()
            if rival.interface_index in self._radios
            and route_faults.may_be_left_over(rival, self._config.kernel)
        }
        yield from route_faults.summarise(left_over, "is not used")
        for name in (each.name for each in self._system if each.index in self._advertised):
            yield Fault(
                f"interface {name} has routes from router advertisements, which anyone can send",
                "Stop the network manager from taking them there, or set "
                'router_advertisements = "uplink" if they are wanted.',
            )

    def carrierless_rivals(self) -> set[tuple[str, int]]:
        """The interfaces and families in which a route that has lost carrier outranks ours."""
        down = {each.index: each.name for each in self._system if not each.running}
        return {
            (down[index], family_of(rival.slot.destination))
            for rival in self._rivals
            if not any(map(self._is_running, rival.interface_indexes))
            for index in rival.interface_indexes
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
                if self._has_news and not self._reconciler.busy:
                    self._has_news = False
                    self._on_settled()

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
        with trio.move_on_at(min(self._read_again_at, self._expiry_at, self._adopted_until)):
            await self._wake.wait()

    async def _work(self) -> None:
        now = trio.current_time()
        if self._adopted_until <= now:
            self._adopted_until = NEVER
            self._reconciler.end_adoption()
        try:
            if min(self._read_again_at, self._expiry_at) <= now:
                await self._read_kernel()
            self._take_news()  # at the last moment, as a replacement hits whatever is in its slot
            self._apply_batch()
        except OSError as error:
            self._error = error.errno or errno.EIO
            self._retry_later()

    async def _watch(self) -> None:
        while True:
            await self._fib.wait_for_news()
            self._take_news()

    def _take_news(self) -> None:
        news = self._fib.take_news()
        if news is None or any(map(self._covers_tunnel_end, news)):
            self._reconciler.release()
            self._read_again(_AFTER_NEWS)
        elif any(map(self._concerns_us, news)):
            self._read_again(_AFTER_NEWS)
        for route in filter(self._is_in_our_place, news or ()):
            self._reconciler.doubt(route.slot)

    def _is_in_our_place(self, route: KernelRoute) -> bool:
        return route.slot[1:] in self._places

    def _is_rival(self, route: KernelRoute) -> bool:
        destination, table, priority = route.slot
        ours = self._config.kernel
        is_ahead = table == ours.table and priority < ours.priority
        return is_ahead and self._reconciler.wanted(destination) is not None

    def _is_advertised(self, route: KernelRoute) -> bool:
        return route.protocol == RTPROT_RA and self._radios.get(route.interface_index) is False

    def _covers_tunnel_end(self, route: KernelRoute) -> bool:
        return any(contains(route.slot.destination, end.address) for end in self._tunnel_ends)

    def _concerns_us(self, route: KernelRoute) -> bool:
        return (
            self._is_in_our_place(route)
            or self._is_rival(route)
            or self._is_advertised(route)
            or self._imports.matters(route)
        )

    def _is_running(self, index: int) -> bool:
        return any(each.index == index and (each.running or each.loopback) for each in self._system)

    def _obstacles(self) -> dict[Address, Fault]:
        obstacles = self._reconciler.obstacles()
        return {to: route_faults.explain_obstacle(each) for to, each in obstacles.items()}

    def _outranking(self) -> list[KernelRoute]:
        """A point-to-point link's own route to its peer goes the way that ours does."""
        return [
            rival
            for rival in self._rivals
            if not rival.dead
            and (route := self._reconciler.wanted(rival.slot.destination))
            and (route.hops > 1 or rival.gateway or rival.interface_index not in self._radios)
        ]

    def _rested_at(self, pause: tuple[float, int]) -> float:
        return self._read_at + max(pause[0], pause[1] * self._reading_time)

    def _read_again(self, pause: tuple[float, int], delay: float = 0.0) -> None:
        due = max(trio.current_time() + delay, self._rested_at(pause))
        self._read_again_at = min(self._read_again_at, due)
        self._wake.set()

    async def _read_kernel(self) -> None:
        self._read_again_at = self._expiry_at = NEVER
        self._reconciler.forget_doubts()
        started = trio.current_time()
        routes = await self._fib.read(self._concerns_us)
        if self._imports.learn_candidates(routes):
            routes = await self._fib.read(self._concerns_us)
            if self._imports.learn_candidates(routes):
                self._read_again(_AFTER_NEWS)
        self._read_at = trio.current_time()
        self._reading_time = self._read_at - started
        self._read_again_at = max(self._read_again_at, self._rested_at(_AFTER_NEWS))
        self._error, self._has_news = None, True
        self._reconciler.take_stock(routes)
        self._places = self._reconciler.places()
        self._note_foreign([route for route in routes if not self._reconciler.is_installed(route)])
        imported = self._imports.networks(routes, self._reconciler.is_installed)
        if imported != self._imported:
            self._imported = imported
            self._on_imports(imported)
        self._keep_tunnels_open()

    def _note_foreign(self, routes: Sequence[KernelRoute]) -> None:
        self._rivals = sorted(filter(self._is_rival, routes), key=lambda r: -r.slot.priority)
        self._advertised = {r.interface_index for r in routes if self._is_advertised(r)}
        # The kernel stops using a route when it expires, and says so only when it tidies up.
        if lifetimes := [route.expires_in for route in routes if route.expires_in]:
            due = self._read_at + min(lifetimes) + 0.05
            self._expiry_at = max(due, self._rested_at(_AFTER_NEWS))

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
            self._keep_tunnels_open()

    def _refused(self, change: Change, number: int) -> None:
        # EEXIST says that another route has just taken the slot, which the reading will show.
        if number != errno.EEXIST:
            self._reconciler.refused(change, number)
        self._retry_later()

    def _keep_tunnels_open(self) -> None:
        """Hold back each route of ours by which a tunnel's own packets would enter it."""
        for end in self._tunnel_ends:
            route = self._fib.look_up(end.address, end.underlay_index, end.mark)
            if route and route.interface_index == end.tunnel_index and self._is_in_our_place(route):
                address = format_address(end.address)
                why = f"it would lead the packets for the tunnel's end {address} into the tunnel"
                self._reconciler.hold_back(route.slot.destination, why)
                self._has_news = True

    def _retry_later(self) -> None:
        now = trio.current_time()
        if now > self._failed_at + 2 * _LAST_RETRY:
            self._retry_delay = _FIRST_RETRY
        self._failed_at = now
        self._has_news = True
        if self._read_again_at == NEVER:
            self._read_again(_AFTER_NEWS, self._retry_delay)
            self._retry_delay = min(2 * self._retry_delay, _LAST_RETRY)
