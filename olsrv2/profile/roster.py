"""Every other router that this one has heard of. `olsrv2.fleet` keeps the list up to date.

The protocols know only originators, and a dual-stack router has two. So there is an entry for each
originator, and two entries are one router if each names the other as its partner. One side's word
is not enough, or a router could hide that another is missing.
"""

from collections.abc import Iterator
from typing import NamedTuple

from attrs import define

from olsrv2.files.text import printable
from rfc5444.address import IPV4, Address, family_of
from rfc5444.timeline import Timeline

MOST_ORIGINATORS = 32_768


def clean_name(octets: bytes) -> str | None:
    """A name as it is kept and shown: on one line, and with nothing that steers a terminal."""
    return printable(octets.decode(errors="replace").strip()) or None


@define(eq=False)
class Entry:
    originator: Address
    last_seen: float
    """POSIX time. It is out of date while the originator is reachable."""
    seen_at: float | None = None
    """The same moment on the monotonic clock, unless it was before this run."""
    seen_for: float = 0.0
    """Seconds within reach, up to `last_seen`."""
    name: str | None = None
    is_name_verified: bool = False
    """Whether the name came in a message that passed the security checks."""
    is_introduced: bool = False
    """Whether it has sent its name in this run, and since it was last missing."""
    times_asked: int = 0
    partner: Address | None = None
    keys: tuple[str, ...] | None = None
    """Fingerprints of the keys that verified its last message. None if we never checked one."""
    is_reachable: bool = False
    is_reported_missing: bool = False


class SeenKey(NamedTuple):
    id: str
    generation: int
    """Higher for a key that was added to our configuration later."""


class Roster:
    def __init__(self, timeline: Timeline) -> None:
        self.entries: dict[Address, Entry] = {}
        self.keys: dict[str, SeenKey] = {}
        """The keys that this router has had, by fingerprint."""
        self.missing: dict[Address, Entry] = {}
        """The first entry of each router that no originator reaches."""
        self.pairs = 0
        """How many of the routers have two entries."""
        self.own_name: str | None = None
        self.aliases: dict[Address, Address] = {}
        """The neighbours' interface addresses, each with its originator."""
        self._timeline = timeline

    def __len__(self) -> int:
        return len(self.entries) - self.pairs

    def entries_of(self, entry: Entry) -> tuple[Entry, ...]:
        """Those of one router, with IPv4 first."""
        other = self.entries.get(entry.partner) if entry.partner else None
        if other is None or other.partner != entry.originator:
            return (entry,)
        return (entry, other) if family_of(entry.originator) == IPV4 else (other, entry)

    def routers(self) -> Iterator[tuple[Entry, ...]]:
        """The list may change between two items."""
        for entry in list(self.entries.values()):
            entries = self.entries_of(entry)
            if entries[0] is entry:
                yield entries

    def name_of(self, address: Address) -> str | None:
        entry = self.entries.get(address) or self.entries.get(self.aliases.get(address, b""))
        if entry is None:
            return None
        return entry.name or next(filter(None, (e.name for e in self.entries_of(entry))), None)

    def keys_of(self, entries: tuple[Entry, ...]) -> tuple[str, ...] | None:
        checked = [entry for entry in entries if entry.keys is not None]
        return max(checked, key=lambda entry: self.last_seen((entry,))).keys if checked else None

    def last_seen(self, entries: tuple[Entry, ...]) -> float:
        """POSIX time. A radio's wall clock is often set late, so the monotonic one is preferred."""
        now, wall = self._timeline.now, self._timeline.wall
        if any(entry.is_reachable for entry in entries):
            return wall
        seen_at = [entry.seen_at for entry in entries if entry.seen_at is not None]
        return wall - (now - max(seen_at)) if seen_at else max(e.last_seen for e in entries)
