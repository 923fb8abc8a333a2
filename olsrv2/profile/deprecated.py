"""Members of the routers that `Simulation.router` returns, which our own code no longer uses."""

from collections.abc import Callable, Sequence

from nhdp.events import NeighborDown, NeighborUp
from olsrv2.profile.part import Part
from rfc5444.address import Address
from rfc5444.events import EventStream, Notice
from security.events import ClockWrong


class RouterAliases:
    parts: Sequence[Part] = ()

    def __init__(self, events: EventStream) -> None:
        self.on_symmetry: Callable[[Address, bool, str], None] = lambda *_: None
        """Subscribe to `NeighborUp` and `NeighborDown` instead."""
        self.on_warning: Callable[[str], None] = lambda warning: None
        """Subscribe to `ClockWrong` and `Notice` instead."""
        events.subscribe(
            NeighborUp, lambda up: self.on_symmetry(up.addresses[0], True, "we hear each other")
        )
        events.subscribe(
            NeighborDown, lambda down: self.on_symmetry(down.addresses[0], False, down.why)
        )
        for kind in (ClockWrong, Notice):
            events.subscribe(kind, lambda event: self.on_warning(str(event)))

    @property
    def defences(self) -> Part | None:
        return next((part for part in self.parts if part.defence_view()), None)
