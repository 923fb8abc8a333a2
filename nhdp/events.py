"""What NHDP reports on the event stream."""

from attrs import frozen

from rfc5444.address import Address, format_address
from rfc5444.events import Event


@frozen
class NeighborUp(Event):
    """A neighbour has become symmetric: each of us hears the other."""

    addresses: tuple[Address, ...]

    def __str__(self) -> str:
        return f"neighbour {format_address(self.addresses[0])} is up: we hear each other"


@frozen
class NeighborDown(Event):
    """A neighbour is no longer symmetric."""

    addresses: tuple[Address, ...]
    why: str

    def __str__(self) -> str:
        return f"neighbour {format_address(self.addresses[0])} is down: {self.why}"
