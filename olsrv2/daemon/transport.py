"""Gives each of the multiplexer's ports a socket, and a task that reads it."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import trio

from olsrv2.attachment import SystemInterface
from olsrv2.linux.sockets import ManetSocket
from rfc5444.multiplexer import Multiplexer, Port
from rfc5444.service import TimelineService

log = logging.getLogger(__name__)

# One wake-up for each datagram would cost a third of the rate; without a limit, no other task runs.
_BATCH = 64
_RETRY = 2.0


class _Open(NamedTuple):
    socket: ManetSocket
    reading: trio.CancelScope


class Transport:
    def __init__(self, clock: TimelineService) -> None:
        self._clock = clock
        self._open: dict[Port, _Open] = {}
        self._last_error: dict[tuple[str, int], int | None] = {}
        self._multiplexer: Multiplexer
        self._nursery: trio.Nursery
        self._indexes: dict[str, int] = {}
        self._retrying = False

    async def run(
        self,
        multiplexer: Multiplexer,
        task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED,
    ) -> None:
        self._multiplexer = multiplexer
        try:
            async with trio.open_nursery() as self._nursery:
                task_status.started()
                await trio.sleep_forever()
        finally:
            while self._open:
                self._open.popitem()[1].socket.socket.close()

    def follow_ports(self, system: Sequence[SystemInterface]) -> None:
        self._indexes = {interface.name: interface.index for interface in system}
        ports = self._multiplexer.ports.values()
        for port, (sock, reading) in list(self._open.items()):
            # An interface that was deleted and made again has the old name and a new index.
            if port not in ports or sock.index != self._indexes[port.interface]:
                del self._open[port]
                reading.cancel()
                trio.lowlevel.notify_closing(sock.socket)
                sock.socket.close()
        self._last_error = {
            k: e for k, e in self._last_error.items() if k in self._multiplexer.ports
        }
        self._open_missing()

    def transmit(self, port: Port, packet: bytes) -> None:
        if port in self._open:
            try:
                self._open[port].socket.send(port.source, packet)
            except OSError as error:
                self._multiplexer.counters["packets_not_sent"] += 1
                self._report(port, "cannot send", error)

    def _open_missing(self) -> None:
        for port in self._multiplexer.ports.values():
            if port in self._open:
                continue
            try:
                sock = ManetSocket(port.family, port.interface, self._indexes[port.interface])
            except OSError as error:
                self._report(port, "cannot listen on UDP port 269, will keep trying", error)
                if not self._retrying:
                    self._retrying = True
                    self._nursery.start_soon(self._retry)
            else:
                self._open[port] = _Open(sock, trio.CancelScope())
                self._nursery.start_soon(self._read, port, self._open[port])

    async def _retry(self) -> None:
        await trio.sleep(_RETRY)
        self._retrying = False
        self._open_missing()

    async def _read(self, port: Port, opened: _Open) -> None:
        sock, reading = opened
        with reading:
            while not reading.cancel_called:
                try:
                    await trio.lowlevel.wait_readable(sock.socket)
                except trio.ClosedResourceError:
                    return
                with self._clock.step():
                    for source, data in sock.receive(_BATCH):
                        self._multiplexer.receive(port, source, data)

    def _report(self, port: Port, what: str, error: OSError) -> None:
        key = (port.interface, port.family)
        if self._last_error.get(key) != error.errno:
            self._last_error[key] = error.errno
            log.warning("interface %s: %s: %s", port.interface, what, error.strerror)
