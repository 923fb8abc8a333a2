"""The roster of a running router, with the two files that are made from it."""

import errno
import logging
import socket
from math import inf
from pathlib import Path

import trio

from olsrv2.errors import Failure
from olsrv2.files.storage import VersionedFile, write_atomically
from olsrv2.fleet import stored
from olsrv2.fleet.hosts import hosts_text
from olsrv2.fleet.tracker import Tracker
from olsrv2.profile.events import RouterMissing, RouterReturned
from olsrv2.profile.router import AnyRouter
from olsrv2.reports.lazy import Steps, finish, json_pieces
from olsrv2.reports.routers import find_router, router_report
from olsrv2.reports.slicing import in_slices
from olsrv2.stack.router import Router
from rfc5444.faults import Fault
from rfc5444.timeline_service import TimelineService
from rfc5444.token_bucket import TokenBucket

log = logging.getLogger(__name__)

_REVIEW_INTERVAL = 60.0
_HOSTS_DELAY = 0.5

# Radios keep their state on flash memory, which wears. These say how long each change may wait.
_NEWS_DELAY = 3.0
_MISSING_DELAY = 60.0
_LAST_SEEN_DELAY = 6 * 3600.0
_WRITES_AT_ONCE = 6
_SECONDS_A_WRITE = 900.0


class FleetService:
    def __init__(self, router: AnyRouter, clock: TimelineService) -> None:
        self._router = router
        self._clock = clock
        self._timeline = timeline = router.timeline
        path = router.config.router.state_dir / "state.routers"
        self._file = VersionedFile(path, stored.VERSION, stored.LARGEST)
        self._writes = TokenBucket(timeline, 1 / _SECONDS_A_WRITE, _WRITES_AT_ONCE - 1)
        self._writing = trio.Lock()
        self._has_warned = False
        self._store_at = timeline.now + _LAST_SEEN_DELAY
        self._hosts_at = inf
        self._hosts: tuple[Path, str] | None = None
        """As last written."""
        self._hosts_fault: Fault | None = None
        self._sleep = trio.CancelScope()
        instances = router.olsrv2.instances if isinstance(router, Router) else {}
        remembered = self._file.read_or_warn(stored.read_stored)
        self._tracker = Tracker(router, instances, remembered, self._roster_changed)
        for kind in (RouterMissing, RouterReturned):
            router.events.subscribe(kind, lambda _: self._store_within(_MISSING_DELAY))
        self.configure()

    def configure(self) -> None:
        self._tracker.configure(socket.gethostname())
        self._write_hosts_soon()

    def faults(self) -> list[Fault]:
        return [self._hosts_fault] if self._hosts_fault else []

    async def forget(self, given: object) -> object:
        """For `olsrv2 forget`. Returns the router as `show routers` listed it, and whether the
        change was `stored`."""
        roster = self._router.roster
        entries = await in_slices(find_router(self._router, given))
        with self._clock.step():
            report = router_report(self._router, entries)
            if report["reachable"]:
                raise Failure(
                    f"{report['originator']} is reachable, and would be listed again at once: "
                    "switch it off first"
                )
            if roster.entries.get(entries[0].originator) is entries[0]:
                self._tracker.forget(entries[0])
        return report | {"stored": await self._store()}

    async def run(self) -> None:
        review_at = self._timeline.now + _REVIEW_INTERVAL
        while True:
            self._sleep = trio.CancelScope(deadline=min(review_at, self._next_write()))
            with self._sleep:
                await trio.sleep_forever()
            now = trio.current_time()
            if now >= self._hosts_at:
                await self._write_hosts()
            is_store_due = now >= max(self._store_at, self._writes.available_at)
            if now >= review_at or is_store_due:
                review_at = now + _REVIEW_INTERVAL
                with self._clock.step():
                    await in_slices(self._tracker.review())
                if self._hosts_fault:
                    self._write_hosts_soon()
            if is_store_due:
                await self._store()

    def store_now(self) -> None:
        """For a clean stop, so that the times are exact."""
        finish(self._tracker.review())
        self._write(finish(self._text()))

    def _next_write(self) -> float:
        return min(self._hosts_at, max(self._store_at, self._writes.available_at))

    def _roster_changed(self) -> None:
        self._store_within(_NEWS_DELAY)
        self._write_hosts_soon()

    def _store_within(self, seconds: float) -> None:
        self._store_at = min(self._store_at, self._timeline.now + seconds)
        self._wake_in_time()

    def _write_hosts_soon(self) -> None:
        if self._router.config.router.hosts_file or self._hosts_fault:
            self._hosts_at = min(self._hosts_at, self._timeline.now + _HOSTS_DELAY)
            self._wake_in_time()

    def _wake_in_time(self) -> None:
        if self._next_write() < self._sleep.deadline:
            self._sleep.deadline = self._next_write()

    async def _store(self) -> bool:
        async with self._writing:
            self._store_at = self._timeline.now + _LAST_SEEN_DELAY
            if self._writes.available:
                self._writes.spend(1)
            # In a thread, because flash memory can take seconds over a write.
            is_stored = await trio.to_thread.run_sync(self._write, await in_slices(self._text()))
            if not is_stored:  # a full disk may have room later
                self._store_within(_SECONDS_A_WRITE)
            return is_stored

    def _text(self) -> Steps[str]:
        fields = {"version": stored.VERSION, **stored.stored_fields(self._router.roster)}
        pieces = []
        for piece in json_pieces(fields):
            pieces.append(piece)
            yield
        return "".join(pieces)

    def _write(self, text: str) -> bool:
        try:
            return self._file.write_text(text)
        except OSError as error:
            if not self._has_warned:
                problem = f"cannot write {self._file.path} ({error.strerror})"
                log.warning("%s: after a restart, missing routers will not be noticed", problem)
            self._has_warned = True
            return False

    async def _write_hosts(self) -> None:
        self._hosts_at = inf
        router = self._router
        path = router.config.router.hosts_file
        if path is None:
            self._hosts = self._hosts_fault = None
            return
        text = await in_slices(hosts_text(router.roster, router.originators()))
        if (path, text) == self._hosts:
            return
        try:
            await trio.to_thread.run_sync(_write_for_all, path, text)
            self._hosts, self._hosts_fault = (path, text), None
        except OSError as error:
            advice = "Set router.hosts_file to a file in a folder that the router may write to."
            self._hosts = None
            self._hosts_fault = Fault(f"cannot write {path}: {error.strerror}", advice)


def _write_for_all(path: Path, text: str) -> None:
    """dnsmasq runs as a user of its own, and the service's umask would shut it out."""
    for folder in reversed(path.parents):
        if not folder.exists():
            folder.mkdir()
            folder.chmod(0o755)
    if path.exists() and not path.is_file():  # never replace a device, such as /dev/null
        raise OSError(errno.EINVAL, "it is not a plain file")
    write_atomically(path, text, 0o644, ignore_umask=True)
