"""OONF's way to tell that an IPv4 and an IPv6 link lead to one router.

Its IPv6 HELLOs name the IPv4 originator. To neighbours that do the same, OONF sends the TCs of
both families once, in IPv6 packets; to the others it sends every TC in both. We send each TC once
in any case, in a packet of its own family, which also serves neighbours that have only that one.
"""

from collections.abc import Sequence

from nhdp.bases import LinkTuple, ManetInterface, NeighborTuple
from nhdp.hello import Hello
from olsrv2.protocol.neighbors import Neighbors
from rfc5444.address import IPV4, Address, host
from rfc5444.elements import Tlv

IPV4_ORIGINATOR = 226


def ipv4_originator(hello: Hello) -> Address | None:
    values = hello.message.values(IPV4_ORIGINATOR)
    return host(values[0]) if values and len(values[0]) == IPV4 else None


class Ipv6Neighbors(Neighbors):
    def pair_with(self, ipv4: Neighbors) -> None:
        self._ipv4 = ipv4
        self._named: dict[LinkTuple, Address | None] = {}

    def partner(self, link: LinkTuple) -> LinkTuple | None:
        """The link of the other family to the same router, on the same interface."""
        name = link.interface.name
        if link in self._named:
            others = [each for each in self._ipv4.links if self._leads_to(each, self._named[link])]
        else:
            others = [each for each, named in self._named.items() if self._leads_to(link, named)]
        return next((other for other in others if other.interface.name == name), None)

    def _leads_to(self, ipv4_link: LinkTuple, originator: Address | None) -> bool:
        state = self._ipv4.states.get(ipv4_link.neighbor) if ipv4_link.neighbor else None
        return state is not None and state.originator == originator

    def hello_header(self, interface: ManetInterface) -> tuple[Address | None, Sequence[Tlv]]:
        originator, tlvs = super().hello_header(interface)
        ipv4 = self._ipv4.local.originator
        if ipv4 and interface.name in self._ipv4.neighborhood.interfaces:
            tlvs = [*tlvs, Tlv(IPV4_ORIGINATOR, 0, ipv4[:-1])]
        return originator, tlvs

    def hello_processed(self, link: LinkTuple, neighbor: NeighborTuple, hello: Hello) -> None:
        super().hello_processed(link, neighbor, hello)
        self._named[link] = ipv4_originator(hello)

    def link_removed(self, link: LinkTuple) -> None:
        super().link_removed(link)
        self._named.pop(link, None)
