"""Random meshes under loss and churn: the constraints always hold, and routes end up shortest."""

from itertools import combinations
from random import Random

import networkx
import pytest

from rfc5444 import parse_address
from tests.protocol.messages import checked_mesh


class Scene:
    def __init__(self, seed):
        self.random = random = Random(seed)
        self.mesh = checked_mesh(seed, security={"mode": random.choice(["required", "off"])})
        self.ipv6 = random.random() < 0.3
        self.dearest = random.choice([2, 10, 256])
        self.serial = 0
        for _ in range(random.randint(4, 8)):
            self._add_router()
        ends = [(node, name) for node in self.mesh.nodes for name in self._radios(node)]
        self.pairs = [
            (one, other) for one, other in combinations(ends, 2) if one[0] is not other[0]
        ]
        for one, other in random.sample(self.pairs, min(len(self.pairs), len(ends) * 3 // 2)):
            self._join(one, other)

    def _new_address(self, link_local=False):
        self.serial += 1
        if self.ipv6:
            return f"{'fe80' if link_local else 'fd00'}::{self.serial}"
        return f"10.0.0.{self.serial}"

    @staticmethod
    def _radios(node):
        return [name for name in node.interfaces if name != "lo"]

    def _add_router(self):
        random = self.random
        radios = [f"w{n}" for n in range(random.choice([1, 1, 2, 3]))]
        interfaces = {name: [self._new_address(link_local=True)] for name in radios}
        if self.ipv6 or random.random() < 0.3:
            interfaces["lo"] = [self._new_address()]
        if random.random() < 0.3:
            interfaces["w0"].append(self._new_address())
        self.mesh.add(interfaces, clock_offset=random.uniform(-2, 2), **self._settings(radios))

    def _settings(self, radios):
        random = self.random
        network = {"prefix": "::/0" if self.ipv6 else "0.0.0.0/0", "metric": random.randint(1, 9)}
        return {
            "interface": [{"name": n, "metric": random.randint(1, self.dearest)} for n in radios],
            "network": [network] * (random.random() < 0.3),
            "router": {
                "will_flooding": random.choice([1, 7, 7, 7, 15]),
                "will_routing": random.choice([0, 1, 7, 7, 7, 7, 7, 15]),
            },
        }

    def _join(self, one, other):
        self.mesh.join(one, other, self.random.choice([0, 0, 0.1, 0.4]), both_ways=False)
        if self.random.random() < 0.9:
            self.mesh.join(other, one, self.random.choice([0, 0, 0.1, 0.4]), both_ways=False)

    def churn(self):
        random, mesh = self.random, self.mesh
        node = random.choice(mesh.nodes)
        radio = random.choice(self._radios(node))
        event = random.choice(["join", "cut", "cut", "stop", "restart", "set", "renumber", "down"])
        if event == "join":
            self._join(*random.choice(self.pairs))
        elif event == "cut" and (hearers := list(mesh.links.get((node, radio), ()))):
            mesh.cut((node, radio), random.choice(hearers), both_ways=False)
        elif event == "restart" or not node.router:
            node.restart(keep_store=random.random() < 0.5)
        elif event == "stop":
            node.stop()
        elif event == "set":
            node.configure(**self._settings(self._radios(node)))
        elif event == "renumber":
            name = random.choice(list(node.interfaces))
            node.set_interfaces(**{name: [self._new_address(link_local=name != "lo")]})
        elif event == "down":
            node.down ^= {radio}
            node.set_interfaces()

    def end_loss(self):
        for hearers in self.mesh.links.values():
            hearers.update(dict.fromkeys(hearers, 0))

    def usable_links(self):
        """Each with the metric that its receiving end gives it."""
        links = self.mesh.links
        for one, hearers in links.items():
            for other in hearers:
                working = all(node.router and name not in node.down for node, name in (one, other))
                if working and one in links.get(other, ()):
                    radios = {each["name"]: each for each in other[0].tables["interface"]}
                    yield one, other, radios[other[1]]["metric"]


def shortest_metrics(scene, source):
    graph = networkx.MultiDiGraph()
    graph.add_node(source)
    for (one, _), (other, _), metric in scene.usable_links():
        if one is source or one.tables["router"]["will_routing"]:
            graph.add_edge(one, other, weight=metric)
    for node in list(graph):
        for address in node.addresses():
            if address[0] != 0xFE:
                graph.add_edge(node, address, weight=0)
        for network in node.tables["network"]:
            graph.add_edge(node, parse_address(network["prefix"]), weight=network["metric"])
    lengths = networkx.single_source_dijkstra_path_length(graph, source)
    return {
        to: length
        for to, length in lengths.items()
        if isinstance(to, bytes) and not graph.has_edge(source, to)
    }


def wrong_routes(scene):
    """Routes must have the least metric, and a next hop from which the rest of it follows."""
    running = [node for node in scene.mesh.nodes if node.router]
    least = {node: shortest_metrics(scene, node) for node in running}
    hops = {
        (*one, address): (other[0], metric)
        for one, other, metric in scene.usable_links()
        for address in other[0].addresses(other[1])
    }
    for node in running:
        for to in least[node].keys() | node.routes.keys():
            route = node.routes.get(to)
            hop = route and hops.get((node, route.interface, route.next_hop))
            if not hop or route.metric != least[node].get(to):
                yield node, to, route, least[node].get(to)
            elif to[-1] and hop[1] + least[hop[0]].get(to, 0) != route.metric:
                yield node, to, route, hop


def check_random_mesh(seed):
    scene = Scene(seed)
    mesh = scene.mesh
    for _ in range(12):
        mesh.run(scene.random.choice([0.05, 0.5, 2, 6]))
        scene.churn()
    scene.end_loss()
    mesh.run(30)  # every link's validity has run out
    mesh.after_step.clear()
    for _ in range(100):  # lost TCs are made good, and a near-best gateway is given up, in time
        if not any(wrong_routes(scene)):
            break
        mesh.run(10)
    assert list(wrong_routes(scene)) == []


@pytest.mark.parametrize("seed", range(16))
def test_constraints_hold_at_every_step_and_settled_routes_are_shortest(seed):
    check_random_mesh(seed)
