"""OONF's way to tell that an IPv4 and an IPv6 link lead to one router.

Its IPv6 HELLOs name the IPv4 originator. To neighbours that do the same, OONF sends the TCs of
both families once, in IPv6 packets; to the others it sends every TC in both. We send each TC once
in any case, in a packet of its own family, which also serves neighbours that have only that one.
"""

from collections.abc import Mapping

from nhdp.bases import LinkTuple, ManetInterface
from nhdp.hello import Hello
from nhdp.neighborhood import Neighborhood
from rfc5444.address import IPV4, Address, host
from rfc5444.elements import Tlv

IPV4_ORIGINATOR = 226


def ipv4_originator(hello: Hello) -> Address | None:
    values = hello.message.values(IPV4_ORIGINATOR)
    return host(values[0]) if values and len(values[0]) == IPV4 else None


class DualStack:
    def __init__(self, ipv4: Neighborhood, originators: Mapping[int, Address]) -> None:
        self._ipv4 = ipv4
        self._originators = originators
        self._routers: dict[LinkTuple, tuple[int, Address | None]] = {}
        """Each link's family, and the IPv4 originator of the router that it leads to."""

    def partner(self, link: LinkTuple, family: int) -> LinkTuple | None:
        """The link of this family to the same router, on the same interface."""
        _, router = self._routers.get(link, (family, None))
        others = (each for each, end in self._routers.items() if router and end == (family, router))
        return next((each for each in others if each.interface.name == link.interface.name), None)

    def ipv4_originator_at(self, link: LinkTuple) -> Address | None:
        return self._routers.get(link, (IPV4, None))[1]

    def tlvs(self, interface: ManetInterface) -> list[Tlv]:
        ours, ipv4 = self._originators.get(IPV4), self._ipv4.interfaces.get(interface.name)
        if ours and ipv4 and ipv4 is not interface:
            return [Tlv(IPV4_ORIGINATOR, 0, ours[:-1])]
        return []

    def hello_received(self, link: LinkTuple, hello: Hello, originator: Address | None) -> None:
        family = hello.message.address_length
        self._routers[link] = family, originator if family == IPV4 else ipv4_originator(hello)

    def link_removed(self, link: LinkTuple) -> None:
        self._routers.pop(link, None)
