"""Helping two routers with one address to hear of each other.

Each says so when it receives the other's TC. But MPR flooding takes them for one router, and is
done once it has reached either. So a neighbour relays a TC unasked where there are signs that its
originator exists twice. Loss and restarts give such signs too, hence the ration.
"""

from nhdp.bases import LinkTuple
from olsrv2.protocol.jumps import Jumps
from rfc5444.budget import Budget
from rfc5444.timeline import Timeline

_SECONDS_A_RELAY = 20.0
_BURST = 4
_HELLOS_REMEMBERED = 5


class DoubleSigns:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._ration = Budget(timeline, 1 / _SECONDS_A_RELAY, _BURST)

    def should_relay(self, link: LinkTuple, jumps: Jumps, hop_count: int | None) -> bool:
        """For the first copy of a TC whose originator is a neighbour of ours."""
        if not self._ration.available:
            return False
        # Either it came by a detour, or packet numbers jump to and fro, where a restart jumps once.
        lately = self._timeline.now - _HELLOS_REMEMBERED * link.interface.parameters.hello_interval
        if hop_count or jumps.before_last_at > lately:
            self._ration.spend(1)
            return True
        return False
