"""Choosing each link's meter as the configuration says."""

from collections.abc import Callable
from typing import Literal
from weakref import WeakKeyDictionary

from nhdp.bases import LinkTuple
from nhdp.hello import Hello
from olsrv2.config.schema import InterfaceSection, NeighborSection
from olsrv2.metrics.airtime import AirtimeMeter
from olsrv2.protocol.metric import LinkMeter, representable
from olsrv2.protocol.oonf.dual_stack import ipv4_originator
from olsrv2.protocol.parameters import Parameters
from rfc5444.address import Address
from rfc5444.timeline import Timeline

# A radio broadcasts at one low rate, so fast links flood no better than others, and preferring them
# would double the number of relays. This is half the metric of 1 Mbit/s: the slowest links are
# still the last choice as relays, but a neighbour on one needs no relay itself.
_BROADCAST_METRIC = 1076


class Meters:
    """A `MeterFactory`. It is asked at every HELLO, so new settings apply without losing a link."""

    def __init__(self, timeline: Timeline, parameters: Parameters) -> None:
        self.parameters = parameters
        self.link_speeds: dict[str, int | None] = {}
        self._timeline = timeline
        self._measured: WeakKeyDictionary[LinkTuple, float | None] = WeakKeyDictionary()
        self._unconfigured: WeakKeyDictionary[LinkTuple, AirtimeMeter] = WeakKeyDictionary()
        """The meters of links for which the operator has set neither a metric nor a bit rate."""
        self._lossy: dict[tuple[str, tuple[Address, ...]], tuple[LinkTuple, AirtimeMeter]] = {}

    def __call__(
        self, link: LinkTuple, hello: Hello, old: LinkMeter | None, changed: Callable[[], None]
    ) -> LinkMeter:
        section = _section_of(link)
        metric: object = section.metric
        bitrate: object = section.bitrate
        if section.neighbor and (special := _neighbor_section(section, hello)):
            metric = special.metric or ("dat" if special.bitrate else metric)
            bitrate = special.bitrate or bitrate
        self._unconfigured.pop(link, None)
        if isinstance(metric, int):
            suits = type(old) is LinkMeter and old.metric == representable(metric)
            return old if old and suits else LinkMeter(metric)
        is_configured = bitrate is not None
        if not isinstance(bitrate, float):
            speed = self.link_speeds.get(link.interface.name)
            known = speed if is_configured else self._measured.get(link)
            bitrate = float(known or section.assumed_bitrate)
        meter = old if isinstance(old, AirtimeMeter) else self._recall(link, hello)
        meter = meter or AirtimeMeter(self._timeline, self.parameters, bitrate, changed)
        meter.parameters = self.parameters
        meter.set_bitrate(bitrate)
        follows_radio = section.measures_rates and not is_configured
        meter.least_for_flooding = _BROADCAST_METRIC if follows_radio else 0
        if not is_configured:
            self._unconfigured[link] = meter
        if meter.worth_remembering:
            self._lossy[link.interface.name, hello.sending_addresses] = (link, meter)
        return meter

    def set_measured_bitrate(self, link: LinkTuple, bitrate: float | None) -> None:
        self._measured[link] = bitrate
        if link in self._unconfigured:
            self._unconfigured[link].set_bitrate(bitrate or _section_of(link).assumed_bitrate)

    def rate_origin(self, link: LinkTuple) -> Literal["configured", "measured", "assumed"]:
        if link not in self._unconfigured:
            return "configured"
        return "measured" if self._measured.get(link) else "assumed"

    def _recall(self, link: LinkTuple, hello: Hello) -> AirtimeMeter | None:
        self._lossy = {key: item for key, item in self._lossy.items() if item[1].worth_remembering}
        earlier = self._lossy.get((link.interface.name, hello.sending_addresses))
        return earlier[1] if earlier and earlier[0] not in link.interface.links else None


def _section_of(link: LinkTuple) -> InterfaceSection:
    section = link.interface.parameters
    assert isinstance(section, InterfaceSection)
    return section


def _neighbor_section(section: InterfaceSection, hello: Hello) -> NeighborSection | None:
    known = section.neighbor_by_address
    for address in (*hello.sending_addresses, hello.message.originator, *hello.neighbor_addresses):
        if address in known:
            return known[address]
    return known.get(ipv4_originator(hello) or b"")
