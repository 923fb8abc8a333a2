"""The elements that OLSRv2 adds to NHDP's tuples (RFC 7181 §8, §9). None is UNKNOWN_METRIC."""

from typing import NamedTuple

from attrs import define, field

from nhdp.bases import LinkTuple, NeighborTuple
from olsrv2.protocol.hello import HelloAdditions
from olsrv2.protocol.metric import MAXIMUM_METRIC, LinkMeter
from olsrv2.protocol.parameters import WILL_NEVER
from rfc5444.address import Address
from rfc5444.timeline import EXPIRED


@define(eq=False)
class LinkState:
    meter: LinkMeter
    originator: Address | None = None
    """That of the last HELLO on this link."""
    reported_metric: int | None = None
    """What the neighbour measures."""
    is_avoided: bool = False
    """The link then has the worst metric both ways. Others hear of that, so no loop comes of it."""
    mpr_selector: bool = False
    two_hop_in: dict[Address, int] = field(factory=dict)
    two_hop_out: dict[Address, int] = field(factory=dict)
    """N2_in_metric and N2_out_metric, where they are known."""
    last_hello: HelloAdditions | None = None
    """None if the next HELLO must be read in full even if it says the same."""

    @property
    def in_metric(self) -> int:
        return MAXIMUM_METRIC if self.is_avoided else self.meter.metric

    @property
    def out_metric(self) -> int | None:
        return MAXIMUM_METRIC if self.is_avoided and self.reported_metric else self.reported_metric


@define(eq=False)
class NeighborState:
    """N_in_metric and N_out_metric follow from the links, and MPR flags from the MPR Sets."""

    originator: Address
    will_flooding: int = WILL_NEVER
    will_routing: int = WILL_NEVER
    mpr_selector: bool = False
    advertised: bool = False
    deselected_at: float = EXPIRED


class SymmetricNeighbor(NamedTuple):
    """A neighbour that runs OLSRv2, as the rest of the protocol sees it."""

    neighbor: NeighborTuple
    state: NeighborState
    links: list[tuple[LinkTuple, LinkState]]
    in_metric: int
    out_metric: int

    @property
    def is_doubtful(self) -> bool:
        """Whether all its best links are, since routes use no others."""
        return all(link.is_doubtful for link, s in self.links if s.out_metric == self.out_metric)
