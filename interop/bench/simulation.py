"""The simulator's speed, and what adaptive TC intervals cost and deliver against fixed ones."""

import os
import resource
import time
from pathlib import Path
from statistics import mean

from interop.bench.figures import Figure
from olsrv2.sim import Simulation, parse_scenario

BERLIN = Path(os.environ.get("BERLIN", "../shared/data/topologies/freifunk-berlin.json"))


def _seconds(table):
    start = time.process_time()
    simulation = Simulation(parse_scenario(table))
    simulation.run(until=table["duration"])
    seconds = time.process_time() - start
    reach = simulation.reach()
    assert reach.delivered == reach.connected
    return seconds


def measure():
    random_100 = {"duration": 300, "topology": {"routers": 100, "range": 0.15}}
    yield Figure("simulating 100 routers for 300 s: CPU", "s", _seconds(random_100))
    if not BERLIN.exists():
        print("skipped: set BERLIN to a NetJSON map of Freifunk Berlin")
        return
    berlin = {"duration": 60, "topology": {"file": str(BERLIN.absolute())}}
    yield Figure("simulating Freifunk Berlin for 60 s: CPU", "s", _seconds(berlin))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    yield Figure("simulating Freifunk Berlin: memory", "MiB", peak)


def _moving(seed, adaptive, settle=60, duration=360):
    table = {
        "seed": seed,
        "duration": duration,
        "topology": {"routers": 30, "range": 0.3, "loss": 0.1, "bitrate": "1M"},
        "movement": {"speed": [0.001, 0.005], "pause": 5},
        "config": {"router": {"tc_adaptive": adaptive}},
    }
    simulation = Simulation(parse_scenario(table))
    simulation.run(until=settle)
    before = simulation.traffic.bytes
    simulation.run(until=duration)
    bits = 8 * (simulation.traffic.bytes - before)
    return 100 * simulation.delivery(since=settle), bits / 30 / (duration - settle) / 1000


def compare_intervals(seeds=range(1, 6)):
    for name, adaptive in (("adaptive", True), ("fixed", False)):
        delivery, traffic = map(
            mean, zip(*(_moving(seed, adaptive) for seed in seeds), strict=True)
        )
        yield Figure(f"movement and 10 % loss, {name} intervals: delivery", "%", delivery)
        yield Figure(f"movement and 10 % loss, {name} intervals: UDP payload", "kbit/s", traffic)
