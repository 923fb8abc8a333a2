"""Why received input was not used. Silent on the wire, but counted for the operator."""

from collections import Counter, OrderedDict
from collections.abc import Callable

from attrs import define

from rfc5444.address import Address, format_address
from rfc5444.events import EventStream, MessageRefused

MAX_SOURCES = 256


class Refused(Exception):
    """A peer's fault, as opposed to ours. Each layer subclasses it, once for each reason."""

    reason: str


class Malformed(Refused):
    """RFC 5444 §5.5. `offset` counts from the start of the packet."""

    reason = "malformed"

    def __init__(self, problem: str, offset: int) -> None:
        super().__init__(f"{problem} at offset {offset}")
        self.problem = problem
        self.offset = offset


class OverLimit(Refused):
    """Well formed, but more than this router agrees to hold."""

    reason = "over-limit"


class Deferred(Refused):
    """Not used, but not yet anyone's fault, so not recorded. It may be offered again."""

    reason = "deferred"


class OwnAddress(Refused):
    """Another router uses an address of ours, as after a card was cloned."""

    reason = "duplicate-address"

    def __init__(self, address: Address) -> None:
        super().__init__(f"another router also has our address {format_address(address)}")


@define
class RefusedSource:
    interface: str
    source: Address
    reason: str
    detail: str = ""
    count: int = 0
    last_at: float = 0.0


class Refusals:
    """Counts by reason, and by source for the most recent sources only: anyone can add one."""

    def __init__(self, events: EventStream | None = None, *, tolerated: bool = False) -> None:
        self.by_reason: Counter[str] = Counter()
        self.on_new_source: Callable[[RefusedSource], None] | None = None
        """Deprecated: subscribe to `MessageRefused`."""
        self._events = events or EventStream()
        self._tolerated = tolerated
        self._sources: OrderedDict[tuple[str, Address, str], RefusedSource] = OrderedDict()
        self._events.describe(lambda: map(self._event, self._sources.values()))

    def record(self, refusal: Refused, interface: str, source: Address, now: float) -> None:
        self.by_reason[refusal.reason] += 1
        key = (interface, source, refusal.reason)
        entry = self._sources.get(key)
        if entry is None:
            entry = self._sources[key] = RefusedSource(*key)
            if len(self._sources) > MAX_SOURCES:
                self._sources.popitem(last=False)
        else:
            self._sources.move_to_end(key)
        entry.detail = str(refusal)
        entry.count += 1
        entry.last_at = now
        if entry.count == 1:
            self._events.emit(self._event(entry))
            if self.on_new_source:
                self.on_new_source(entry)

    def sources(self) -> list[RefusedSource]:
        return list(self._sources.values())

    def _event(self, entry: RefusedSource) -> MessageRefused:
        return MessageRefused(
            entry.interface, entry.source, entry.reason, entry.detail, self._tolerated
        )
