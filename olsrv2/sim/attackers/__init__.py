"""Captured routers: each an honest one with valid keys, wrapped from outside the daemon's code."""

from olsrv2.sim.attackers.attacker import Attacker
from olsrv2.sim.attackers.colluder import Colluder
from olsrv2.sim.attackers.droppers import BlackHole, DataDropper
from olsrv2.sim.attackers.hijacker import Hijacker
from olsrv2.sim.attackers.impostor import Impostor
from olsrv2.sim.attackers.link_spoofer import LinkSpoofer
from olsrv2.sim.attackers.metric_liar import MetricLiar
from olsrv2.sim.attackers.replayer import Replayer
from olsrv2.sim.attackers.slanderer import Slanderer
from olsrv2.sim.attackers.wormhole import Wormhole

ATTACKERS: dict[str, type[Attacker]] = {
    "replayer": Replayer,
    "impostor": Impostor,
    "link-spoofer": LinkSpoofer,
    "black-hole": BlackHole,
    "data-dropper": DataDropper,
    "slanderer": Slanderer,
    "wormhole": Wormhole,
    "colluder": Colluder,
    "metric-liar": MetricLiar,
    "hijacker": Hijacker,
}
