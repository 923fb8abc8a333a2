"""Quick HELLOs and detours while routers move, and neither while they stand still."""

from itertools import combinations, pairwise

import pytest

from olsrv2.sim import Simulation, parse_scenario
from tests.field.watching import HELLO
from tests.mesh import RADIO, Mesh


def full_mesh(size, loss=0.0, **tables):
    mesh = Mesh(**tables)
    nodes = [mesh.add() for _ in range(size)]
    for pair in combinations(nodes, 2):
        mesh.join(*pair, loss)
    mesh.run(40)
    return mesh, nodes


def hello_gap(node, seconds=10):
    """The mean time between its HELLOs from now on."""
    since = node.mesh.now
    node.mesh.run(seconds)
    return seconds / len(node.messages(HELLO, since))


def lose_neighbours(node, others):
    for other in others:
        node.mesh.cut(node, other)
    node.mesh.run(10)


def test_hellos_quicken_when_two_neighbours_fall_silent_and_slow_down_again():
    mesh, (a, b, c, _) = full_mesh(4)
    lose_neighbours(a, [b])
    assert hello_gap(a) > 1.5
    lose_neighbours(a, [c])
    assert 0.45 < hello_gap(a) < 0.6
    mesh.run(80)
    assert hello_gap(a) > 1.5


def test_a_router_that_is_alone_does_not_quicken():
    _, (a, *others) = full_mesh(4)
    lose_neighbours(a, others)
    assert hello_gap(a) > 1.5


def test_no_hello_is_later_than_the_one_before_it_promised():
    mesh, (a, b, c, _) = full_mesh(4)
    lose_neighbours(a, [b, c])
    mesh.run(120)
    for (at, hello), (next_at, _) in pairwise(a.messages(HELLO)):
        (code,) = next(tlv.value for tlv in hello.tlvs if tlv.type == 0)  # INTERVAL_TIME
        assert next_at - at <= (1 + code % 8 / 8) * 2 ** (code // 8) / 1024  # RFC 5497 §5


@pytest.mark.parametrize(
    ("settings", "gap"),
    [
        ({"hello_interval": 2}, 2),
        ({"h_hold_time": 6}, 2),
        ({"bitrate": "250k"}, 2),
        ({"hello_interval": 2, "hello_moving_interval": 1}, 1),
    ],
)
def test_set_timers_and_slow_radios_are_left_alone(settings, gap):
    _, (a, b, c, _) = full_mesh(4, interface=[{"name": RADIO} | settings])
    lose_neighbours(a, [b, c])
    assert hello_gap(a, 30) == pytest.approx(gap, rel=0.15)


def test_goodbyes_and_one_link_that_comes_and_goes_are_no_movement():
    mesh, (a, b, c, d, _) = full_mesh(5)
    for _ in range(3):
        lose_neighbours(a, [b])
        mesh.join(a, b)
        mesh.run(5)
    for node in (c, d):
        node.router.say_goodbye()
    mesh.run(10)
    assert hello_gap(a) > 1.5


def test_loss_is_not_taken_for_movement():
    mesh, nodes = full_mesh(6, loss=0.2)
    mesh.run(120)
    since = mesh.now
    mesh.run(600)
    assert all(len(node.messages(HELLO, since)) < 600 / 1.5 for node in nodes)


def moving_triangle(**tables):
    mesh, nodes = full_mesh(7, **tables)
    for node in nodes[:3]:
        for passer_by in nodes[3:]:
            mesh.cut(node, passer_by)
    mesh.run(15)
    return mesh, *nodes[:3]


@pytest.mark.parametrize("freshness", ["clock", "handshake"])
def test_one_missed_hello_moves_the_route_but_does_not_end_the_link(freshness):
    mesh, a, b, c = moving_triangle(security={"freshness": freshness})
    mesh.cut(b, a, both_ways=False)
    mesh.run_until(lambda: a.route(b).next_hop == c.address, within=0.7)
    mesh.join(b, a)
    assert (b.address,) in a.router.nhdp.symmetric_neighbors()
    mesh.run_until(lambda: a.route(b).next_hop == b.address, within=0.7)


def test_no_detour_goes_through_a_neighbour_that_would_send_the_packets_back():
    mesh, a, b, c = moving_triangle()
    costly = [{"address": "10.0.0.3", "metric": 5000}]  # from c to b, so c goes through a
    b.configure(interface=[{"name": RADIO, "neighbor": costly}])
    mesh.run(3)
    assert c.route(b).next_hop == a.address
    mesh.cut(b, a, both_ways=False)
    while (b.address,) in a.router.nhdp.symmetric_neighbors():
        assert a.route(b).next_hop == b.address
        mesh.run(0.02)


@pytest.mark.parametrize(("radio", "least"), [({}, 0.97), ({"radio": {"fading": 0}}, 0.99)])
def test_moving_routers_deliver(radio, least):
    topology = {"routers": 12, "range": 0.48}
    table = {"sample_interval": 0.25, "topology": topology, "movement": {"speed": 0.01}}
    simulation = Simulation(parse_scenario(table | radio))
    simulation.run(100)
    assert simulation.delivery(since=50) >= least
