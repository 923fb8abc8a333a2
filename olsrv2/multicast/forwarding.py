"""The forwarding decision (RFC 6621 §5, appendix B.2).

A datagram comes from one of three places: a program on this router, an attached network, or a
neighbour in the mesh. The first copy goes to the router's programs. The duplicate table then holds
the interfaces on which the datagram is still owed, so that it is sent at most once on each.

Programs on this router send through the TUN interface (`originate`). The exception is an IPv4
socket that is bound or connected, which the kernel sends straight on a link (`note_sent`).
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from enum import StrEnum
from functools import lru_cache, partial
from typing import NamedTuple

from olsrv2.config.groups import forwardable_parts
from olsrv2.config.schema import MulticastSection
from olsrv2.multicast.datagram import (
    Datagram,
    InvalidDatagram,
    read_datagram,
    with_ttl,
    with_udp_checksum,
)
from olsrv2.multicast.entry import Entry
from olsrv2.multicast.frames import ETHERTYPES, Frame, Host, mac_of
from olsrv2.multicast.history import History
from olsrv2.multicast.lan import Lan
from olsrv2.multicast.rate import RateLimit
from olsrv2.multicast.relays import SmfRelays
from rfc5444.address import Address, contains
from rfc5444.recent import Recent
from rfc5444.timeline import Timeline

_MAX_PACKET_LIFETIME = 8.0
_LEAST_REMEMBERED = 16_384
_OWN_PROGRAMS = b"self"


class Drop(StrEnum):
    """Why a datagram went no further."""

    TTL = "ttl"
    RATE = "rate"
    TOO_BIG = "too_big"
    NOT_SENT = "not_sent"
    STRANGER = "stranger"
    INVALID = "invalid"


class LastDrop(NamedTuple):
    at: float
    source: Address
    group: Address


class _Arrival(NamedTuple):
    """The link on which a datagram has been already, without our sending it there."""

    interface: str
    frame: Frame


class Forwarder:
    def __init__(self, timeline: Timeline, relays: Mapping[int, SmfRelays], host: Host) -> None:
        self.counters: Counter[str] = Counter()
        self.drops: Counter[Drop] = Counter()
        self.last_drops: dict[Drop, LastDrop] = {}
        self.owed: History[Sequence[str]] = History(
            timeline, _MAX_PACKET_LIFETIME, _LEAST_REMEMBERED
        )
        """The duplicate table."""
        self.prefixes: Sequence[Address] = ()
        """The configured groups, without their link-local parts."""
        self.lans: dict[str, Lan] = {}
        self.mtus: Mapping[str, int] = {}
        self.own_addresses: frozenset[Address] = frozenset()
        self._timeline = timeline
        self._relays = relays
        self._host = host
        self._entry = Entry(timeline, _MAX_PACKET_LIFETIME, _LEAST_REMEMBERED, self._is_known)
        self._sources: Recent[tuple[str, int, bytes], Address] = Recent(2048)
        self._limit = RateLimit(timeline, 1)
        self.configure(MulticastSection(), 1)  # with no groups, it is off

    def configure(self, section: MulticastSection, max_rate: float) -> None:
        self.prefixes = [part for group in section.groups for part in forwardable_parts(group)]
        self._least_ttl = lru_cache(1024)(partial(_least_ttl, self.prefixes, section))
        if max_rate != self._limit.bitrate:
            self._limit = RateLimit(self._timeline, max_rate)

    def note_sender(self, interface: str, mac: bytes, source: Address) -> None:
        """Take the addresses of a routing packet. Data names its last hop only by MAC address."""
        self._sources.put((interface, len(source), mac), source)

    def originate(self, data: bytes) -> None:
        """Take a datagram from one of our programs. The kernel has given it to the others."""
        if datagram := self._read(Frame(data, _OWN_PROGRAMS)):
            self._enter(datagram, _OWN_PROGRAMS, None)

    def note_sent(self, interface: str, frame: Frame) -> None:
        """Take a datagram that one of our programs has sent straight on an interface."""
        datagram = self._read(frame)
        if datagram and datagram.source in self.own_addresses:
            self._enter(datagram, _OWN_PROGRAMS, _Arrival(interface, frame))

    def receive(self, interface: str, frame: Frame) -> None:
        datagram = self._read(frame)
        if datagram is None:
            return
        if datagram.source in self.own_addresses:  # §5, rule 4
            self.counters["duplicates"] += 1
        elif interface in self.lans:
            self._from_lan(datagram, interface, frame)
        else:
            self._from_mesh(datagram, interface, frame)

    def _read(self, frame: Frame) -> Datagram | None:
        """None unless it is for one of our groups (§5, rules 1 and 3)."""
        try:
            datagram = read_datagram(frame.data)
        except InvalidDatagram:
            self.drops[Drop.INVALID] += 1
            return None
        if self._least_ttl(datagram.group) is None or datagram.is_membership_report:
            return None
        if not datagram.has_routable_source:
            self._drop(Drop.INVALID, datagram)
            return None
        return with_udp_checksum(datagram) if frame.lacks_checksum else datagram

    def _from_mesh(self, datagram: Datagram, interface: str, frame: Frame) -> None:
        relays = self._relays[datagram.family]
        source = self._sources.get((interface, len(datagram.source), frame.sender))
        link = relays.link_from(interface, source) if source else None
        if link is None:  # B.2, case 3. This also covers our own frames (§5, rule 5).
            self._drop(Drop.STRANGER, datagram)
            return
        owed = self._accept(datagram)
        if datagram.source == source and self._is_sent_again(datagram):
            return  # we relay that copy, and so must not count this one as dropped
        if relays.is_selector(link):  # B.2, case 1
            self._relay(datagram, owed, owed)
        else:  # B.2, case 2: that neighbour's relays cover this interface
            owed = tuple(name for name in owed if name != interface)
            self._relay(datagram, owed, [name for name in owed if name in self.lans])

    def _from_lan(self, datagram: Datagram, interface: str, frame: Frame) -> None:
        lan = self.lans[interface]
        if frame.sender in lan.peers(datagram.group):
            owed = self._accept(datagram)
            self._relay(datagram, owed, owed, _Arrival(interface, frame))
        elif lan.serves_hosts(datagram.group) and (not lan.mac or frame.sender != lan.mac):
            self._enter(datagram, frame.sender, _Arrival(interface, frame))

    def _enter(self, datagram: Datagram, sender: bytes, arrival: _Arrival | None) -> None:
        """For one from a program or a host, which no router has seen yet."""
        relays, outputs = self._relays[datagram.family], self._outputs(datagram.family)
        mtu = min([relays.mtu.value, *(self.mtus[name] for name in outputs)])
        if arrival and arrival.interface in relays.interfaces:  # a program has sent it there
            mtu = len(datagram.data)  # neighbours have it whole, so fragments would be a copy
            if not self._is_sent_again(datagram):
                outputs = [name for name in outputs if name != arrival.interface]
        try:
            parts = self._entry.admit(datagram, sender, mtu)
        except InvalidDatagram:
            self._drop(Drop.INVALID, datagram)
            return
        self.counters["entered" if parts else "duplicates"] += 1
        if not parts:
            return
        if arrival:  # else it came by the TUN interface, where our programs have got it
            self._deliver(datagram)
        least = (self._least_ttl(datagram.group) or 0) if datagram.ttl else 0
        if datagram.ttl == 1 and not least:
            self._drop(Drop.TTL, datagram)  # perhaps only by the next router, but the fix is here
        # Our own programs' datagrams have not passed a router yet, so they keep their TTL.
        ttl = max(datagram.ttl - (sender != _OWN_PROGRAMS), least)
        destinations = self._destinations(datagram, outputs, arrival) if ttl > 0 else []
        for part in parts:
            self.owed.put(part.digest, ())
            self._send(part, ttl, destinations)

    def _is_sent_again(self, datagram: Datagram) -> bool:
        """Whether a router repeats, with a raised TTL, what its program has sent on the radio."""
        return datagram.ttl <= 1 and bool(self._least_ttl(datagram.group))

    def _accept(self, datagram: Datagram) -> Sequence[str]:
        """Deliver it if it is new. Returns the interfaces on which it is owed."""
        owed = self.owed.get(datagram.digest)
        if owed is not None:
            self.counters["duplicates"] += 1
            return owed
        self._deliver(datagram)
        outputs = self._outputs(datagram.family)
        self.owed.put(datagram.digest, outputs)
        return outputs

    def _relay(
        self,
        datagram: Datagram,
        owed: Sequence[str],
        due: Sequence[str],
        arrival: _Arrival | None = None,
    ) -> None:
        """Send it on the interfaces that are `due`, and note which of the `owed` ones are left."""
        destinations = self._destinations(datagram, due, arrival)
        if destinations and datagram.ttl <= 1:  # §5, rule 2. A later copy may have more left.
            self._drop(Drop.TTL, datagram)
            due = ()
        elif destinations:
            self._send(datagram, datagram.ttl - 1, destinations)  # §5, rule 7
        left = tuple(name for name in owed if name not in due)
        if left != self.owed.get(datagram.digest):
            self.owed.put(datagram.digest, left)

    def _outputs(self, family: int) -> Sequence[str]:
        return (*self._relays[family].interfaces, *self.lans)

    def _destinations(
        self, datagram: Datagram, interfaces: Sequence[str], arrival: _Arrival | None
    ) -> list[tuple[str, bytes]]:
        """Each is an interface and a MAC address."""
        destinations = []
        for name in interfaces:
            if lan := self.lans.get(name):
                frame = arrival.frame if arrival and arrival.interface == name else None
                destinations += [(name, mac) for mac in lan.destinations(datagram.group, frame)]
            elif name in self._relays[datagram.family].interfaces:
                destinations.append((name, mac_of(datagram.group)))
        return destinations

    def _send(self, datagram: Datagram, ttl: int, destinations: list[tuple[str, bytes]]) -> None:
        if not destinations:
            return
        if not self._limit.take(datagram):
            self._drop(Drop.RATE, datagram)
            return
        data = with_ttl(datagram, ttl)
        for interface, mac in destinations:
            if len(data) > self.mtus[interface]:
                # Fragments made here would not be known as copies of what took another path.
                self._drop(Drop.TOO_BIG, datagram)
            elif self._host.transmit(interface, ETHERTYPES[datagram.family], mac, data):
                self.counters["sent"] += 1
                self.counters["bytes_sent"] += len(data)
            else:
                self._drop(Drop.NOT_SENT, datagram)

    def _deliver(self, datagram: Datagram) -> None:
        self.counters["delivered"] += 1
        self._host.deliver(datagram.group, datagram.data)

    def _drop(self, reason: Drop, datagram: Datagram) -> None:
        self.drops[reason] += 1
        self.last_drops[reason] = LastDrop(self._timeline.now, datagram.source, datagram.group)

    def _is_known(self, digest: bytes) -> bool:
        return self.owed.get(digest) is not None


def _least_ttl(
    prefixes: Sequence[Address], section: MulticastSection, group: Address
) -> int | None:
    """With which a datagram for this group enters the mesh. None if we do not forward the group."""
    if not any(contains(prefix, group) for prefix in prefixes):
        return None
    return section.entry_ttl if any(contains(each, group) for each in section.raise_ttl) else 0
