"""Starting the services bottom-up in one nursery, and stopping cleanly."""

import logging
import random
import signal
import socket
import time
from collections.abc import Sequence

import trio

from olsrv2.attachment import SystemInterface
from olsrv2.config.schema import Config
from olsrv2.daemon.control import claim_socket, serve_control
from olsrv2.daemon.events import EventLog
from olsrv2.daemon.state import StateFile
from olsrv2.daemon.transport import Transport
from olsrv2.errors import BadInput
from olsrv2.linux.interfaces import follow_interfaces
from olsrv2.linux.privileges import require_capabilities
from olsrv2.linux.routes import RouteService
from olsrv2.linux.sysctl import Sysctls
from olsrv2.router import Router
from olsrv2.status import REPORTS
from rfc5444.service import TimelineService
from rfc5444.timeline import Timeline

log = logging.getLogger(__name__)


async def run_daemon(config: Config) -> None:
    require_capabilities()
    with (
        trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT, signal.SIGHUP) as signals,
        # First, so that a second router on the same socket leaves the first one's routes alone.
        claim_socket(config.control.socket) as listener,
    ):
        daemon = Daemon(config)
        try:
            async with trio.open_nursery() as nursery:
                await daemon.start(nursery, listener)
                async for number in signals:
                    if number != signal.SIGHUP:
                        break
                daemon.say_goodbye()
                nursery.cancel_scope.cancel()
        finally:
            await daemon.clean_up()


class Daemon:
    def __init__(self, config: Config) -> None:
        timeline = Timeline(random.Random(), trio.current_time(), time.time())
        self._clock = TimelineService(timeline)
        self._transport = Transport(self._clock)
        self._routes = RouteService(config.kernel)
        self._sysctls = Sysctls()
        state = StateFile(config.router.state_dir)
        self._router = Router(
            config, timeline, self._transport.transmit, self._routes.change, state
        )
        self._events = EventLog(self._router)

    async def start(self, nursery: trio.Nursery, listener: socket.socket) -> None:
        await nursery.start(self._clock.run)
        await nursery.start(self._routes.run)
        await nursery.start(self._transport.run, self._router.multiplexer)
        await nursery.start(follow_interfaces, self._interfaces_changed)
        await nursery.start(serve_control, listener, {"show": self._show})
        log.info("started; security is %s", self._router.config.security.mode)

    def say_goodbye(self) -> None:
        with self._clock.step():
            self._router.nhdp.say_goodbye()

    async def clean_up(self) -> None:
        await self._routes.remove_all()
        self._sysctls.restore()
        log.info("stopped")

    def _interfaces_changed(self, system: Sequence[SystemInterface]) -> None:
        router = self._router
        with self._clock.step():
            router.set_interfaces(system)
            self._transport.follow_ports(system)
            self._routes.configure(router.config.kernel, system)
        if router.config.kernel.sysctl:
            self._sysctls.apply(router.multiplexer.ports)
        self._events.interfaces_changed()

    def _show(self, what: object) -> object:
        if not isinstance(what, str) or what not in REPORTS:
            raise BadInput(f"show takes one of: {', '.join(REPORTS)}")
        with self._clock.step():
            return REPORTS[what](self._router)
