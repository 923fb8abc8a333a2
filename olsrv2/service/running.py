"""A router on a real host: what passes between its state object and the kernel."""

from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING, Any

import trio

from nhdp.events import NeighborDown, NeighborUp
from olsrv2.config.schema import Config
from olsrv2.files.handover import HandoverFile
from olsrv2.linux.fib import Fib
from olsrv2.linux.kernel import KernelService
from olsrv2.linux.sysctl import Sysctls
from olsrv2.profile.events import RouterMissing, RouterReturned
from olsrv2.profile.router import AnyRouter
from olsrv2.protocol.local import AttachedNetwork
from olsrv2.protocol.routes import RouteChanges, RouteListener
from olsrv2.service.expiry import ExpiryWatch
from olsrv2.service.fleet import FleetService
from olsrv2.service.problems import ProblemRecord
from olsrv2.service.radio_sources import RadioSources
from olsrv2.service.reporting import Reporter
from olsrv2.stack.router import Router
from rfc5444.address import Address
from rfc5444.driver import Driver, background_tasks
from rfc5444.events import FaultCleared, FaultFound, MessageRefused
from rfc5444.faults import Fault, FaultList

if TYPE_CHECKING:
    from olsrv2.service.multicast import MulticastService

_RESTART_TIME = 20.0  # a small router takes longer to start Python than a link is held

_MAY_CHANGE_PROBLEMS = (
    NeighborUp,
    NeighborDown,
    MessageRefused,
    FaultFound,
    FaultCleared,
    RouterMissing,
    RouterReturned,
)


class RunningRouter:
    def __init__(
        self,
        config: Config,
        driver: Driver[Any],
        make_router: Callable[[RouteListener], AnyRouter],
        fib: Fib,
    ) -> None:
        self._driver = driver
        self._is_stopping = False
        self._is_restarting = False
        self._handover = HandoverFile(config.router.state_dir)
        inherited = self._handover.take()
        self._sysctls = Sysctls(inherited)
        self._kernel = KernelService(
            config, fib, self._sysctls, self._imports_changed, self._kernel_compared
        )
        with driver.step():
            self.router = router = make_router(self._routes_changed)
            router.set_kernel_support(sources=fib.supports_sources())
            self.fleet = FleetService(router, driver.clock)
            if inherited is not None:
                router.resume()
        self._expiry = ExpiryWatch(router)
        self._problems = ProblemRecord(router)
        self._reported = FaultList(router.events)
        self.reporter = Reporter(
            driver.clock, router, self._kernel.routes, self._faults, self._problems.ages
        )
        self._radios = (
            RadioSources(router, driver.clock, self._kernel.compare_soon)
            if isinstance(router, Router)
            else None
        )
        self._multicast: MulticastService | None = None
        self._nursery: trio.Nursery
        for kind in _MAY_CHANGE_PROBLEMS:
            router.events.subscribe(kind, lambda _: self._kernel.compare_soon())

    @asynccontextmanager
    async def run(self) -> AsyncIterator[None]:
        try:
            async with background_tasks() as nursery:
                self._nursery = nursery
                with self._driver.following_interfaces(self._interfaces_changed):
                    await nursery.start(self._kernel.run)
                    nursery.start_soon(self.fleet.run)
                    if self._radios:
                        nursery.start_soon(self._radios.run)
                    try:
                        yield
                    finally:
                        self._leave_mesh()
        finally:
            if self._multicast:
                self._multicast.close()
            self.router.save_state()
            self.fleet.store_now()
            if self._is_restarting:
                self._handover.leave(self._sysctls.originals())
            if not self.keeps_routes:
                with trio.CancelScope(shield=True):
                    await self._kernel.undo()

    def expect_restart(self) -> None:
        """Have the coming stop leave the routes to a successor, whatever `keep_routes` says."""
        self._is_restarting = True

    @property
    def keeps_routes(self) -> bool:
        return self._is_restarting or self.router.config.kernel.keep_routes

    def configure(self, config: Config) -> None:
        with self._driver.step():
            self.router.configure(config)
            self._follow_router()

    def _leave_mesh(self) -> None:
        router = self.router
        self._is_stopping = True
        with self._driver.step():
            if self.keeps_routes:
                router.pause(_RESTART_TIME)
            else:
                router.say_goodbye()
        with self._driver.step():  # after the last step has sent that HELLO
            for port in list(router.multiplexer.ports.values()):
                router.multiplexer.close_port(port)

    def _routes_changed(self, changes: RouteChanges) -> None:
        if not self._is_stopping:
            self._kernel.routes.change(changes)

    def _interfaces_changed(self) -> None:
        if not self._is_stopping:  # or it would open the ports again
            system = self._driver.system
            if self._multicast:
                system = self._multicast.without_own_interface(system)
            self.router.set_interfaces(system)
            self._follow_router()

    def _imports_changed(self, networks: Mapping[Address, AttachedNetwork]) -> None:
        with self._driver.step():
            self.router.set_imported(networks)
            self._follow_router()

    def _follow_router(self) -> None:
        router = self.router
        self._kernel.configure(router.config, router.system, router.originators())
        self._expiry.check()
        self.fleet.configure()
        if self._radios:
            self._radios.review_soon()
        if router.config.multicast.groups and isinstance(router, Router) and not self._multicast:
            from olsrv2.service.multicast import MulticastService  # here, as few routers need it

            self._multicast = MulticastService(router, self._driver.clock, self._nursery)
        if self._multicast:
            self._multicast.configure()

    def _faults(self) -> list[Fault]:
        return [*self._driver.transport.faults(), *self._own_faults()]

    def _own_faults(self) -> list[Fault]:
        return [*self._kernel.faults(), *self.router.faults(), *self.fleet.faults()]

    def _kernel_compared(self) -> None:
        if self._multicast:
            self._multicast.check_settings()
        self._problems.review(self.reporter.source)
        # The transport reports its own.
        self._reported.update(self._own_faults())
