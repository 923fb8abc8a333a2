"""The tuples of NHDP's Information Bases (RFC 6130 §6 to §8)."""

from collections.abc import Iterable
from enum import Enum

from attrs import define, field, frozen

from nhdp import hello
from nhdp.address_map import AddressMap
from nhdp.movement import Movement
from nhdp.parameters import InterfaceParameters
from nhdp.quality import HelloRecord
from rfc5444.address import Address, format_prefix, is_host, overlaps
from rfc5444.port import DEFAULT_PACKET_SIZE
from rfc5444.timeline import EXPIRED, NEVER, Timeline, Timer


@frozen
class Interface:
    """A Local Interface Tuple (§6.1), with its addresses of both families."""

    name: str
    addresses: tuple[Address, ...]
    manet: bool = True
    parameters: InterfaceParameters = field(factory=InterfaceParameters)
    packet_size: int = DEFAULT_PACKET_SIZE

    def __attrs_post_init__(self) -> None:
        for address in self.addresses:
            if not is_host(address):
                raise ValueError(f"give {format_prefix(address)} without its prefix length")


class LinkStatus(Enum):
    LOST = hello.LOST
    SYMMETRIC = hello.SYMMETRIC
    HEARD = hello.HEARD
    PENDING = -1


@define(eq=False)
class ManetInterface:
    """An Interface Information Base (§7) for one family."""

    name: str
    addresses: tuple[Address, ...]
    parameters: InterfaceParameters
    links: dict["LinkTuple", None] = field(factory=dict)
    link_of: AddressMap["LinkTuple"] = field(factory=AddressMap)
    movement: Movement = field(factory=Movement)

    def link_from(self, source: Address) -> "LinkTuple | None":
        return self.link_of.exact.get(source) or next(self.link_of.overlapping(source), None)


@define(eq=False, repr=False)
class LinkTuple:
    """§7.1, with the 2-Hop Tuples (§7.2) that are reached through it."""

    interface: ManetInterface
    source: Address
    """The IP source address of its last HELLO."""
    record: HelloRecord
    quality: float
    pending: bool
    expires: float
    timer: Timer = field(init=False)
    addresses: tuple[Address, ...] = ()
    heard_until: float = EXPIRED
    symmetric_until: float = EXPIRED
    lost: bool = False
    is_doubtful: bool = False
    """Whether its HELLOs are overdue while routers move. Its status is not affected."""
    status: LinkStatus = LinkStatus.PENDING
    neighbor: "NeighborTuple | None" = None
    """None once `heard_until` has expired."""
    two_hops: dict[Address, float] = field(factory=dict)
    """N2_2hop_addr to N2_time. RFC 7466's N2_lost is this link's `lost`."""
    lost_us_at: float = EXPIRED
    """When the neighbour last gave up this link although we still heard it."""
    held_down_until: float = EXPIRED
    """Until then it has no quality whatever arrives, as the link layer has reported it lost."""
    last_body: hello.HelloBody | None = None
    """Held so that a repeat of it is neither parsed nor answered again."""
    steady_content: object = None
    """The last HELLO's `content`, as long as a repeat of it would only prolong the tuples."""

    def status_at(self, now: float) -> LinkStatus:
        if self.pending:
            return LinkStatus.PENDING
        if self.lost:
            return LinkStatus.LOST
        if self.symmetric_until > now:
            return LinkStatus.SYMMETRIC
        return LinkStatus.HEARD if self.heard_until > now else LinkStatus.LOST


@define(eq=False, repr=False)
class NeighborTuple:
    """§8.1. `addresses` has only those that are `router_wide`; its links have the others."""

    addresses: tuple[Address, ...] = ()
    symmetric: bool = False
    links: list[LinkTuple] = field(factory=list)

    def symmetric_links(self) -> list[LinkTuple]:
        return [link for link in self.links if link.status is LinkStatus.SYMMETRIC]


class HeldAddresses:
    """Addresses that each stay for a time: the Removed Interface Address and Lost Neighbor Sets."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._until: dict[Address, float] = {}
        self._next_expiry = NEVER

    def hold(self, addresses: Iterable[Address], seconds: float) -> None:
        until = self._timeline.now + seconds
        held = self.current()
        for address in addresses:
            held.setdefault(address, until)
            self._next_expiry = min(self._next_expiry, until)

    def release(self, addresses: Iterable[Address]) -> None:
        for address in addresses:
            self._until.pop(address, None)

    def current(self) -> dict[Address, float]:
        """Expiry has no consequence, so it waits for a reader instead of waking the router."""
        now = self._timeline.now
        if self._next_expiry <= now:
            self._until = {address: at for address, at in self._until.items() if at > now}
            self._next_expiry = min(self._until.values(), default=NEVER)
        return self._until


class LocalAddresses:
    """The router-wide addresses of the Local Information Base (§6), current and recent."""

    def __init__(self, timeline: Timeline) -> None:
        self.current: dict[Address, None] = {}
        self.removed = HeldAddresses(timeline)

    def overlap(self, address: Address) -> bool:
        if address in self.current or address in self.removed.current():
            return True
        return not is_host(address) and any(
            overlaps(address, ours) for ours in (*self.current, *self.removed.current())
        )
