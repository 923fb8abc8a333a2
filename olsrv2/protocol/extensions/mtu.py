"""Fitting our packets to the neighbours' MTUs.

A frame that exceeds its receiver's MTU is dropped without a word, and short HELLOs keep the link up
all the same. So a router whose MTU is small, or whose packets are large, says so in its HELLOs, and
its neighbours answer with their own figures. Where all is usual, nothing is sent.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from nhdp.bases import LinkTuple, ManetInterface
from nhdp.hello import Hello
from olsrv2.protocol.oonf import is_from_oonf
from rfc5444.address import IPV6
from rfc5444.carrier import Carrier
from rfc5444.elements import Tlv
from rfc5444.interface import UDP_AND_IP_HEADERS
from rfc5444.port import DEFAULT_PACKET_SIZE

MTU = 234
"""Our Message TLV: the interface's MTU and its `max_packet_size`, two octets each."""

ETHERNET_MTU = 1500

_LEAST_USUAL_MTU = DEFAULT_PACKET_SIZE + UDP_AND_IP_HEADERS[IPV6]
_SMALLEST_PACKET = 256  # whatever a neighbour says


class Sizes(NamedTuple):
    mtu: int
    max_packet_size: int

    @property
    def is_unusual(self) -> bool:
        return self.mtu < _LEAST_USUAL_MTU or self.max_packet_size > DEFAULT_PACKET_SIZE


class Mtus:
    """For one family."""

    def __init__(self, carrier: Carrier, family: int, resized: Callable[[], None]) -> None:
        self.local: Mapping[str, Sizes] = {}
        """By interface."""
        self.headers = UDP_AND_IP_HEADERS[family]
        self._ports = carrier.ports
        self._family = family
        self._resized = resized
        self._own_sizes: dict[str, int] = {}
        self._heard: dict[LinkTuple, tuple[Sizes | None, bool]] = {}
        """What each neighbour says, and whether it is OONF."""

    def set_local(self, local: Mapping[str, Sizes]) -> None:
        """Call this whenever the ports have been opened anew, which resets their sizes."""
        self.local = local
        self._own_sizes = {
            name: port.size
            for (name, family), port in self._ports.items()
            if family == self._family
        }
        for name in self._own_sizes:
            self._fit(name)

    def tlvs(self, interface: ManetInterface) -> list[Tlv]:
        ours = self.local.get(interface.name)
        theirs = (self._heard.get(link, (None,))[0] for link in interface.links)
        if not ours or not (ours.is_unusual or any(each and each.is_unusual for each in theirs)):
            return []
        return [Tlv(MTU, 0, b"".join(min(size, 0xFFFF).to_bytes(2) for size in ours))]

    def hello_received(self, link: LinkTuple, hello: Hello) -> None:
        values = [value for value in hello.message.values(MTU) if len(value) == 4]
        sizes = Sizes(*divmod(int.from_bytes(values[0]), 0x10000)) if values else None
        heard = (sizes, is_from_oonf(hello))
        if self._heard.get(link) != heard:
            self._heard[link] = heard
            if self._fit(link.interface.name):  # it may have missed all our TCs so far
                self._resized()

    def link_removed(self, link: LinkTuple) -> None:
        if self._heard.pop(link, None):
            self._fit(link.interface.name)

    def neighbors(self) -> Iterator[tuple[LinkTuple, int | None, bool]]:
        """Each link, with its far end's MTU if that is known, and whether that is OONF."""
        for link, (sizes, is_oonf) in self._heard.items():
            yield link, sizes.mtu if sizes else None, is_oonf

    def _fit(self, name: str) -> bool:
        """Returns whether the packets became smaller."""
        port = self._ports.get((name, self._family))
        if port is None or name not in self._own_sizes:
            return False
        # OONF loses part of a split TC, so nothing is split for it on a mere guess.
        mtus = [
            ETHERNET_MTU if mtu is None else mtu
            for link, mtu, is_oonf in self.neighbors()
            if link.interface.name == name and not (is_oonf and mtu is None)
        ]
        limits = [max(mtu - self.headers, _SMALLEST_PACKET) for mtu in mtus]
        before, port.size = port.size, min([self._own_sizes[name], *limits])
        return port.size < before
