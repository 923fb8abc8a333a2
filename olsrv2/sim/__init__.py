"""The simulator: the daemon's own routers on virtual time. See docs/reference/simulator.md."""

from olsrv2.sim.scenario import Scenario, load_scenario, parse_scenario
from olsrv2.sim.simulation import Simulation

__all__ = ["Scenario", "Simulation", "load_scenario", "parse_scenario"]
