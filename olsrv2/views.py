"""A router's state as the reports see it, whatever its profile."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from rfc5444.address import Address


class LinkView(NamedTuple):
    interface: str
    address: Address
    status: str
    """symmetric, heard, lost or pending."""
    quality: float
    in_metric: int | None
    out_metric: int | None
    mpr_selector: bool
    two_hops: Collection[Address]
    two_hop_metrics: Mapping[Address, int]
    """From the neighbour to each of those for which it gives one."""


class NeighborView(NamedTuple):
    originator: Address | None
    addresses: Sequence[Address]
    symmetric: bool
    in_metric: int | None
    out_metric: int | None
    flooding_mpr: bool
    routing_mpr: bool
    mpr_selector: bool
    will_flooding: int
    will_routing: int
    links: Sequence[LinkView]


class EntryView(NamedTuple):
    address: Address
    kind: str
    """router, address or network."""
    routable: bool
    metric: int
    hops: int


class RouterView(NamedTuple):
    """A remote router, with what it advertises."""

    originator: Address
    ansn: int | None
    expires: float
    reachable: bool
    advertises: Sequence[EntryView]


class TableSizes(NamedTuple):
    links: int
    neighbors: int
    two_hops: int
    routers: int
    topology_entries: int
    routes: int
    message_signatures: int
