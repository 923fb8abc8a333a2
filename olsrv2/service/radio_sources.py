"""Keeping one radio source running on each interface that has one. Only then is any imported."""

from collections.abc import Callable
from typing import NamedTuple

import attrs
import trio

from olsrv2.config.schema import InterfaceSection
from olsrv2.linux.manet import manet_interfaces
from olsrv2.linux.wireless import wifi_indexes
from olsrv2.stack.router import Router
from rfc5444.interface import SystemInterface
from rfc5444.timeline_service import TimelineService

_RETRY = 1.0
_SETTINGS = [
    name
    for name in attrs.fields_dict(InterfaceSection)
    if name.startswith(("radio", "probe_", "dlep_"))
]


class _Source(NamedTuple):
    """If any of this changes, the source starts afresh."""

    kind: str
    name: str
    interface_index: int
    settings: tuple[object, ...]


class RadioSources:
    def __init__(
        self, router: Router, clock: TimelineService, on_fault: Callable[[], None]
    ) -> None:
        self._router = router
        self._clock = clock
        self._on_fault = on_fault
        self._running: dict[_Source, trio.CancelScope] = {}
        self._changed = trio.Event()

    def review_soon(self) -> None:
        """The configuration or the interfaces have changed."""
        self._changed.set()

    async def run(self) -> None:
        async with trio.open_nursery() as nursery:
            while True:
                self._changed = trio.Event()
                try:
                    self._keep(await self._wanted(), nursery)
                except OSError:  # memory or descriptors are short
                    await trio.sleep(_RETRY)
                else:
                    await self._changed.wait()

    async def _wanted(self) -> dict[_Source, tuple[SystemInterface, InterfaceSection]]:
        running = [each for each in self._router.system if each.running]
        sections = manet_interfaces(self._router.config, running)
        undecided = [each for each in sections if sections[each].radio in (None, "auto")]
        wifi = await wifi_indexes(undecided)
        wanted = {}
        for interface, section in sections.items():
            kind = "wifi" if interface.index in wifi else section.radio
            if kind in ("wifi", "dlep"):
                settings = tuple(getattr(section, name) for name in _SETTINGS)
                source = _Source(kind, interface.name, interface.index, settings)
                wanted[source] = interface, section
        return wanted

    def _keep(
        self, wanted: dict[_Source, tuple[SystemInterface, InterfaceSection]], nursery: trio.Nursery
    ) -> None:
        for source in self._running.keys() - wanted.keys():
            self._running[source].cancel()
        busy = {source.name for source in self._running}  # one that is stopping calls us again
        for source, (interface, section) in wanted.items():
            if source.name not in busy:
                self._running[source] = trio.CancelScope()
                nursery.start_soon(self._run_source, source, interface, section)

    async def _run_source(
        self, source: _Source, interface: SystemInterface, section: InterfaceSection
    ) -> None:
        from olsrv2.radio.service import RadioService

        radios = self._router.radios()
        service = RadioService(source.kind, interface, radios, self._clock, self._on_fault)
        with self._running[source]:
            await service.run(section)
        del self._running[source]
        self.review_soon()
