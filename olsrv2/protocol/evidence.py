"""The seam for proving the links that this router claims."""

from typing import NamedTuple, Protocol

from nhdp.bases import ManetInterface
from olsrv2.protocol.tuples import SymmetricNeighbor
from rfc5444.address import Address
from rfc5444.elements import Tlv


class Claim(NamedTuple):
    least_metric: int
    """No better outgoing metric may be claimed."""
    tlvs: tuple[Tlv, ...]
    """For each of the neighbour's addresses."""


UNPROVEN = Claim(0, ())


class Evidence(Protocol):
    def claim(self, entry: SymmetricNeighbor, *, in_tc: bool) -> Claim | None:
        """None if the neighbour must not be called symmetric now."""

    def annotate(self, interface: ManetInterface, listed: dict[Address, tuple[Tlv, ...]]) -> None:
        """Add to the TLVs of the addresses in a HELLO."""
