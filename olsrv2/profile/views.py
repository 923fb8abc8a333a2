"""A router's state as the reports see it, whatever its profile."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from heapq import heapify, heappop
from typing import Any, NamedTuple, Protocol

from rfc5444.address import Address
from rfc5444.faults import Fault
from security.keys import Key
from security.policy import Policy


class RadioView(NamedTuple):
    """What the radio last reported of a neighbour, in bit/s and dBm."""

    source: str
    rx_bitrate: int | None
    tx_bitrate: int | None
    signal: int | None
    tx_failures: int | None


class SourceView(NamedTuple):
    """An interface's source of such reports."""

    source: str
    state: str
    modem: str | None
    description: str | None
    stations: int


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
    radio: RadioView | None = None
    rate_origin: str | None = None
    """Whether `in_metric` rests on a configured value, or on a measured or an assumed rate."""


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
    avoided: bool = False
    """For a bad rating, or for false claims."""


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


class RatingView(NamedTuple):
    address: Address
    name: str
    """In its certificate."""
    is_neighbor: bool
    primary: int
    secondary: int
    category: str
    bad: bool
    """Whether `ratings = "avoid"` would avoid it."""
    avoided: bool
    relay_probability: float
    silences: int
    """How many of our TCs in a row it was not found to relay."""
    accusers: int


class DefenceView(NamedTuple):
    link_proofs: bool
    ratings_mode: str
    authority: str
    name: str
    serial: int
    addresses: Sequence[Address]
    networks: Sequence[str]
    not_after: float
    """From `name` to here, of this router's certificate."""
    checks_dates: bool
    is_revoked: bool
    certificates_known: int
    revocation_number: int
    revoked: int
    """How many certificates the list holds."""
    ratings: Sequence[RatingView]


class MulticastLan(NamedTuple):
    interface: str
    role: str
    """designated, standby or down."""
    other_routers: Sequence[str]
    """Their MAC addresses."""


class MulticastNeighbor(NamedTuple):
    originator: Address
    forwards: bool
    relay: bool
    selector: bool


class MulticastView(NamedTuple):
    max_rate: float
    interfaces: Sequence[str]
    """Those of the mesh."""
    lans: Sequence[MulticastLan]
    neighbors: Sequence[MulticastNeighbor]
    counters: Mapping[str, int]
    dropped: Mapping[str, int]
    remembered: int
    """Entries in the duplicate table."""
    faults: Sequence[Fault]


class TableSizes(NamedTuple):
    links: int
    neighbors: int
    two_hops: int
    routers: int
    topology_entries: int
    routes: int
    message_signatures: int


def in_order(addresses: Iterable[Address]) -> Iterator[Address]:
    """Like `sorted`, but a heap leaves most of the comparisons until the items are taken."""
    heap = list(addresses)
    heapify(heap)
    return (heappop(heap) for _ in range(len(heap)))


class LazyEntries(Sequence[EntryView]):
    """Made as they are read, since one router can advertise tens of thousands."""

    def __init__(self, count: int, make: Callable[[], Iterator[EntryView]]) -> None:
        self._count = count
        self._make = make

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[EntryView]:
        return self._make()

    def __getitem__(self, index: int | slice) -> Any:
        return list(self)[index]


class KeyUse(Protocol):
    policy: Policy
    key_use: dict[Address, tuple[list[Key], float]]
    """For each originator, the keys that verified its last message, and when that came."""
