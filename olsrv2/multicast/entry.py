"""Preparing a datagram to enter the mesh from a program or a host (RFC 6621 §6.1.3, §6.2.2).

Routers tell datagrams apart by a digest of their content. A program that sends the same payload
twice may produce the same digest twice, and only the first router can know that the second is no
copy. So that router marks it with a number.
"""

from collections.abc import Callable
from itertools import count

from olsrv2.multicast.datagram import Datagram, marked
from olsrv2.multicast.fragments import fragmented
from olsrv2.multicast.history import History
from rfc5444.timeline import Timeline

_TRIES = 64


class Entry:
    def __init__(
        self, timeline: Timeline, lifetime: float, least: int, is_known: Callable[[bytes], bool]
    ) -> None:
        """`lifetime` and `least` are those of the duplicate table, which `is_known` asks."""
        # Other routers may remember a datagram for twice those, and we must do so for longer.
        self._senders: History[bytes] = History(timeline, 2.5 * lifetime, 2 * least)
        self._is_known = is_known
        self._numbers = count(timeline.random.getrandbits(31))

    def admit(self, datagram: Datagram, sender: bytes, mtu: int) -> list[Datagram]:
        """The datagram as the mesh is to carry it, or its fragments. Nothing if it is a copy.

        A known datagram is new only if its sender has sent it before. From anyone else it is
        a copy, perhaps from a router that we do not know of, and to mark that would make a loop.
        """
        is_repeated = self._senders.get(datagram.digest) == sender
        self._senders.put(datagram.digest, sender)
        if is_repeated:
            unique = self._marked(datagram)
            if unique is None:
                return []
            datagram = unique
            self._senders.put(datagram.digest, sender)
        elif self._is_known(datagram.digest):
            return []
        if len(datagram.data) <= mtu:
            return [datagram]
        return fragmented(datagram, mtu, next(self._numbers))

    def _marked(self, datagram: Datagram) -> Datagram | None:
        """Numbers count up, as one drawn at random would soon come again in IPv4's 16 bits."""
        for _ in range(_TRIES):
            unique = marked(datagram, next(self._numbers))
            if unique is None or not self._is_known(unique.digest):
                return unique
        return None  # §5, rule 6
