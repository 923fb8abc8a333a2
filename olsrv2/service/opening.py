"""`open_router`: the layers' services opened bottom-up, with the kernel's routes on top."""

import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing
from functools import partial
from pathlib import Path
from typing import Any

import trio

from nhdp.service import open_nhdp
from olsrv2.config.loader import load_config
from olsrv2.config.schema import Config
from olsrv2.files.state import StateFile
from olsrv2.linux.fib import Fib
from olsrv2.linux.privileges import require_capabilities
from olsrv2.profile.router import AnyRouter
from olsrv2.protocol.routes import RouteListener
from olsrv2.service.running import RunningRouter
from olsrv2.stack.router import Layers, Router
from rfc5444.driver import Driver, open_driver
from rfc5444.service import Service, driver_of, open_multiplexer
from security.service import open_guard

_Layers = tuple[Driver[Any], Callable[[RouteListener], AnyRouter]]
"""The driver of a profile's open layers, and what makes its router on them."""


class RouterService(Service):
    def __init__(self, driver: Driver[Any], running: RunningRouter) -> None:
        super().__init__(driver)
        self._running = running


def running_router(service: RouterService) -> RunningRouter:
    """For the daemon. It is no part of the public interface."""
    return service._running


@asynccontextmanager
async def open_router(config: str | os.PathLike[str] | Config) -> AsyncIterator[RouterService]:
    """Run the router of a configuration file, kernel routes included, until the block is left.

    Raises `BadInput` for a bad file, and `Failure` if this process lacks the rights.
    """
    if not isinstance(config, Config):
        config = await trio.to_thread.run_sync(load_config, Path(config))
    require_capabilities()
    open_layers = _open_inria if config.router.profile == "inria-2006" else _open_olsrv2
    with closing(Fib()) as fib:
        async with open_layers(config) as (driver, make_router):
            running = RunningRouter(config, driver, make_router, fib)
            service = RouterService(driver, running)
            with service:
                async with running.run():
                    yield service


@asynccontextmanager
async def _open_olsrv2(config: Config) -> AsyncIterator[_Layers]:
    folder = config.router.state_dir
    counters = revocations = None
    if config.security.freshness == "counter":
        from olsrv2.files.counters import CounterFile  # here, as few routers need it

        counters = CounterFile(folder)
        counters.save(counters.load())  # first, so that failing to is all that is said
    if config.security.needs_identity:
        from olsrv2.files.revocations import RevocationFile  # likewise

        revocations = RevocationFile(folder)
    async with (
        open_multiplexer() as multiplexer,
        open_guard(multiplexer, config.security, counters) as guard,
        open_nhdp(multiplexer) as neighborhood,
    ):
        with multiplexer.step() as below, guard.step() as security, neighborhood.step() as nhdp:
            layers = Layers(below, security, nhdp)
        make = partial(Router, config, layers, store=StateFile(folder), revocations=revocations)
        yield driver_of(multiplexer), make


@asynccontextmanager
async def _open_inria(config: Config) -> AsyncIterator[_Layers]:
    """OLSRv1 has its own packet format, and no layers between that and the router."""
    from olsrv2.inria.multiplexer import InriaMultiplexer
    from olsrv2.inria.router import InriaRouter

    async with open_driver(InriaMultiplexer) as driver:
        store = StateFile(config.router.state_dir)
        yield driver, partial(InriaRouter, config, driver.carrier, store=store)
