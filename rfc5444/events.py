"""What happens in a router's layers, as frozen events on one stream.

The layers emit events and know nothing of who listens. A listener is a plain function that is
called at once, so it must be quick. `rfc5444.event_reader` serves readers that may be slow.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar

from attrs import frozen

from rfc5444.address import Address, format_address


@frozen
class Event:
    """`str(event)` is a line for people. `format_address` makes its addresses readable."""

    severity: ClassVar[Literal["debug", "info", "warning", "error"]] = "info"


@frozen
class MessageRefused(Event):
    """The first refusal of a source for one reason. Further ones are only counted."""

    severity = "warning"
    interface: str
    source: Address
    reason: str
    detail: str
    tolerated: bool = False
    """Whether the message was used all the same, because security is permissive."""

    def __str__(self) -> str:
        verdict = "tolerated" if self.tolerated else "refused"
        source = format_address(self.source)
        return f"{verdict} {source} on {self.interface}: {self.reason}: {self.detail}"


@frozen
class Notice(Event):
    """Something that the operator should know, and that has no event of its own."""

    severity = "warning"
    text: str

    def __str__(self) -> str:
        return self.text


@frozen
class InterfaceChanged(Event):
    """An interface has come into use, or into a state that `InterfaceUnusable` reports."""

    name: str
    state: str
    """One of absent, down, no address, passive and up."""

    _WORDS: ClassVar = {
        "absent": "is absent; waiting for it",
        "down": "is down; waiting for it",
        "no address": "has no usable address; waiting for one",
        "passive": "is only announced",
        "up": "is in use",
    }

    def __str__(self) -> str:
        return f"interface {self.name} {self._WORDS[self.state]}"


@frozen
class InterfaceUnusable(InterfaceChanged):
    severity = "warning"


def interface_event(name: str, state: str) -> InterfaceChanged:
    return (InterfaceChanged if state in ("up", "passive") else InterfaceUnusable)(name, state)


@frozen
class FaultFound(Event):
    """Something cannot work as it is set up."""

    severity = "warning"
    what: str
    advice: str

    def __str__(self) -> str:
        return f"{self.what}. {self.advice}"


@frozen
class FaultCleared(Event):
    what: str

    def __str__(self) -> str:
        return f"no longer so: {self.what}"


@frozen
class EventsLost(Event):
    """This reader was too slow. A new reader would start from the present state."""

    severity = "warning"
    count: int

    def __str__(self) -> str:
        return f"{self.count} events were lost: they were not read in time"


E = TypeVar("E", bound=Event)


class _Subscription(NamedTuple):
    kind: type[Event]
    listener: Callable[[Any], object]
    debug: bool

    def covers(self, kind: type[Event]) -> bool:
        return issubclass(kind, self.kind) and (self.debug or kind.severity != "debug")


class EventStream:
    def __init__(self) -> None:
        self._subscriptions: tuple[_Subscription, ...] = ()
        self._describers: list[Callable[[], Iterable[Event]]] = []

    def emit(self, event: Event) -> None:
        for subscription in self._subscriptions:
            if subscription.covers(type(event)):
                subscription.listener(event)

    def subscribe(
        self, kind: type[E], listener: Callable[[E], object], *, debug: bool = True
    ) -> Callable[[], None]:
        """Have events of this class and its subclasses passed on. Returns what ends that."""
        added = _Subscription(kind, listener, debug)
        self._subscriptions += (added,)

        def unsubscribe() -> None:
            self._subscriptions = tuple(each for each in self._subscriptions if each is not added)

        return unsubscribe

    def is_wanted(self, kind: type[Event]) -> bool:
        """For a layer that would make many such events."""
        return any(subscription.covers(kind) for subscription in self._subscriptions)

    def describe(self, describer: Callable[[], Iterable[Event]]) -> None:
        """A layer adds what would bring a new reader up to its present state."""
        self._describers.append(describer)

    def present(self) -> Iterator[Event]:
        for describer in self._describers:
            yield from describer()
