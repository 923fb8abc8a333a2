"""Running one interface's radio source, and finding its neighbours' MAC addresses."""

from collections.abc import Callable, Iterable
from contextlib import suppress

import trio

from olsrv2.config.schema import InterfaceSection
from olsrv2.linux.neighbors import read_macs, resolve
from olsrv2.radio.part import Radios
from olsrv2.radio.source import SourceStatus, Station
from rfc5444.address import Address
from rfc5444.interface import SystemInterface
from rfc5444.timeline_service import TimelineService

# Seconds between readings of the neighbour table. They start short for each new link.
_FIRST_WAIT = 0.02
_LONGEST_WAIT = 60.0


class RadioService:
    """A `RadioListener` that gives the router the time before it passes a report on."""

    def __init__(
        self,
        kind: str,
        interface: SystemInterface,
        radios: Radios,
        clock: TimelineService,
        on_fault: Callable[[], None],
    ) -> None:
        self._kind = kind
        self._interface = interface
        self._radios = radios
        self._clock = clock
        self._on_fault = on_fault
        self._new_link = trio.Event()
        with clock.step():
            status = SourceStatus(kind, "waiting")
            self._links = radios.open(interface.name, status, lambda: self._new_link.set())

    async def run(self, section: InterfaceSection) -> None:
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._find_macs)
                if self._kind == "wifi":
                    from olsrv2.radio.wifi.service import run_wifi  # a router seldom needs both

                    await run_wifi(self._interface, section, self)
                else:
                    from olsrv2.radio.dlep.service import run_dlep

                    await run_dlep(self._interface, section, self)
        finally:
            with self._clock.step():
                self._radios.close(self._interface.name)
            self._on_fault()

    def report(self, stations: Iterable[Station]) -> None:
        with self._clock.step():
            self._links.report(stations)

    def lose(self, mac: bytes) -> None:
        with self._clock.step():
            self._links.lose(mac)

    def forget_stations(self) -> None:
        with self._clock.step():
            self._links.forget_stations()

    def set_status(self, status: SourceStatus) -> None:
        if status.fault != self._links.status.fault:
            self._on_fault()
        self._links.set_status(status)

    def neighbor_addresses(self) -> dict[bytes, Address]:
        return self._links.neighbor_addresses()

    async def _find_macs(self) -> None:
        index, wait = self._interface.index, _FIRST_WAIT
        while True:
            if self._new_link.is_set():
                self._new_link, wait = trio.Event(), _FIRST_WAIT
            with suppress(OSError):  # memory or descriptors are short, and we will come again
                macs = await read_macs(index)
                with self._clock.step():
                    self._links.set_macs(macs)
                resolve(index, self._links.unknown_macs())
            await trio.sleep(_FIRST_WAIT)
            with trio.move_on_after(wait - _FIRST_WAIT):
                await self._new_link.wait()
            wait = min(3 * wait, _LONGEST_WAIT)
