"""Helping two routers with one address to hear of each other.

Each says so when it receives the other's TC. But MPR flooding takes them for one router, and is
done once it has reached either. So a neighbour relays a TC unasked where there are signs that its
originator exists twice. Loss and restarts give such signs too, hence the ration.
"""

from weakref import WeakKeyDictionary

from nhdp.bases import LinkTuple
from rfc5444.budget import Budget
from rfc5444.timeline import EXPIRED, Timeline

_SECONDS_A_RELAY = 20.0
_BURST = 4
_JUMP = 256  # packets: more than loss explains
_HELLOS_REMEMBERED = 5


class DoubleSigns:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._ration = Budget(timeline, 1 / _SECONDS_A_RELAY, _BURST)
        self._numbers: WeakKeyDictionary[LinkTuple, list[int]] = WeakKeyDictionary()
        self._jumps: WeakKeyDictionary[LinkTuple, tuple[float, float]] = WeakKeyDictionary()

    def packet_received(self, link: LinkTuple, number: int) -> None:
        last = self._numbers.setdefault(link, [number])
        if (number - last[0]) & 0xFFFF > _JUMP:
            self._jumps[link] = (self._jumps.get(link, (EXPIRED, EXPIRED))[1], self._timeline.now)
        last[0] = number

    def should_relay(self, link: LinkTuple | None, hop_count: int | None) -> bool:
        """For the first copy of a TC whose originator is a neighbour of ours."""
        if not link or not self._ration.available:
            return False
        # Either it came by a detour, or packet numbers jump to and fro, where a restart jumps once.
        lately = self._timeline.now - _HELLOS_REMEMBERED * link.interface.parameters.hello_interval
        if hop_count or self._jumps.get(link, (EXPIRED,))[0] > lately:
            self._ration.spend(1)
            return True
        return False
