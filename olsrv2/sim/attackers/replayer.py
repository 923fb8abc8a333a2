"""`replayer`: sends each packet that it hears again later, with the original source address."""

from olsrv2.sim.attackers.attacker import Attacker
from olsrv2.sim.traffic import Frame


class Replayer(Attacker):
    fits_any_profile = True

    def receive(self, frame: Frame) -> None:
        super().receive(frame)
        # Two replayers in range would otherwise pass every packet to and fro for ever.
        if self.router and not frame.replayed:
            self._scheduler.add(self._scheduler.now + self.profile.replay_delay, self.replay, frame)
