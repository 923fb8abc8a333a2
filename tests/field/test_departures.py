"""Routers that die, stop or restart."""

import pytest

from rfc5444.address import IPV4
from tests.field.watching import TC, all_routed, grid, octets_sent, ring
from tests.mesh import Mesh

LAN = "192.168.7.0/24"


@pytest.mark.parametrize("victims", [[0], [1], [4], [1, 4], [1, 4, 5]])
def test_no_route_to_a_dead_router_or_its_network_lingers(victims):
    mesh = Mesh()
    nodes = grid(mesh, 3)
    dead = [nodes[index] for index in victims]
    dead[0].configure(network=[{"prefix": LAN}])
    mesh.run(200)
    assert all(node.route(LAN) for node in nodes if node not in dead)
    for node in dead:
        node.stop()
    mesh.run(10)
    cut_off = [nodes[2]] if len(dead) == 3 else []
    alive = [node for node in nodes if node not in dead + cut_off]
    assert all_routed(alive)
    for node in alive:
        assert node.routes.keys() == {other.address for other in alive if other is not node}
    assert not any(node.routes for node in cut_off)


def test_neighbours_route_around_a_router_that_stops_cleanly_at_once():
    mesh = Mesh()
    leaving, *others = ring(mesh, 6)
    mesh.run(100)
    leaving.router.say_goodbye()
    leaving.catch_up()
    leaving.stop()
    mesh.run(0.06)
    for neighbor in (others[0], others[-1]):
        assert all(route.next_hop != leaving.address for route in neighbor.routes.values())
    mesh.run(1.5)
    assert all_routed(others) and not any(node.route(leaving) for node in others)


@pytest.mark.parametrize("mode", ["required", "off"])
@pytest.mark.parametrize("back", [1, 20_000])
def test_a_peer_that_restarts_with_lower_numbers_is_routed_in_seconds_with_no_storm(back, mode):
    mesh = Mesh(security={"mode": mode})
    peer, *others = nodes = ring(mesh, 7)
    peer.configure(network=[{"prefix": "192.168.6.0/24"}])
    mesh.run(300)
    advertiser = peer.instance().advertiser
    peer.store.numbers = {
        f"ansn_{IPV4}": advertiser.ansn.current - back - 3,
        f"tc_{IPV4}": advertiser._sequence_numbers.current - back - 3,
    }
    peer.tables["network"] = [{"prefix": LAN}]
    peer.restart()
    mesh.run(10)
    assert all_routed(nodes)
    assert all(node.route(LAN) and not node.route("192.168.6.0/24") for node in others)
    mesh.run(50)
    for node in nodes:  # fixed intervals would give twelve
        assert sum(m.originator == node.address for _, m in node.messages(TC, 300)) <= 12
    plain = Mesh(router={"tc_adaptive": False}, security={"mode": mode})
    ring(plain, 7)
    plain.run(90)
    assert octets_sent(mesh, 300) <= octets_sent(plain, 30)
