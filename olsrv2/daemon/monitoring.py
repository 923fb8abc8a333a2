"""The HTTP service, which costs nothing unless it is configured."""

import logging
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

import trio

from olsrv2.config.schema import ControlSection
from olsrv2.reports.diagnosis import Report

log = logging.getLogger(__name__)

StartHttp: TypeAlias = Callable[[trio.Nursery, Callable[[str], Report]], Awaitable[None]]


@contextmanager
def claim_http(control: ControlSection) -> Iterator[StartHttp | None]:
    """Import and listen now, before the router has changed anything or given up its rights."""
    endpoint = control.http
    if endpoint is None:
        yield None
        return
    from olsrv2.web.server import HttpServer, listen
    from olsrv2.web.site import Site

    async def start(nursery: trio.Nursery, source: Callable[[str], Report]) -> None:
        await nursery.start(HttpServer(Site(source).respond, control.http_hosts).run, listener)
        log.info("status page at http://%s/", endpoint)

    with listen(endpoint.host, endpoint.port) as listener:
        yield start
