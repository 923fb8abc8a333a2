"""Applying what one interface's radio reports to the links that HELLOs have made.

A radio knows neighbours by MAC address, and NHDP knows them by IP address, once for each family.
A link belongs to a station if the radio lists one of the link's IP addresses, or if the host's
neighbour table gives the station's MAC address for it. Nothing here makes a link: a radio can only
end one, or change what it costs.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

from attrs import define

from nhdp.bases import LinkTuple
from nhdp.protocol import Nhdp
from olsrv2.config.schema import InterfaceSection
from olsrv2.metrics.meters import Meters
from olsrv2.radio.rates import RateFilter
from olsrv2.radio.source import MOST_STATIONS, SourceStatus, Station
from rfc5444.address import Address, family_of, is_link_local
from rfc5444.timeline import EXPIRED, Timeline

HOLD_DOWN = 10.0
"""Seconds for which a link that the radio has lost stays down though HELLOs arrive, unless the
radio reports it again. After that we believe the HELLOs, so that a faulty radio costs no route."""
_SECONDS_TO_MEASURE = 5.0


@define
class _Link:
    rates: RateFilter
    added_at: float
    mac: bytes | None = None
    station: Station | None = None


class RadioLinks:
    """A `RadioListener`."""

    def __init__(
        self,
        timeline: Timeline,
        nhdp: Nhdp,
        meters: Meters,
        status: SourceStatus,
        find_macs: Callable[[], None],
    ) -> None:
        """`find_macs` asks for a later call of `set_macs`."""
        self.status = status
        self._timeline = timeline
        self._nhdp = nhdp
        self._meters = meters
        self._find_macs = find_macs
        self._links: dict[LinkTuple, _Link] = {}
        self._stations: dict[bytes, Station] = {}
        self._by_address: dict[Address, Station] = {}
        self._access_point: Station | None = None

    # From the source

    def report(self, stations: Iterable[Station]) -> None:
        for station in stations:
            self._remove(station.mac)
            if len(self._stations) < MOST_STATIONS:
                self._stations[station.mac] = station
                self._by_address |= dict.fromkeys(station.addresses, station)
                if station.relays_all:
                    self._access_point = station
        self._match()

    def lose(self, mac: bytes) -> None:
        self._remove(mac)
        for link, known in self._live_links():
            if mac == (known.station.mac if known.station else known.mac):
                self._nhdp.neighborhoods[family_of(link.source)].hold_down(link, HOLD_DOWN)
        self._match()

    def forget_stations(self) -> None:
        self._stations, self._by_address, self._access_point = {}, {}, None
        for link, _ in self._live_links():
            link.held_down_until = EXPIRED
        self._match()

    def set_status(self, status: SourceStatus) -> None:
        self.status = status

    def neighbor_addresses(self) -> dict[bytes, Address]:
        links = sorted(self._live_links(), key=lambda each: is_link_local(each[0].source))
        return {known.mac: link.source for link, known in links if known.mac}

    # From the router

    def add_link(self, link: LinkTuple) -> None:
        if link not in self._links:
            changed = partial(self._meters.set_measured_bitrate, link)
            self._links[link] = _Link(RateFilter(self._timeline, changed), self._timeline.now)
            self._match()
            self._find_macs()

    def set_macs(self, macs: Mapping[Address, bytes]) -> None:
        """The kernel forgets idle neighbours, so a missing address changes nothing."""
        for link, known in self._live_links():
            known.mac = macs.get(link.source, known.mac)
        self._match()

    def unknown_macs(self) -> list[Address]:
        return [link.source for link, known in self._live_links() if not known.mac]

    def station_of(self, link: LinkTuple) -> Station | None:
        return self._links[link].station if link in self._links else None

    def is_awaited(self, link: LinkTuple) -> bool:
        """Whether the link is too new for its lack of a rate to mean anything."""
        known = self._links.get(link)
        if known and known.rates.rate:
            return False
        return not known or self._timeline.now < known.added_at + _SECONDS_TO_MEASURE

    def station_count(self) -> int:
        return len(self._stations)

    def close(self) -> None:
        self.forget_stations()
        for link, known in self._live_links():
            known.rates.stop()
            self._meters.set_measured_bitrate(link, None)

    def _live_links(self) -> list[tuple[LinkTuple, _Link]]:
        for link in [link for link in self._links if link not in link.interface.links]:
            self._links.pop(link).rates.stop()
        return list(self._links.items())

    def _remove(self, mac: bytes) -> None:
        old = self._stations.pop(mac, None)
        for address in old.addresses if old else ():
            if self._by_address.get(address) is old:
                del self._by_address[address]
        if self._access_point is old:
            self._access_point = None

    def _match(self) -> None:
        links = self._live_links()
        named = {link: self._named_station(link) for link, _ in links}
        # Some modems give the far radio's MAC address, and IP addresses of one family only. The
        # link of the other family is then known by having the same MAC address as the named one.
        siblings = {known.mac: named[link] for link, known in links if known.mac and named[link]}
        for link, known in links:
            mac = known.mac or b""
            station = self._stations.get(mac) or named[link] or siblings.get(mac)
            self._set_station(link, known, station or self._access_point)

    def _named_station(self, link: LinkTuple) -> Station | None:
        return next(filter(None, map(self._by_address.get, (link.source, *link.addresses))), None)

    def _set_station(self, link: LinkTuple, known: _Link, station: Station | None) -> None:
        known.station = station
        if station:
            link.held_down_until = EXPIRED
        section = link.interface.parameters
        assert isinstance(section, InterfaceSection)
        # RFC 7779 §2 wants the incoming rate. The outgoing one is the best guess without it.
        rate = (station.rx_bitrate or station.tx_bitrate) if station else None
        known.rates.sample(rate if section.measures_rates else None)
