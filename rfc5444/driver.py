"""Running a multiplexer on a real host: its clocks, its sockets and the host's interfaces.

The layers' state objects have no I/O. One `Driver` does it for the multiplexer and for every layer
above it, because they share a timeline. Each layer's trio service is a thin handle on that driver.
"""

import os
import random
import time
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, closing, contextmanager
from typing import Generic, TypeVar

import trio

from rfc5444.address import IPV4, IPV6, family_of
from rfc5444.carrier import Carrier, source_among
from rfc5444.events import InterfaceChanged, interface_event
from rfc5444.interface import SystemInterface
from rfc5444.linux.interfaces import follow_interfaces
from rfc5444.port import Port
from rfc5444.timeline import Timeline
from rfc5444.timeline_service import TimelineService
from rfc5444.transport import Transport

C = TypeVar("C", bound=Carrier)


class Driver(Generic[C]):
    def __init__(self, kind: type[C], names: Sequence[str], nursery: trio.Nursery) -> None:
        timeline = Timeline(random.Random(), trio.current_time(), time.time())
        timeline.stopwatch = lambda: time.perf_counter_ns() // 1000
        timeline.entropy = os.urandom
        self.names = names
        """The interfaces to keep ports on. With none, a layer above opens the ports."""
        self.system: Sequence[SystemInterface] = ()
        self.clock = TimelineService(timeline, lambda: time.time())
        self.carrier = kind(timeline, self._transmit)
        self.transport = Transport(self.carrier, self.clock, nursery)
        self._followers: list[Callable[[], None]] = []
        self._states: list[InterfaceChanged] = []
        self.carrier.events.describe(lambda: self._states)

    @contextmanager
    def step(self) -> Iterator[None]:
        """Use it around any call into the layers. They need the time, and may open ports."""
        with self.clock.step():
            try:
                yield
            finally:
                self._keep_named_ports()
                self.transport.follow_ports(self.system)

    @contextmanager
    def following_interfaces(self, follower: Callable[[], None]) -> Iterator[None]:
        """The follower is called within a step: now, and whenever `system` has changed."""
        with self.step():
            follower()
        self._followers.append(follower)
        try:
            yield
        finally:
            self._followers.remove(follower)

    def named_interfaces(self) -> list[SystemInterface]:
        """Those of `names` that are running."""
        return [each for each in self.system if each.name in self.names and each.running]

    def interfaces_changed(self, system: Sequence[SystemInterface]) -> None:
        with self.step():
            self.system = system
            before, self._states = self._states, list(map(self._state_of, self.names))
            for state in self._states:
                if state not in before:
                    self.carrier.events.emit(state)
            for follower in self._followers:
                follower()

    def _state_of(self, name: str) -> InterfaceChanged:
        found = next((each for each in self.system if each.name == name), None)
        if found is None:
            return interface_event(name, "absent")
        if not found.running:
            return interface_event(name, "down")
        return interface_event(name, "up" if found.addresses else "no address")

    def _keep_named_ports(self) -> None:
        wanted = [
            self.carrier.open_port(interface.name, source_among(addresses), interface.packet_size)
            for interface in self.named_interfaces()
            for family in (IPV4, IPV6)
            if (addresses := [each for each in interface.addresses if family_of(each) == family])
        ]
        for port in list(self.carrier.ports.values()):
            if port.interface in self.names and port not in wanted:
                self.carrier.close_port(port)

    def _transmit(self, port: Port, packet: bytes) -> None:
        self.transport.transmit(port, packet)


@asynccontextmanager
async def open_driver(kind: type[C], names: Sequence[str] = ()) -> AsyncIterator[Driver[C]]:
    async with background_tasks() as nursery:
        driver = Driver(kind, names, nursery)
        with closing(driver.transport):
            await nursery.start(driver.clock.run)
            await nursery.start(follow_interfaces, driver.interfaces_changed)
            yield driver


@asynccontextmanager
async def background_tasks() -> AsyncIterator[trio.Nursery]:
    """A nursery whose tasks end with the block. A lone exception leaves it without a group."""
    try:
        async with trio.open_nursery() as nursery:
            yield nursery
            nursery.cancel_scope.cancel()
    except BaseExceptionGroup as group:
        first, *others = group.exceptions
        if others:
            raise
        context = first.__context__
        try:
            raise first
        finally:
            first.__context__ = context  # raising it here has put the group in its place
