"""Starting the services bottom-up in one nursery, and stopping cleanly."""

import logging
import os
import random
import signal
import socket
import time
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path

import trio

from olsrv2.config.schema import Config
from olsrv2.daemon.control import claim_socket, serve_control
from olsrv2.daemon.events import EventLog
from olsrv2.daemon.expiry import ExpiryWatch
from olsrv2.daemon.kernel_reports import with_kernel_state
from olsrv2.daemon.monitoring import StartHttp, claim_http
from olsrv2.daemon.notify import feed_watchdog, notify
from olsrv2.daemon.problems import ProblemRecord
from olsrv2.daemon.reload import Reloader
from olsrv2.daemon.reporting import Reporter
from olsrv2.daemon.state import StateFile
from olsrv2.errors import Failure
from olsrv2.linux.fib import Fib
from olsrv2.linux.kernel import KernelService
from olsrv2.linux.privileges import become_user, require_capabilities
from olsrv2.protocol.local import AttachedNetwork
from olsrv2.reports.diagnosis import Report
from olsrv2.stack.router import make_router
from rfc5444.address import Address
from rfc5444.faults import Fault
from rfc5444.interface import SystemInterface
from rfc5444.linux.interfaces import follow_interfaces
from rfc5444.service import TimelineService
from rfc5444.timeline import Timeline
from rfc5444.transport import Transport

log = logging.getLogger(__name__)

_RESTART_TIME = 20.0  # a small router takes longer to start Python than a link is held


async def run_daemon(config: Config, path: Path, interfaces: Sequence[str]) -> None:
    """`config` is what `path` and the `interfaces` of the command line gave."""
    require_capabilities()
    with (
        trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT, signal.SIGHUP) as signals,
        # First, so that a second router on the same socket leaves the first one's routes alone.
        claim_socket(config.control.socket) as listener,
        claim_http(config.control) as http,
        closing(Fib()) as fib,
    ):
        state = StateFile(config.router.state_dir)
        if config.router.user:
            become_user(config.router.user, [config.control.socket, *state.belongings()])
            _warn_of_unreadable_files(config, path)
        daemon = Daemon(config, state, fib)
        reloader = Reloader(path, interfaces, config, daemon.configure)
        try:
            async with trio.open_nursery() as nursery:
                await daemon.start(nursery, listener, reloader, http)
                async for number in signals:
                    if number != signal.SIGHUP:
                        break
                    nursery.start_soon(_reload_quietly, reloader)
                daemon.say_goodbye()
                nursery.cancel_scope.cancel()
        finally:
            await daemon.clean_up()


def _warn_of_unreadable_files(config: Config, path: Path) -> None:
    given = config.security
    identity = (given.authority, given.certificate, given.private_key, given.revocations)
    keys = (section.file for section in given.key)
    for file in (path, *keys, *(identity if given.needs_identity else ())):
        if file and not os.access(file, os.R_OK):
            log.warning("a reload will fail: let user %s read %s", config.router.user, file)


async def _reload_quietly(reloader: Reloader) -> None:
    with suppress(Failure):  # it is in the log, and there is nobody else to tell
        await reloader.reload()


class Daemon:
    def __init__(self, config: Config, state: StateFile, fib: Fib) -> None:
        timeline = Timeline(random.Random(), trio.current_time(), time.time())
        timeline.stopwatch = lambda: time.perf_counter_ns() // 1000
        timeline.entropy = os.urandom
        counters = None
        if config.security.freshness == "counter":
            from olsrv2.daemon.counters import CounterFile  # here, as few routers need it

            counters = CounterFile(config.router.state_dir)
            counters.save(counters.load())  # first, so that failing to is all that is said
        revocations = None
        if config.security.needs_identity:
            from olsrv2.daemon.revocations import RevocationFile  # likewise

            revocations = RevocationFile(config.router.state_dir)
        self._clock = TimelineService(timeline)
        self._transport = Transport(self._clock, lambda: self._kernel.compare_soon())
        self._kernel = KernelService(config, fib, self._imports_changed, self._review_problems)
        self._router = make_router(
            config,
            timeline,
            self._transport.transmit,
            self._kernel.routes.change,
            state,
            counters,
            revocations,
        )
        self._events = EventLog(self._router, self._kernel.compare_soon)
        self._expiry = ExpiryWatch(self._router)
        self._reporter = Reporter(self._clock, self._router, self._complete)
        self._problems = ProblemRecord(self._router)
        self._reloader: Reloader

    async def start(
        self,
        nursery: trio.Nursery,
        listener: socket.socket,
        reloader: Reloader,
        http: StartHttp | None,
    ) -> None:
        self._reloader = reloader
        commands = {
            "show": self._reporter.show,
            "path": self._reporter.path,
            "reload": reloader.reload,
            "confirm": reloader.confirm,
        }
        await nursery.start(self._clock.run)
        await nursery.start(self._transport.run, self._router.multiplexer)
        await nursery.start(follow_interfaces, self._interfaces_changed)
        await nursery.start(self._kernel.run)  # what it imports depends on the interfaces
        await nursery.start(reloader.run)
        await nursery.start(serve_control, listener, commands)
        if http:
            await http(nursery, self._reporter.source)
        nursery.start_soon(feed_watchdog)
        notify("READY=1")
        log.info("started; security is %s", self._router.config.security.mode)

    def configure(self, config: Config) -> None:
        with self._clock.step():
            self._router.configure(config)
            self._follow_router()

    def say_goodbye(self) -> None:
        notify("STOPPING=1")
        with self._clock.step():
            if self._router.config.kernel.keep_routes:
                self._router.pause(_RESTART_TIME)
            else:
                self._router.say_goodbye()

    async def clean_up(self) -> None:
        self._router.save_state()
        if self._router.config.kernel.keep_routes:
            log.info("stopped, leaving the routes in place")
            return
        await self._kernel.undo()
        log.info("stopped")

    def _interfaces_changed(self, system: Sequence[SystemInterface]) -> None:
        with self._clock.step():
            self._router.set_interfaces(system)
            self._follow_router()

    def _imports_changed(self, networks: Mapping[Address, AttachedNetwork]) -> None:
        with self._clock.step():
            self._router.set_imported(networks)
            self._follow_router()

    def _follow_router(self) -> None:
        """Bring the system into line with the router's configuration and ports."""
        router = self._router
        self._transport.follow_ports(router.config, router.system)
        self._kernel.configure(router.config, router.system, router.originators())
        self._events.settings_changed()
        self._expiry.check()

    def _faults(self) -> list[Fault]:
        return [*self._transport.faults(), *self._kernel.faults(), *self._router.faults()]

    def _review_problems(self) -> None:
        self._problems.review(self._reporter.source)
        self._problems.log_changes(self._faults())

    def _complete(self, what: str, report: Report) -> Report:
        """Add what the router alone cannot know."""
        if what == "interfaces":
            faults = [fault._asdict() for fault in (*self._faults(), *self._reloader.faults())]
            return report | {"faults": faults, "problem_ages": self._problems.ages()}
        if what == "routes":
            return {"routes": with_kernel_state(report["routes"], self._kernel.routes)}
        if what == "path" and report["route"]:
            return report | {
                "route": next(with_kernel_state([report["route"]], self._kernel.routes))
            }
        return report
