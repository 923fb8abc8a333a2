"""Hosts and sockets in memory, so that the trio services can run on a virtual clock."""

import errno
import os
import random
import time
from collections import deque
from types import SimpleNamespace

import trio

from rfc5444 import parse_address
from rfc5444.interface import SystemInterface

EPOCH = 1_800_000_000


class Air:
    """All interfaces hear each other. Each service names its own, so they can share one host."""

    def __init__(self, monkeypatch):
        self.interfaces = {}
        self.sockets = []
        self.sent = []
        self.taken = set()
        """Names of interfaces on which another program has the UDP port."""
        self._reports = []
        seeds = iter(range(1000))
        clock = SimpleNamespace(
            time=lambda: EPOCH + trio.current_time(), perf_counter_ns=time.perf_counter_ns
        )
        chance = SimpleNamespace(Random=lambda: random.Random(next(seeds)))
        monkeypatch.setattr("rfc5444.driver.time", clock)
        monkeypatch.setattr("rfc5444.driver.random", chance)
        monkeypatch.setattr("rfc5444.driver.follow_interfaces", self._follow)
        monkeypatch.setattr("rfc5444.transport.ManetSocket", self._socket)

    def set_interface(self, name, *addresses, running=True):
        index = [*self.interfaces, name].index(name) + 1
        parsed = tuple(map(parse_address, addresses))
        self.interfaces[name] = SystemInterface(name, parsed, running, index=index)
        for report in self._reports:
            report(list(self.interfaces.values()))

    async def _follow(self, report, task_status):
        report(list(self.interfaces.values()))
        self._reports.append(report)
        task_status.started()
        try:
            await trio.sleep_forever()
        finally:
            self._reports.remove(report)

    def _socket(self, family, name, index, wire):
        if name in self.taken:
            raise OSError(errno.EADDRINUSE, os.strerror(errno.EADDRINUSE))
        self.sockets.append(Socket(self, family, index))
        return self.sockets[-1]


class Socket:
    def __init__(self, air, family, index):
        self.family, self.index = family, index
        self._air = air
        self._waiting = deque()
        self._arrived = trio.Event()

    def close(self):
        self._air.sockets.remove(self)

    def send(self, source, destination, packet):
        self._air.sent.append(packet)
        for other in self._air.sockets:
            if other is not self and other.family == self.family:
                other._waiting.append((source, packet))
                other._arrived.set()

    async def wait_readable(self):
        await self._arrived.wait()

    def receive(self, most, longest_wait):
        for _ in range(min(most, len(self._waiting))):
            yield self._waiting.popleft()
        if not self._waiting:
            self._arrived = trio.Event()
