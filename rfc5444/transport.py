"""Gives each of the multiplexer's ports a socket, and a task that reads it."""

import errno
from collections.abc import Sequence
from math import exp, inf
from time import perf_counter
from typing import NamedTuple

import trio

from rfc5444.carrier import Carrier
from rfc5444.faults import Fault, FaultList
from rfc5444.interface import SystemInterface
from rfc5444.linux.sockets import ManetSocket
from rfc5444.port import Port
from rfc5444.timeline_service import TimelineService

# One wake-up for each datagram would cost a third of the rate; without a limit, no other task runs.
_BATCH = 64
_LONGEST_BATCH = 0.005  # seconds
_RETRY = 2.0
_FIXES = {
    errno.EADDRINUSE: "Stop the other routing daemon on this interface.",
    errno.EACCES: "Run as root, or with the capability CAP_NET_BIND_SERVICE.",
    errno.EPERM: "Let the firewall pass these packets.",
    errno.ENOBUFS: "The radio's queue is full: see whether it is associated.",
}
_USUAL_FIX = "The router keeps trying. An interface without multicast needs `unicast` neighbours."


class _Stream:
    """Waking up costs as much as ten TCs, so a steady stream of packets is read in bunches."""

    _STEADY = 50.0  # packets a second
    _LONGEST_PAUSE = 0.04

    def __init__(self) -> None:
        self._rate = 0.0
        self._at = -inf
        self._drained = False

    def note(self, count: int, now: float, is_cut_short: bool) -> None:
        self._rate = self._rate * exp(self._at - now) + count
        self._at = now
        self._drained = 0 < count < _BATCH and not is_cut_short

    def pause(self) -> float:
        if self._drained and self._rate > self._STEADY:
            return min(self._LONGEST_PAUSE, _BATCH / 2 / self._rate)
        return 0.0


class _Open(NamedTuple):
    socket: ManetSocket
    reading: trio.CancelScope


class Transport:
    def __init__(self, multiplexer: Carrier, clock: TimelineService, nursery: trio.Nursery) -> None:
        self._multiplexer = multiplexer
        self._clock = clock
        self._nursery = nursery
        self._open: dict[Port, _Open] = {}
        self._faults: dict[Port, Fault] = {}
        self._reported = FaultList(multiplexer.events)
        self._indexes: dict[str, int] = {}
        self._retrying = False

    def close(self) -> None:
        self._indexes = {}
        for port in list(self._open):
            self._close_socket(port)

    def follow_ports(self, system: Sequence[SystemInterface]) -> None:
        self._indexes = {interface.name: interface.index for interface in system}
        ports = self._multiplexer.ports.values()
        for port, (sock, _) in list(self._open.items()):
            # An interface that was deleted and made again has the old name and a new index.
            if port not in ports or sock.index != self._indexes.get(port.interface):
                self._close_socket(port)
        for port in [port for port in self._faults if port not in ports]:
            self._set_fault(port, None)
        self._open_missing()

    def transmit(self, port: Port, packet: bytes) -> None:
        if port not in self._open:
            return
        failure = None
        # Each unicast neighbour gets every packet, so its packet sequence numbers have no gaps.
        for destination in port.destinations or (self._multiplexer.wire.groups[port.family],):
            try:
                self._open[port].socket.send(port.source, destination, packet)
            except OSError as error:
                self._multiplexer.counters["packets_not_sent"] += 1
                failure = error
        if failure:
            self._note(port, "cannot send", failure)
        else:
            self._set_fault(port, None)

    def _close_socket(self, port: Port) -> None:
        sock, reading = self._open.pop(port)
        reading.cancel()
        sock.close()

    def _open_missing(self) -> None:
        wire = self._multiplexer.wire
        for port in self._multiplexer.ports.values():
            if port in self._open or port.interface not in self._indexes:
                continue
            try:
                sock = ManetSocket(port.family, port.interface, self._indexes[port.interface], wire)
            except OSError as error:
                self._note(port, f"cannot listen on UDP port {wire.udp_port}", error)
                if not self._retrying:
                    self._retrying = True
                    self._nursery.start_soon(self._retry)
            else:
                self._set_fault(port, None)
                self._open[port] = _Open(sock, trio.CancelScope())
                self._nursery.start_soon(self._read, port, self._open[port])

    async def _retry(self) -> None:
        await trio.sleep(_RETRY)
        self._retrying = False
        self._open_missing()

    async def _read(self, port: Port, opened: _Open) -> None:
        sock, reading = opened
        stream = _Stream()
        with reading:
            while not reading.cancel_called:
                if pause := stream.pause():
                    await trio.sleep(pause)
                else:
                    try:
                        await sock.wait_readable()
                    except trio.ClosedResourceError:
                        return
                if reading.cancel_called:
                    return
                count, is_cut_short, until = 0, False, perf_counter() + _LONGEST_BATCH
                with self._clock.step():
                    for datagram in sock.receive(_BATCH, self._multiplexer.longest_wait):
                        if datagram:
                            self._multiplexer.receive(port, *datagram)
                        else:
                            self._multiplexer.counters["packets_read_too_late"] += 1
                        count += 1
                        if is_cut_short := perf_counter() > until:
                            break
                stream.note(count, self._multiplexer.timeline.now, is_cut_short)

    def faults(self) -> list[Fault]:
        return list(dict.fromkeys(self._faults.values()))

    def _note(self, port: Port, what: str, error: OSError) -> None:
        advice = _FIXES.get(error.errno or 0, _USUAL_FIX)
        self._set_fault(
            port, Fault(f"interface {port.interface}: {what}: {error.strerror}", advice)
        )

    def _set_fault(self, port: Port, fault: Fault | None) -> None:
        if self._faults.get(port) == fault:
            return
        if fault:
            self._faults[port] = fault
        else:
            del self._faults[port]
        self._reported.update(self._faults.values())
