"""How fast, and for how much traffic, each freshness method routes a large and lossy mesh."""

from random import Random

from interop.bench.figures import Figure
from olsrv2.sim import Simulation, parse_scenario
from olsrv2.sim.placement import pairs_in_range

METHODS = ("clock", "counter", "handshake")
RANGES = {100: 0.15, 400: 0.085}

_DECADES = 30 * 365 * 86_400
_GIVE_UP = 300


def mesh(method, routers, reach, seed=1):
    """With 10 % loss, and clocks decades apart unless the method needs them right."""
    random = Random(seed)
    clocks = [
        {"routers": [f"r{number}"], "clock_offset": random.randint(-_DECADES, _DECADES)}
        for number in range(routers)
    ]
    table = {
        "seed": seed,
        "duration": 3600,
        "topology": {"routers": routers, "range": reach, "loss": 0.1},
        "config": {"security": {"freshness": method}},
        "group": [] if method == "clock" else clocks,
    }
    return Simulation(parse_scenario(table))


def seconds_until_routed(simulation):
    """Until a packet from any router would reach any other. Infinite if that does not come."""
    start, routers = simulation.now, len(simulation.names)
    while simulation.reach().delivered < routers * (routers - 1):
        if simulation.now - start > _GIVE_UP:
            return float("inf")
        simulation.run(until=simulation.now + 1)
    return simulation.now - start


def halves(simulation):
    """The links between the west and the east."""
    names, west = simulation.names, [x < 0.5 for x, _ in simulation.positions]
    links = pairs_in_range(simulation.positions, simulation.scenario.settings.topology.range)
    return [(names[a], names[b]) for a, b in links if west[a] != west[b]]


def seconds_to_heal(simulation, apart):
    for link in halves(simulation):
        simulation.cut(*link)
    simulation.run(until=simulation.now + apart)
    for link in halves(simulation):
        simulation.join(*link)
    return seconds_until_routed(simulation)


def steady_traffic(simulation, settle, seconds):
    """In octets a second for each router."""
    simulation.run(until=simulation.now + settle)
    before = simulation.traffic.bytes
    simulation.run(until=simulation.now + seconds)
    return (simulation.traffic.bytes - before) / seconds / len(simulation.names)


def measure(routers=100, seeds=(1, 2, 3)):
    for seed in seeds:
        steady = {}
        for method in METHODS:
            work = f"{method}, {routers} routers, 10 % loss, seed {seed}"
            simulation = mesh(method, routers, RANGES[routers], seed)
            yield Figure(f"{work}: routed", "s", seconds_until_routed(simulation))
            sent = simulation.traffic.bytes / routers / 1000
            yield Figure(f"{work}: sent by each until then", "kB", sent)
            # Long enough for every router's periodic exchange message.
            steady[method] = steady_traffic(simulation, settle=300, seconds=600)
            yield Figure(f"{work}: steady", "B/s", steady[method])
            yield Figure(f"{work}: steady, to clock", "times", steady[method] / steady["clock"])
            yield Figure(f"{work}: healed", "s", seconds_to_heal(simulation, apart=60))
            # Halves that have never met have every handshake still to make.
            strangers = mesh(method, routers, RANGES[routers], seed)
            yield Figure(f"{work}: merged", "s", seconds_to_heal(strangers, apart=60))


def measure_large():
    return measure(400, seeds=(1,))
