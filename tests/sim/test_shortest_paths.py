"""Following next hops gives a shortest path for every pair, as networkx calculates it."""

import json
from bisect import bisect_left
from pathlib import Path
from random import Random

import networkx as nx
import pytest

from tests.sim.scenarios import build, netjson, network_graph

TOPOLOGIES = Path(__file__).parents[3] / "shared" / "data" / "topologies"

# RFC 7181 §6.2
METRICS = sorted((257 + a) * 2**b - 256 for a in range(256) for b in range(16))

# Nearly all of a large mesh's cost is the flooding of TCs, so the largest send them
# unsigned, and in rounds: at the start, then after 12 s, when MPRs have settled, and after 24 s.
FEW_TCS = {
    "router": {
        "tc_interval": 12,
        "tc_min_interval": 12,
        "tc_adaptive": False,
        "tp_maxjitter": 0.2,
        "tt_maxjitter": 0.1,
    },
    "security": {"mode": "off"},
}


def weighted(document):
    graph = nx.DiGraph()
    listed = {(link["source"], link["target"]): link["cost"] for link in document["links"]}
    for (source, target), cost in (
        {key[::-1]: cost for key, cost in listed.items()} | listed
    ).items():
        metric = METRICS[bisect_left(METRICS, min(round(cost * 1024), METRICS[-1]))]
        graph.add_edge(source, target, weight=metric)
    return graph


def assert_shortest(simulation, graph):
    """If each next hop is nearer by exactly its link's metric, every walk is a shortest path."""
    distances = dict(nx.all_pairs_dijkstra_path_length(graph))
    for name, nearest in distances.items():
        table = simulation.table(name)
        assert table.keys() == nearest.keys() - {name}, name
        for other, (next_hop, metric, _) in table.items():
            walked = graph[name][next_hop]["weight"] + distances[next_hop][other]
            assert walked == metric == nearest[other], (name, other)
    pairs = sum(len(nearest) - 1 for nearest in distances.values())
    assert simulation.reach() == (pairs, pairs, pairs)


def cut(simulation, graph, pairs):
    for one, other in pairs:
        assert simulation.cut(one, other)
        graph.remove_edges_from([(one, other), (other, one)])


@pytest.mark.parametrize(
    ("name", "config"),
    [
        ("ninux-roma", {"security": {"mode": "off"}}),
        ("freifunk-leipzig", FEW_TCS),
        ("freifunk-berlin", FEW_TCS),
    ],
    ids=["roma", "leipzig", "berlin"],
)
def test_real_meshes_route_on_shortest_paths_before_and_after_cuts(name, config):
    path = TOPOLOGIES / f"{name}.json"
    if not path.exists():
        pytest.skip(f"{path} is absent")
    graph = weighted(json.loads(path.read_text()))
    simulation = build({"file": str(path)}, config=config, sample_interval=60)
    simulation.run(15)
    assert_shortest(simulation, graph)

    busiest = sorted(graph, key=graph.degree)[-5:]
    goals = Random(1).sample(sorted(set(graph) - set(busiest)), 5)
    hops = [
        (name, simulation.table(name)[goal].next_hop)
        for name, goal in zip(busiest, goals, strict=True)
    ]
    cut(simulation, graph, sorted({tuple(sorted(hop)) for hop in hops}))
    simulation.run(27)
    assert_shortest(simulation, graph)


@pytest.mark.parametrize("seed", range(6))
def test_random_meshes_with_unequal_directions_route_on_shortest_paths(tmp_path, seed):
    random = Random(seed)
    shape = nx.connected_watts_strogatz_graph(18, 4, 0.4, seed=seed).to_directed()
    edges = [(f"n{one}", f"n{other}", random.uniform(0.5, 12)) for one, other in shape.edges]
    document = network_graph(*edges)
    graph = weighted(document)
    simulation = build(netjson(tmp_path, document), seed=seed)
    simulation.run(15)
    assert_shortest(simulation, graph)

    pairs = [(one, other) for one, other in graph.edges if one < other]
    cut(simulation, graph, random.sample(pairs, 10))
    simulation.run(35)
    assert_shortest(simulation, graph)


@pytest.mark.parametrize(("victim", "off_for"), [("r0", 0), ("r7", 2), ("r11", 40)])
def test_a_router_restarted_after_a_quiet_time_is_routed_both_ways_in_ten_seconds(victim, off_for):
    simulation = build({"routers": 12, "range": 0.35}, seed=3)
    simulation.run(10)
    changes = simulation.forwarding.changes
    simulation.run(310)
    assert simulation.forwarding.changes == changes

    simulation.stop(victim)
    simulation.run(310 + off_for)
    simulation.start(victim)
    assert simulation.table(victim) == {}
    simulation.run(320 + off_for)
    assert len(simulation.table(victim)) == 11
    assert all(victim in simulation.table(name) for name in simulation.names if name != victim)
    assert simulation.reach().delivered == 12 * 11
