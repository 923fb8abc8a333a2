"""What a router of any profile reports on the event stream, besides its lower layers' events."""

from attrs import frozen

from olsrv2.protocol.destination import format_destination, make_destination
from rfc5444.address import Address, format_address, format_prefix
from rfc5444.events import Event


@frozen
class OriginatorChanged(Event):
    """The addresses that name this router in the mesh, one for each family in use."""

    addresses: tuple[Address, ...]

    def __str__(self) -> str:
        return f"originator is {' and '.join(map(format_address, self.addresses))}"


@frozen
class RouteChanged(Event):
    """The router has a new or different route. The kernel is told at the same moment."""

    severity = "debug"
    destination: Address
    next_hop: Address
    interface: str
    metric: int
    hops: int

    def __str__(self) -> str:
        return f"route to {format_prefix(self.destination)} {_way(self)}"


@frozen
class RouteRemoved(Event):
    severity = "debug"
    destination: Address

    def __str__(self) -> str:
        return f"route to {format_prefix(self.destination)} is gone"


@frozen
class SourceRouteChanged(Event):
    """Like `RouteChanged`, for a route that only packets from the prefix `source` take."""

    severity = "debug"
    destination: Address
    source: Address
    next_hop: Address
    interface: str
    metric: int
    hops: int

    def __str__(self) -> str:
        destination = make_destination(self.destination, self.source)
        return f"route to {format_destination(destination)} {_way(self)}"


@frozen
class SourceRouteRemoved(Event):
    severity = "debug"
    destination: Address
    source: Address

    def __str__(self) -> str:
        destination = make_destination(self.destination, self.source)
        return f"route to {format_destination(destination)} is gone"


def _way(route: RouteChanged | SourceRouteChanged) -> str:
    return (
        f"via {format_address(route.next_hop)} on {route.interface}, metric {route.metric}, "
        f"{route.hops} hop{'s' * (route.hops != 1)}"
    )


@frozen
class _RouterEvent(Event):
    originator: Address
    name: str | None

    @property
    def _router(self) -> str:
        return f"router {format_address(self.originator)}" + (
            f" ({self.name})" if self.name else ""
        )


@frozen
class RouterMissing(_RouterEvent):
    """A router that was once heard of has been out of reach for more than a moment."""

    severity = "warning"

    def __str__(self) -> str:
        return f"{self._router} is missing"


@frozen
class RouterReturned(_RouterEvent):
    def __str__(self) -> str:
        return f"{self._router} is back"


@frozen
class RouterNamed(_RouterEvent):
    """A router's name has become known, or has changed."""

    def __str__(self) -> str:
        return f"router {format_address(self.originator)} is named {self.name}"
