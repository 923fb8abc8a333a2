"""An attached network, and the election among the routers that share it.

RFC 6621 §9.4 leaves open what several routers on one network should do. If each served the hosts,
these would get every datagram twice. So for each group only the router with the lowest MAC address
does: it is the designated router. It exchanges datagrams with the others in unicast frames, which
the hosts do not see. The network thus also joins routers that have no other path between them.

Each router announces its groups once a second, in the same way as it sends data. A message is
`_MAGIC`, an octet of flags, an octet that counts the groups, and then for each group the length of
its address, the address, and the length of its prefix.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from olsrv2.multicast.frames import Frame, mac_of
from rfc5444.address import IPV4, IPV6, Address, contains, family_of
from rfc5444.timeline import Timeline

ALL_ROUTERS = b"\x03olsr2"
"""A locally administered multicast MAC address."""

_MAGIC = b"SMF1"
_STARTING = 1
_INTERVAL, _HOLD_TIME = 1.0, 3.5
_LISTENING_TIME = 0.3  # for the answers to a first message
_ANSWER_DELAY = 0.02
_MOST_PEERS = 16


class _Peer(NamedTuple):
    groups: Sequence[Address]
    until: float


class Lan:
    def __init__(
        self,
        timeline: Timeline,
        mac: bytes,
        groups: Sequence[Address],
        transmit: Callable[[bytes], object],
    ) -> None:
        self.mac = mac
        self.groups = groups
        self._timeline = timeline
        self._transmit = transmit
        self._peers: dict[bytes, _Peer] = {}
        self._listens_until = timeline.now + _LISTENING_TIME
        self._timer = timeline.timer(self._announce)
        if mac:  # a link without MAC addresses is a tunnel, with no room for another router
            self._timer.set(timeline.now)

    def leave(self) -> None:
        self._timer.cancel()
        if self.mac:
            self._transmit(write_announcement((), is_starting=False))

    def receive(self, frame: Frame) -> None:
        """Take another router's announcement."""
        announced = read_announcement(frame.data)
        if announced is None or frame.sender == self.mac:
            return
        groups, is_starting = announced
        now = self._timeline.now
        was_known = self._peers.pop(frame.sender, None) is not None
        if groups and len(self._peers) < _MOST_PEERS:
            self._peers[frame.sender] = _Peer(groups, now + _HOLD_TIME)
            if is_starting or not was_known:
                self._timer.no_later_than(now + _ANSWER_DELAY)

    def peers(self, group: Address | None = None) -> list[bytes]:
        """The MAC addresses of the other routers, or of those that forward this group."""
        return [
            mac
            for mac, (groups, until) in self._peers.items()
            if until > self._timeline.now
            and (group is None or any(contains(listed, group) for listed in groups))
        ]

    def serves_hosts(self, group: Address) -> bool:
        is_lowest = all(self.mac < mac for mac in self.peers(group))
        return is_lowest and self._timeline.now >= self._listens_until

    def destinations(self, group: Address, arrival: Frame | None) -> list[bytes]:
        """The MAC addresses to send a new datagram to. `arrival` is given if it came from here."""
        peers = self.peers(group)
        sender = arrival.sender if arrival else None
        hosts_have_it = arrival is not None and not (arrival.is_unicast and sender in peers)
        if self.serves_hosts(group):
            wanted = peers if hosts_have_it else [mac_of(group)]
        else:
            wanted = [] if hosts_have_it else sorted(peers)[:1]
        return [mac for mac in wanted if mac != sender]

    def _announce(self) -> None:
        now = self._timeline.now
        self._peers = {mac: self._peers[mac] for mac in self.peers()}
        self._transmit(write_announcement(self.groups, is_starting=now < self._listens_until))
        self._timer.set(now + _INTERVAL)


def write_announcement(groups: Sequence[Address], *, is_starting: bool) -> bytes:
    listed = b"".join(bytes((family_of(group),)) + group for group in groups)
    return _MAGIC + bytes((_STARTING * is_starting, len(groups))) + listed


def read_announcement(data: bytes) -> tuple[list[Address], bool] | None:
    """Its groups, and whether the sender is starting. None for anything but an announcement."""
    at = len(_MAGIC) + 2
    if not data.startswith(_MAGIC) or len(data) < at:
        return None
    flags, count = data[len(_MAGIC) : at]
    groups = []
    for _ in range(count):
        family = data[at] if at < len(data) else 0
        group = data[at + 1 : at + family + 2]
        if family not in (IPV4, IPV6) or len(group) <= family or group[-1] > 8 * family:
            return None
        groups.append(group)
        at += family + 2
    return groups, bool(flags & _STARTING)
