"""What is at each address, and how it is made without holding up the router.

Laying out a large mesh takes seconds of Python. A thread would share the interpreter's lock with
the router, and make it wait at every packet. So the page and the graph are made by a short-lived
process, `olsrv2.web.worker`, which is given the reports and no key.
"""

import json
import os
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable
from http import HTTPStatus
from math import inf
from typing import TypeAlias
from urllib.parse import parse_qs

import trio

from olsrv2.errors import Failure
from olsrv2.reports import diagnosis, netjson
from olsrv2.reports.diagnosis import Report, Reports
from olsrv2.reports.lazy import Steps, resolved
from olsrv2.reports.slicing import encode, in_slices
from olsrv2.web import metrics
from olsrv2.web.server import Reply, refusal

Source: TypeAlias = Callable[[str], Report]
"""Gives a report by its name. It may hold lazy lists."""

_FOR_PAGE = (*diagnosis.NEEDED, "ratings", "topology", "paths", "routes", "networks", "events")
_NEEDED = {"/": _FOR_PAGE, "/netjson": netjson.NEEDED}
_WORKER = (sys.executable, "-P", "-m", "olsrv2.web.worker")
_WORKER_TIME = 120.0
_FRESH = 0.5


class _Kept:
    """A reply is made for one client at a time, and serves all who ask meanwhile or soon after."""

    def __init__(self) -> None:
        self.making = trio.Lock()
        self.outcome: Reply | Failure = Reply(b"")
        self.until = -inf
        self.memory = b"null"
        """What the worker wants back the next time."""


class Site:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._kept: dict[tuple[str, str], _Kept] = defaultdict(_Kept)
        self._one_worker = trio.Lock()

    async def respond(self, target: str) -> Reply:
        path, _, query = target.partition("?")
        if path not in ("/metrics", *_NEEDED):
            return refusal(HTTPStatus.NOT_FOUND, "There are /, /metrics and /netjson.")
        family = "" if path == "/metrics" else parse_qs(query).get("family", [""])[0].lower()
        if family not in ("", *diagnosis.FAMILY_NAMES):
            return refusal(HTTPStatus.BAD_REQUEST, "family is ipv4 or ipv6.")
        kept = self._kept[path, family]
        async with kept.making:
            started = trio.current_time()
            if started >= kept.until:
                try:
                    kept.outcome = await self._make(path, family, kept)
                except Failure as failure:
                    kept.outcome = failure
                # Resting as long as it took leaves half the machine free, however many ask.
                took = trio.current_time() - started
                kept.until = trio.current_time() + max(_FRESH, took)
        if isinstance(kept.outcome, Failure):
            raise Failure(str(kept.outcome))
        return kept.outcome

    async def _make(self, path: str, family: str, kept: _Kept) -> Reply:
        if path == "/metrics":
            return Reply(await in_slices(self._scrape()), metrics.CONTENT_TYPE)
        async with self._one_worker:
            given = await encode(await in_slices(self._reports(_NEEDED[path])))
            given[:0] = kept.memory + b"\n"
            output = await _run_worker(path, family, given)
        return await in_slices(_unpack(output, kept))

    def _reports(self, names: Iterable[str]) -> Steps[Reports]:
        reports = {}
        for name in names:
            reports[name] = self._source(name)
            yield
        return reports

    def _scrape(self) -> Steps[bytes]:
        reports = yield from self._reports(metrics.NEEDED)
        return (yield from metrics.exposition((yield from resolved(reports))))


def _unpack(output: bytes, kept: _Kept) -> Steps[Reply]:
    """Each step copies megabytes, for a large mesh."""
    head, kept.memory, bodies = output.split(b"\n", 2)
    length, content_type, policy = json.loads(head)
    yield
    return Reply(bodies[:length], content_type, gzipped=bodies[length:], policy=policy)


async def _run_worker(path: str, family: str, given: bytearray) -> bytes:
    problem = f"it took more than {_WORKER_TIME:g} s"
    with trio.move_on_after(_WORKER_TIME):
        try:
            done = await trio.run_process(
                [*_WORKER, path, family],
                stdin=given,
                capture_stdout=True,
                capture_stderr=True,
                check=False,
                # It must find the very code that we run, and never the working directory's.
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            )
        except OSError as error:
            problem = f"cannot run {_WORKER[0]}: {error.strerror}"
        else:
            if done.returncode == 0:
                return done.stdout
            last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            problem = last_words or f"its process ended with status {done.returncode}"
    raise Failure(f"could not make {path}: {problem}")
