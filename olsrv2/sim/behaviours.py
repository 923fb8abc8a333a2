"""Attackers: each an honest router with something added, outside the daemon's code."""

from olsrv2.sim.station import Station
from olsrv2.sim.traffic import Frame


class Replayer(Station):
    """Sends each packet that it hears again, later and under its first source address."""

    def receive(self, frame: Frame) -> None:
        super().receive(frame)
        # Two replayers in range would otherwise pass every packet to and fro for ever.
        if self.router and not frame.replayed:
            self._agenda.add(self._agenda.now + self.profile.replay_delay, self._replay, frame)

    def _replay(self, frame: Frame) -> None:
        if self.router:
            self._channel.send(frame._replace(sender=self.number, replayed=True))


BEHAVIOURS: dict[str, type[Station]] = {"honest": Station, "replayer": Replayer}
