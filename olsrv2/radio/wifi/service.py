"""Following one Wi-Fi interface: lost stations by the kernel's events, and the rest by polling."""

import errno
import math
from contextlib import closing
from itertools import islice

import trio

from olsrv2.config.schema import InterfaceSection
from olsrv2.radio.source import MOST_STATIONS, RadioListener, SourceStatus, Station
from olsrv2.radio.wifi.nl80211 import STATION_EVENTS, Nl80211, Reading, parse_event
from olsrv2.radio.wifi.probes import ProbeBudget, ProbeSockets
from olsrv2.radio.wifi.stations import WifiStation
from rfc5444.faults import Fault
from rfc5444.interface import SystemInterface
from rfc5444.linux.netlink import Notifications

POLL_INTERVAL = 0.5
RETRY_INTERVAL = 4.0
_GRACE = 1.0
"""Seconds before a failure is a fault. If the radio was unplugged, we are cancelled before then."""


async def run_wifi(
    interface: SystemInterface, section: InterfaceSection, listener: RadioListener
) -> None:
    """Runs until it is cancelled."""
    while True:
        try:
            await _Watch(interface, section, listener).run()
        except OSError as error:
            listener.forget_stations()
            await trio.sleep(_GRACE)
            fault = _failure(interface.name, error)
            listener.set_status(SourceStatus("wifi", "waiting", fault=fault))
        await trio.sleep(RETRY_INTERVAL)


class _Watch:
    def __init__(
        self, interface: SystemInterface, section: InterfaceSection, listener: RadioListener
    ) -> None:
        self._interface = interface
        self._section = section
        self._listener = listener
        self._nl80211 = Nl80211(interface.index)
        self._budget = ProbeBudget(section.probe_share, section.radio_scale)
        self._stations: dict[bytes, WifiStation] = {}
        self._reported: dict[bytes, Station] = {}
        self._status: SourceStatus | None = None
        self._has_listed = False

    async def run(self) -> None:
        # Subscribing comes first, so that nothing can happen unseen after the first reading.
        with (
            self._nl80211.family.subscribe(STATION_EVENTS) as events,
            closing(ProbeSockets(self._interface.name)) as sockets,
        ):
            while True:
                next_poll = trio.current_time() + POLL_INTERVAL
                await self._poll(sockets)
                await self._follow(events, next_poll)

    async def _follow(self, events: Notifications, next_poll: float) -> None:
        """Returns when the stations should be read again, which is never before `next_poll`."""
        with trio.move_on_at(next_poll if self._section.measures_rates else math.inf) as waiting:
            while True:
                await events.wait()
                messages = events.take()
                if messages is None:  # some were lost, and reading the stations will show which
                    waiting.deadline = next_poll
                for message in messages or ():
                    event = parse_event(message.payload)
                    if event and event.interface_index == self._interface.index:
                        waiting.deadline = next_poll
                        if event.deleted:
                            self._lose(event.deleted)

    async def _poll(self, sockets: ProbeSockets) -> None:
        measures = self._section.measures_rates
        addresses = self._listener.neighbor_addresses() if measures else {}
        is_client = self._nl80211.is_client()
        readings = await self._read_stations()
        for mac in self._stations.keys() - readings.keys():
            self._lose(mac)
        for mac, reading in readings.items():
            self._stations.setdefault(mac, WifiStation(reading)).update(reading)
        self._report(is_client)
        self._set_status(
            _no_stations(self._interface.name) if addresses and not self._has_listed else None
        )
        if self._section.probe_share:
            for address in self._budget.spend(POLL_INTERVAL, self._stations, addresses, is_client):
                sockets.send(address)

    async def _read_stations(self) -> dict[bytes, Reading]:
        readings = await self._nl80211.read_stations()
        if self._stations.keys() - readings.keys():
            # The kernel lists by position, so it can skip a station while another is deleted.
            readings |= await self._nl80211.read_stations()
        self._has_listed |= bool(readings)
        # No event tells of a peer link's state, so without polling we would miss its return.
        usable = (r for r in readings.values() if r.established or not self._section.measures_rates)
        return {reading.mac: reading for reading in islice(usable, MOST_STATIONS)}

    def _report(self, is_client: bool) -> None:
        changed = []
        for mac, station in self._stations.items():
            measures, scale = self._section.measures_rates, self._section.radio_scale
            figures = station.figures(scale) if measures else Station(mac)
            figures = figures._replace(relays_all=is_client)
            if figures != self._reported.get(mac):
                self._reported[mac] = figures
                changed.append(figures)
        if changed:
            self._listener.report(changed)

    def _lose(self, mac: bytes) -> None:
        self._stations.pop(mac, None)
        self._reported.pop(mac, None)
        self._listener.lose(mac)

    def _set_status(self, fault: Fault | None) -> None:
        status = SourceStatus("wifi", "listening", fault=fault)
        if status != self._status:
            self._status = status
            self._listener.set_status(status)


def _no_stations(name: str) -> Fault:
    return Fault(
        f"the Wi-Fi driver of {name} lists no stations, so its links have no measured rate",
        "Set bitrate for this interface.",
        kind=f"no stations on {name}",
    )


def _failure(name: str, error: OSError) -> Fault:
    causes = {
        errno.ENOENT: "the kernel has no nl80211",
        errno.ENODEV: "it is not a Wi-Fi interface",
    }
    cause = causes.get(error.errno or 0, error.strerror)
    return Fault(
        f"cannot read the Wi-Fi stations of {name}: {cause}",
        'Check that `iw dev` lists the interface, or set radio = "none" for it.',
        kind=f"nl80211 on {name}",
    )
