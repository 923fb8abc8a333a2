"""`metric-liar`: reports the best metric for its incoming links, which only it can measure."""

from attrs import evolve

from olsrv2.config.schema import Config
from olsrv2.config.values import LinkMetric
from olsrv2.protocol.metric import MINIMUM_METRIC
from olsrv2.sim.attackers.attacker import Attacker, with_tables


class MetricLiar(Attacker):
    def _attack_config(self, config: Config) -> Config:
        (radio,) = config.interface
        best = evolve(radio, metric=LinkMetric(MINIMUM_METRIC), neighbor=())
        return with_tables(config, interface=(best,))
