"""The shortest paths that are mended change by change, against networkx's from scratch."""

from random import Random

import networkx
import pytest

from olsrv2.protocol.extensions.tc_tlvs import TcExtras
from olsrv2.protocol.parameters import Parameters
from olsrv2.protocol.paths import ShortestPaths, make_label
from olsrv2.protocol.tc import NETWORK, ORIGINATOR, ROUTABLE, Entry, Tc, TcBody
from olsrv2.protocol.topology import Topology
from rfc5444 import Timeline


def from_scratch(neighbors, advertised, ours):
    graph = networkx.DiGraph()
    graph.add_node("us")
    graph.add_weighted_edges_from(("us", router, label) for router, label in neighbors.items())
    graph.add_weighted_edges_from(
        (router, address, make_label(entry.metric, 1))
        for router, entries in advertised.items()
        for address, entry in entries.items()
        if entry.kinds & ORIGINATOR
    )
    graph.remove_nodes_from(ours)
    labels = networkx.single_source_dijkstra_path_length(graph, "us")
    del labels["us"]
    return labels


def check_random_changes(seed):
    random = Random(seed)
    routers = [bytes([10, 0, 0, n, 32]) for n in range(random.randint(4, 25))]
    dearest = random.choice([1, 3, 100])
    neighbors, advertised, ours, touched = {}, {}, set(), []
    topology = Topology(Timeline(random), Parameters(), touched.extend)
    paths = ShortestPaths(topology, ours.__contains__)

    def change(number):
        router, other = random.sample(routers, 2)
        chance = random.random()
        if chance < 0.8:
            entries = advertised[router] = dict(advertised.get(router, {}))
            if chance < 0.25 and entries:
                del entries[random.choice(list(entries))]
            else:
                kinds = random.choice([ORIGINATOR, ORIGINATOR | ROUTABLE] * 2 + [ROUTABLE, NETWORK])
                entries[other] = Entry(kinds, random.randint(1, dearest))
            body = TcBody(entries, frozenset())
            topology.process(Tc(router, number, None, number, True, 60, TcExtras(), body))
            return
        touched.append(router)
        if chance < 0.87:
            neighbors[router] = make_label(random.randint(1, dearest), 1, random.randrange(4))
        elif chance < 0.97:
            neighbors.pop(router, None)
        else:
            ours.symmetric_difference_update([router])

    before = {}
    for number in range(300):
        change(number)
        if random.random() < 0.5:
            moved = paths.update(neighbors, touched)
            touched.clear()
            now = from_scratch(neighbors, advertised, ours)
            assert paths.labels == now
            assert moved == {r: before.get(r) for r in routers if before.get(r) != now.get(r)}
            before = now


@pytest.mark.parametrize("seed", range(30))
def test_mended_paths_equal_a_fresh_calculation_after_every_change(seed):
    check_random_changes(seed)
