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


def _cold_start(seed, router):
    table = {
        "seed": seed,
        "duration": 30,
        "topology": {"routers": 40, "range": 0.27, "bitrate": "1M"},
        "config": {"router": router},
    }
    simulation = Simulation(parse_scenario(table))
    routed_at = None
    while routed_at is None and simulation.now < table["duration"]:
        simulation.run(until=simulation.now + 0.1)
        reach = simulation.reach()
        routed_at = simulation.now if reach.delivered == reach.connected else None
    simulation.run(until=max(10, simulation.now))
    return routed_at or table["duration"], simulation.traffic.bytes / 40 / 1000


def compare_jitters(seeds=range(1, 9)):
    """The last setting is the RFCs' proposal. The second is ours."""
    for jitter, hello_min, tc_min in (
        (0.05, 0.1, 0.25),
        (0.1, 0.2, 0.5),
        (0.25, 0.5, 0.5),
        (0.5, 0.5, 1.25),
    ):
        router = dict.fromkeys(
            ("hp_maxjitter", "ht_maxjitter", "tt_maxjitter", "f_maxjitter"), jitter
        )
        router |= {"hello_min_interval": hello_min, "tc_min_interval": tc_min}
        seconds, sent = map(mean, zip(*(_cold_start(seed, router) for seed in seeds), strict=True))
        yield Figure(f"jitter {jitter} s, with collisions: 40 routers routed", "s", seconds)
        yield Figure(f"jitter {jitter} s, with collisions: sent by each in 10 s", "kB", sent)
