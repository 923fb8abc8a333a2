"""Large meshes, the stated limits, and an outsider's flood."""

from random import Random

import pytest

from olsrv2.protocol.local import AttachedNetwork
from rfc5444 import encode_message, parse_address
from rfc5444.writer import encode_packet_header
from tests.field.census import census
from tests.field.watching import TC, all_routed, link_drops
from tests.mesh import RADIO, Mesh
from tests.nhdp.hellos import OTHER_IF, SYMMETRIC, THIS_IF, hello, validity
from tests.protocol.messages import (
    LINK_IN,
    PEER,
    ROUTING,
    complete,
    greet,
    metric,
    reaches,
    tc,
    willing,
)

SMALL = {"max_packet_size": 256}


def address(number):
    """Scattered, so that they compress badly."""
    return f"10.{1 + number % 199}.{number // 199}.{1 + number % 251}"


def test_thousands_of_networks_cross_a_small_mtu_and_are_withdrawn():
    mesh = Mesh(router=SMALL)
    first, *_, last = mesh.chain(4)
    prefixes = [address(number) + "/32" for number in range(3000)]
    first.configure(network=[{"prefix": prefix} for prefix in prefixes])
    mesh.run_until(lambda: len(last.routes) == 3003, within=10)
    mesh.run(20)
    assert len(last.routes) == 3003
    first.configure(network=[{"prefix": prefix} for prefix in prefixes[:1500]])
    mesh.run_until(lambda: len(last.routes) == 1503, within=2)
    assert max(len(sent.data) for sent in mesh.sent) <= 256


def test_hundreds_of_neighbours_are_announced_at_a_small_mtu():
    mesh = Mesh(router=SMALL)
    hub, near, far = mesh.chain(3)
    mesh.run(5)
    drops = link_drops([hub, near])
    us = ("10.0.0.1", SYMMETRIC, metric(1, LINK_IN), ROUTING)
    for peer in map(address, range(300)):
        hub.inject(hello((peer, THIS_IF), us, tlvs=[validity(1024), willing()]), peer)
    mesh.run(20)
    assert sum(len(link.two_hops) for link in near.neighborhood().links()) == 300
    assert len(far.routes) == 302 and not drops
    assert max(len(sent.data) for sent in mesh.sent) <= 256


def test_the_defaults_admit_twenty_thousand_routers():
    node = Mesh(security={"mode": "off"}).add()
    greet(node)
    names = [PEER, *map(address, range(20_000))]
    for index, name in enumerate(names[:-1]):  # a tree, in which each names its parent too
        listed = map(reaches, [names[(index - 1) // 2], *names[2 * index + 1 : 2 * index + 3]])
        message = encode_message(tc(1, [complete(1)], *listed, originator=name))
        node.receive(RADIO, parse_address(PEER), encode_packet_header(None) + message)
    node.mesh.run(0.1)
    assert len(node.routes) == 20_001 and not node.refusals()


@pytest.mark.parametrize("limit", ["max_neighbors", "max_routers", "max_topology_entries"])
def test_past_a_limit_the_newcomer_is_refused_and_counted_and_the_known_stay(limit):
    mesh = Mesh(router={"tc_adaptive": False})
    node, *_, last = mesh.chain(4)
    mesh.run(60)
    topology = node.instance().topology
    now_held = {"max_neighbors": 1, "max_routers": 2, "max_topology_entries": topology.entry_count}
    node.configure(router={limit: now_held[limit]})
    known = dict(node.routes)
    newcomer = mesh.add()
    mesh.join(newcomer, node if limit == "max_neighbors" else last)
    mesh.run(60)
    assert node.routes == known and node.refusals()["over-limit"]
    node.configure(router={limit: 100})
    mesh.run_until(lambda: node.route(newcomer), within=10)


def test_what_was_refused_comes_soon_after_the_limit_is_raised_in_a_quiet_mesh():
    mesh = Mesh()
    node, *_, last = mesh.chain(6)
    node.configure(router={"max_routers": 2})
    mesh.run(400)
    assert not node.route(last)
    node.configure(router={"max_routers": 100})
    mesh.run_until(lambda: node.route(last), within=10)


def test_a_hello_with_too_many_addresses_is_refused_and_its_link_stays():
    node = Mesh(security={"mode": "off"}).add()
    greet(node)
    greet(node, *((address(number), OTHER_IF) for number in range(1024)))
    assert node.refusals() == {"over-limit": 1} and list(node.routes) == [parse_address(PEER)]


def test_past_max_networks_those_already_announced_stay():
    mesh = Mesh(router={"max_networks": 2})
    node, peer = mesh.chain(2)
    prefixes = [parse_address(f"192.168.{number}.0/24") for number in range(3)]
    for imported in (prefixes[1:], prefixes):
        node.router.set_imported(dict.fromkeys(imported, AttachedNetwork(1, 1)))
        mesh.run(5)
    assert peer.routes.keys() == {node.address, *prefixes[1:]}
    assert node.router.multiplexer.counters["imports_over_limit"] == 1


def test_past_the_unauthenticated_rate_strangers_go_unread_and_neighbours_stay():
    mesh = Mesh(router={"max_unauthenticated_rate": 20})
    node, *_ = nodes = mesh.chain(3)
    mesh.run(10)
    for number in range(3000):
        node.receive(RADIO, parse_address(address(number)), b"\xff")
        mesh.run(0.01)
    assert node.refusals()["malformed"] == pytest.approx(20 * 31, abs=2)
    assert node.refusals()["over-rate"] == 3000 - node.refusals()["malformed"]
    assert all_routed(nodes)
    mesh.join(node, newcomer := mesh.add())
    mesh.run_until(lambda: node.route(newcomer), within=3)


def test_an_outsiders_flood_moves_no_route_and_leaves_every_table_bounded():
    mesh = Mesh(router={"metric": "dat"})
    _, node, *_ = nodes = mesh.chain(4)
    forger = Mesh(security={"key": [{"hex": "66" * 32}]})
    forger.chain(3)
    forger.run(5)
    mesh.run(20)
    random, routes, sizes = Random(1), dict(node.routes), []
    for _ in range(3):
        for _ in range(5000):
            sent = random.choice(random.choice((mesh.sent, mesh.sent[-9:], forger.sent)))
            data = bytearray(sent.data)
            if random.random() < 0.5:
                data[random.randrange(len(data))] = random.randrange(256)
            source = random.choice((sent.source, parse_address(address(random.randrange(40_000)))))
            if sent.node in (nodes[0], nodes[2]) or source != sent.source:
                node.receive(RADIO, source, bytes(data))
            mesh.run(0.002)
            assert node.routes == routes
        sizes.append(census(node.router))
    assert {n: size for n, size in sizes[-1].items() if size > 1.2 * sizes[0][n] + 32} == {}
    assert len(node.messages(TC, since=20)) < 30
    assert {"malformed", "wrong-key", "replay", "stale"} <= node.refusals().keys()
