"""All of a router's radio sources, as one optional part of it."""

from collections.abc import Callable, Iterator

from nhdp.bases import LinkStatus, LinkTuple
from nhdp.protocol import Nhdp
from olsrv2.metrics.meters import Meters
from olsrv2.profile.part import Part
from olsrv2.profile.views import RadioView, SourceView
from olsrv2.radio.links import RadioLinks
from olsrv2.radio.source import SourceStatus
from rfc5444.address import format_address
from rfc5444.faults import Fault
from rfc5444.multiplexer import Arrival, Multiplexer


class Radios(Part):
    def __init__(self, multiplexer: Multiplexer, nhdp: Nhdp, meters: Meters) -> None:
        self._timeline = multiplexer.timeline
        self._nhdp = nhdp
        self._meters = meters
        self._radios: dict[str, RadioLinks] = {}
        multiplexer.packet_observers.append(self._packet_received)

    def open(
        self, interface: str, status: SourceStatus, find_macs: Callable[[], None]
    ) -> RadioLinks:
        """The listener for a new source."""
        radio = RadioLinks(self._timeline, self._nhdp, self._meters, status, find_macs)
        self._radios[interface] = radio
        for link in self._links():
            if link.interface.name == interface:
                radio.add_link(link)
        return radio

    def close(self, interface: str) -> None:
        self._radios.pop(interface).close()

    def faults(self) -> list[Fault]:
        of_sources = (radio.status.fault for radio in self._radios.values())
        return list(filter(None, (*of_sources, self._mixed_rates())))

    def radio_view(self, link: LinkTuple) -> RadioView | None:
        radio = self._radios.get(link.interface.name)
        station = radio.station_of(link) if radio else None
        if radio is None or station is None:
            return None
        rx, tx = (
            round(rate) if rate else None for rate in (station.rx_bitrate, station.tx_bitrate)
        )
        return RadioView(radio.status.source, rx, tx, station.signal, station.tx_failures)

    def source_view(self, interface: str) -> SourceView | None:
        if radio := self._radios.get(interface):
            source, state, modem, description, _ = radio.status
            return SourceView(source, state, modem, description, radio.station_count())
        return None

    def _packet_received(self, arrival: Arrival) -> None:
        port = arrival.port
        if radio := self._radios.get(port.interface):
            interface = self._nhdp.neighborhoods[port.family].interfaces.get(port.interface)
            if interface and (link := interface.link_from(arrival.source)):
                radio.add_link(link)

    def _links(self) -> Iterator[LinkTuple]:
        for neighborhood in self._nhdp.neighborhoods.values():
            yield from neighborhood.links()

    def _mixed_rates(self) -> Fault | None:
        """An assumed 1 Mbit/s loses to nearly every measured rate, even if it is really a cable."""
        by_origin: dict[str, LinkTuple] = {}
        for link in self._links():
            radio = self._radios.get(link.interface.name)
            if link.status is LinkStatus.SYMMETRIC and not (radio and radio.is_awaited(link)):
                by_origin.setdefault(self._meters.rate_origin(link), link)
        if not by_origin.keys() >= {"measured", "assumed"}:
            return None
        measured, assumed = by_origin["measured"], by_origin["assumed"]
        return Fault(
            f"measured and assumed rates are mixed: {measured.interface.name} has measured ones, "
            f"but the link from {format_address(assumed.source)} on {assumed.interface.name} is "
            "assumed to run at `assumed_bitrate`, so routes will probably avoid it",
            "Set `bitrate` for that interface or neighbour. If the interface has a radio, set "
            "`radio`, and check that the radio reports this neighbour's MAC or IP address.",
            kind="mixed rates",
        )
