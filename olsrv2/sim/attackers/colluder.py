"""`colluder`: hands its packets to its partners, so that they certify a link to each other.

The false link has the best metric, and carries no data.
"""

from attrs import evolve

from olsrv2.config.schema import Config, NeighborSection
from olsrv2.config.values import HostAddress, LinkMetric
from olsrv2.protocol.metric import MINIMUM_METRIC
from olsrv2.sim.attackers.attacker import Attacker, with_tables
from olsrv2.sim.traffic import Frame
from rfc5444.port import Port


class Colluder(Attacker):
    def _attack_config(self, config: Config) -> Config:
        (radio,) = config.interface
        partners = tuple(HostAddress(partner.profile.address) for partner in self.partners)
        others = [each for each in radio.neighbor if each.address[0] not in partners]
        false = NeighborSection(address=partners, metric=LinkMetric(MINIMUM_METRIC))
        return with_tables(config, interface=(evolve(radio, neighbor=(*others, false)),))

    def _transmit(self, port: Port, data: bytes) -> None:
        super()._transmit(port, data)
        for partner in self.partners if self.attacking else ():
            if not self._channel.reaches(self.number, partner.number):  # twice would be a replay
                frame = Frame(self.number, port.source, data)
                self._scheduler.add(self._scheduler.now, partner.receive, frame)
