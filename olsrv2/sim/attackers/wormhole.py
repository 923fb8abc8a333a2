"""`wormhole`: its partners repeat what it hears, so distant routers seem to be neighbours.

It forges nothing, and the tunnel carries no data.
"""

from olsrv2.sim.attackers.attacker import Attacker
from olsrv2.sim.traffic import Frame


class Wormhole(Attacker):
    fits_any_profile = True

    def receive(self, frame: Frame) -> None:
        super().receive(frame)
        if self.router and self.attacking and not frame.replayed:
            for partner in self.partners:
                if partner.number != frame.sender:
                    partner.replay(frame)
