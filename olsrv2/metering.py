"""Choosing each link's meter as the configuration says."""

from collections.abc import Callable

from nhdp.bases import LinkTuple
from nhdp.hello import Hello
from olsrv2.config.schema import DEFAULT_BITRATE, InterfaceSection, NeighborSection
from olsrv2.protocol.airtime import AirtimeMeter
from olsrv2.protocol.metric import LinkMeter, representable
from olsrv2.protocol.pairing import ipv4_originator
from olsrv2.protocol.parameters import Parameters
from rfc5444.timeline import Timeline


class Meters:
    """A `MeterFactory`. It is asked at every HELLO, so new settings apply without losing a link."""

    def __init__(self, timeline: Timeline, parameters: Parameters) -> None:
        self.parameters = parameters
        self.link_speeds: dict[str, int | None] = {}
        self._timeline = timeline

    def __call__(
        self, link: LinkTuple, hello: Hello, old: LinkMeter | None, changed: Callable[[], None]
    ) -> LinkMeter:
        section = link.interface.parameters
        assert isinstance(section, InterfaceSection)
        metric: object = section.metric
        bitrate: object = section.bitrate
        if section.neighbor and (special := _neighbor_section(section, hello)):
            metric = special.metric or ("dat" if special.bitrate else metric)
            bitrate = special.bitrate or bitrate
        if isinstance(metric, int):
            suits = type(old) is LinkMeter and old.metric == representable(metric)
            return old if old and suits else LinkMeter(metric)
        if not isinstance(bitrate, float):
            bitrate = float(self.link_speeds.get(link.interface.name) or DEFAULT_BITRATE)
        if not isinstance(old, AirtimeMeter):
            return AirtimeMeter(self._timeline, self.parameters, bitrate, changed)
        old.parameters = self.parameters
        old.set_bitrate(bitrate)
        return old


def _neighbor_section(section: InterfaceSection, hello: Hello) -> NeighborSection | None:
    known = section.neighbor_by_address
    for address in (*hello.sending_addresses, hello.message.originator, *hello.neighbor_addresses):
        if address in known:
            return known[address]
    return known.get(ipv4_originator(hello) or b"")
