"""The smallest MTU anywhere in the mesh, to which datagrams are fragmented on entry.

A relay cannot fragment, because its fragments would not be known as copies of the whole datagram
that took another path. So each router repeats in its HELLOs the smallest MTU that it knows of, and
how many hops away that is. Once its interface has gone, the distance counts up until it is too far.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from nhdp.bases import LinkTuple
from nhdp.hello import Hello
from olsrv2.protocol.extensions.mtu import ETHERNET_MTU
from rfc5444.address import IPV4, IPV6
from rfc5444.elements import Tlv

MULTICAST_MTU = 238
"""Our Message TLV: an MTU in two octets, and its distance in one. It is absent for 1500."""

_LEAST = {IPV4: 576, IPV6: 1280}  # so that one interface cannot multiply everyone's traffic
_FARTHEST = 32


class _Known(NamedTuple):
    mtu: int
    hops: int


class MeshMtu:
    """For one family."""

    def __init__(self, family: int, send_hello: Callable[[], None]) -> None:
        self.value = ETHERNET_MTU
        self._hops = 0
        self._least = _LEAST[family]
        self._send_hello = send_hello
        self._own = ETHERNET_MTU
        self._heard: dict[LinkTuple, _Known] = {}

    def set_own(self, mtus: Sequence[int]) -> None:
        """Take those of the interfaces on which this router forwards."""
        self._own = min([ETHERNET_MTU, *mtus])
        self._update()

    def hello_processed(self, link: LinkTuple, hello: Hello) -> None:
        self._heard.pop(link, None)
        for value in hello.message.values(MULTICAST_MTU):
            if len(value) == 3 and value[2] < _FARTHEST:
                self._heard[link] = _Known(int.from_bytes(value[:2]), value[2] + 1)
        self._update()

    def link_removed(self, link: LinkTuple) -> None:
        self._heard.pop(link, None)
        self._update()

    def tlvs(self) -> list[Tlv]:
        if self.value == ETHERNET_MTU:
            return []
        return [Tlv(MULTICAST_MTU, 0, self.value.to_bytes(2) + bytes((self._hops,)))]

    def _update(self) -> None:
        before = self.value
        mtu, self._hops = min([_Known(self._own, 0), *self._heard.values()])
        self.value = max(mtu, self._least)
        if self.value < before:
            self._send_hello()
