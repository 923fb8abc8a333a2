"""The least that an OLSRv2 router needs in a HELLO before it calls the link symmetric.

RFC 7181 §17.2 keeps a link from being symmetric until the neighbour has given it a metric, which
plain NHDP never does. These additions give one, and say that we relay and forward nothing. Routers
that run only NHDP ignore them (RFC 6130 §16).
"""

from collections.abc import Mapping, Sequence

from nhdp.bases import LinkStatus, LinkTuple, ManetInterface, NeighborTuple
from nhdp.extension import Extension
from rfc5444.address import Address, family_of
from rfc5444.elements import Tlv

# RFC 7181 §13.3.1: MPR_WILLING, with WILL_NEVER for both flooding and routing.
_NEVER_AN_MPR = Tlv(7, 0, b"\x00")
# RFC 7181 §13.3.2: LINK_METRIC, of the incoming link. 2152 is what a clean 1 Mbit/s link costs.
_INCOMING_METRIC = Tlv(7, 0, b"\x83\x2c")


class Leaf(Extension):
    def __init__(self, originators: Mapping[int, Address]) -> None:
        self._originators = originators

    def hello_header(self, interface: ManetInterface) -> tuple[Address | None, Sequence[Tlv]]:
        return self._originators.get(family_of(interface.addresses[0])), (_NEVER_AN_MPR,)

    def address_tlvs(self, link: LinkTuple | None, neighbor: NeighborTuple | None) -> Sequence[Tlv]:
        is_heard = link and link.status in (LinkStatus.HEARD, LinkStatus.SYMMETRIC)
        return (_INCOMING_METRIC,) if is_heard else ()
