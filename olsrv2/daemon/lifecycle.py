"""The daemon: `open_router`, with signals, a control socket, HTTP and a log on top."""

import logging
import os
import signal
import socket
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import trio

from olsrv2.config.schema import Config
from olsrv2.daemon.control import Commands, claim_socket, serve_control
from olsrv2.daemon.event_feed import EventFeed
from olsrv2.daemon.event_log import EventLog
from olsrv2.daemon.log import set_level
from olsrv2.daemon.monitoring import StartHttp, claim_http
from olsrv2.daemon.notify import feed_watchdog, notify
from olsrv2.daemon.reload import Reloader
from olsrv2.errors import Failure
from olsrv2.files.state import StateFile
from olsrv2.linux.privileges import become_user, require_capabilities
from olsrv2.service.opening import open_router, running_router
from olsrv2.service.running import RunningRouter
from rfc5444.driver import background_tasks

log = logging.getLogger(__name__)

_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGUSR1)


async def run_daemon(config: Config, path: Path, interfaces: Sequence[str]) -> None:
    """`config` is what `path` and the `interfaces` of the command line gave."""
    require_capabilities()
    with (
        trio.open_signal_receiver(*_SIGNALS) as signals,
        # First, so that a second router on the same socket leaves the first one's routes alone.
        claim_socket(config.control.socket) as listener,
        claim_http(config.control) as http,
    ):
        if config.router.user:
            _change_user(config, config.router.user)
        async with open_router(config) as service, background_tasks() as nursery:
            running = running_router(service)
            apply = partial(_apply, running, EventLog(running.router))
            reloader = Reloader(path, interfaces, config, apply)
            await _serve(nursery, running, reloader, listener, http)
            notify("READY=1")
            log.info("started; security is %s", config.security.mode)
            if await _reload_until_stopped(nursery, signals, reloader) == signal.SIGUSR1:
                running.expect_restart()
            notify("STOPPING=1")
        log.info("stopped, leaving the routes in place" if running.keeps_routes else "stopped")


def _apply(running: RunningRouter, event_log: EventLog, config: Config) -> None:
    set_level(config.log.level)
    event_log.follow_level()
    running.configure(config)


async def _serve(
    nursery: trio.Nursery,
    running: RunningRouter,
    reloader: Reloader,
    listener: socket.socket,
    http: StartHttp | None,
) -> None:
    reporter = running.reporter
    reporter.include_faults(reloader.faults)
    commands: Commands = {
        "show": lambda what: reloader.in_force() if what == "config" else reporter.show(what),
        "path": reporter.path,
        "forget": running.fleet.forget,
        "events": EventFeed(running.router).follow,
        "reload": reloader.reload,
        "confirm": reloader.confirm,
    }
    await nursery.start(reloader.run)
    await nursery.start(serve_control, listener, commands)
    if http:
        await http(nursery, reporter.source)
    nursery.start_soon(feed_watchdog)


async def _reload_until_stopped(
    nursery: trio.Nursery, signals: AsyncIterator[int], reloader: Reloader
) -> int:
    """Returns the signal that stops the router."""
    while (number := await anext(signals)) == signal.SIGHUP:
        nursery.start_soon(_reload_quietly, reloader)
    return number


def _change_user(config: Config, user: str) -> None:
    if has_multicast := bool(config.multicast.groups):
        from olsrv2.linux import tun  # here, as few routers need it

        tun.open_early()
    owned = [config.control.socket, *StateFile(config.router.state_dir).owned_paths()]
    become_user(user, owned, needs_packet_sockets=has_multicast)
    for file in config.files():
        if not os.access(file, os.R_OK):
            log.warning("a reload will fail: let user %s read %s", user, file)


async def _reload_quietly(reloader: Reloader) -> None:
    with suppress(Failure):  # it is in the log, and there is nobody else to tell
        await reloader.reload()
