"""Quick HELLOs and detours while routers move, and neither while they stand still."""

from functools import partial
from itertools import combinations, pairwise, product

import pytest
from attrs import evolve

from nhdp.parameters import InterfaceParameters
from olsrv2.sim import Simulation, parse_scenario
from olsrv2.stack.building import make_router
from rfc5444.address import IPV4, IPV6
from tests.field.watching import HELLO
from tests.mesh import RADIO, MemoryStore, Mesh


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
        ({"bitrate": "1M", "control_share": 0.005}, 2),
        ({"bitrate": "kernel"}, 0.5625),
        ({"hello_interval": 2, "hello_moving_interval": 1}, 1),
    ],
)
def test_set_timers_and_slow_radios_are_left_alone(settings, gap):
    _, (a, b, c, _) = full_mesh(4, interface=[{"name": RADIO} | settings])
    lose_neighbours(a, [b, c])
    assert hello_gap(a, 30) == pytest.approx(gap, rel=0.15)


def test_a_fast_radio_with_a_tiny_control_share_gets_slow_timers_only():
    node = Mesh().add(interface=[{"name": RADIO, "bitrate": "1M", "control_share": 0.001}])
    (radio,) = node.router.config.interface
    assert (radio.hello_interval, radio.hello_moving_interval) == (10, None)


def test_a_program_can_shorten_the_interval_of_existing_parameters():
    assert evolve(InterfaceParameters(), hello_interval=1).hello_moving_interval is None


def test_one_router_with_two_radios_that_loses_power_is_no_movement():
    mesh, (a, _) = full_mesh(2)
    twin = mesh.add({RADIO: ["10.0.0.3"], "w1": ["10.0.1.3"]})
    for radio in twin.interfaces:
        mesh.join(a, (twin, radio))
    mesh.run(40)
    twin.stop()
    mesh.run(10)
    assert hello_gap(a) > 1.5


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


def test_a_short_fade_of_two_links_is_no_movement():
    mesh, (a, b, c, _) = full_mesh(4)
    for other in (b, c):
        mesh.cut(a, other)
    mesh.run_until(lambda: len(a.router.nhdp.symmetric_neighbors()) == 1)
    for other in (b, c):
        mesh.join(a, other)
    mesh.run(8)
    assert hello_gap(a) > 1.5


def test_loss_is_not_taken_for_movement():
    mesh, nodes = full_mesh(6, loss=0.2)
    mesh.run(120)
    since = mesh.now
    mesh.run(600)
    assert all(len(node.messages(HELLO, since)) < 600 / 1.5 for node in nodes)


def add_router(mesh, families):
    node = mesh.add(families=families, start=False)
    node.router_class = partial(make_router, counters=MemoryStore())
    node.start()
    return node


def start_moving(mesh, nodes):
    """Two more routers pass by."""
    passers_by = [add_router(mesh, (IPV4, IPV6)) for _ in range(2)]
    for pair in product(nodes, passers_by):
        mesh.join(*pair)
    mesh.run(40)
    for passer_by in passers_by:
        passer_by.stop()
    mesh.run(15)


def moving_mesh(size=3, families=(IPV4,), **tables):
    mesh = Mesh(**tables)
    nodes = [add_router(mesh, families) for _ in range(size)]
    for pair in combinations(nodes, 2):
        mesh.join(*pair)
    start_moving(mesh, nodes)
    return mesh, *nodes


@pytest.mark.parametrize("freshness", ["clock", "counter", "handshake"])
def test_one_missed_hello_moves_the_route_but_does_not_end_the_link(freshness):
    mesh, a, b, c = moving_mesh(security={"freshness": freshness})
    mesh.cut(b, a, both_ways=False)
    mesh.run_until(lambda: a.route(b).next_hop == c.address, within=0.7)
    mesh.join(b, a)
    assert (b.address,) in a.router.nhdp.symmetric_neighbors()
    mesh.run_until(lambda: a.route(b).next_hop == b.address, within=0.7)


def test_no_detour_goes_through_a_neighbour_that_would_send_the_packets_back():
    mesh, a, b, c = moving_mesh()
    costly = [{"address": "10.0.0.3", "metric": 5000}]  # from c to b, so c goes through a
    b.configure(interface=[{"name": RADIO, "neighbor": costly}])
    mesh.run(3)
    assert c.route(b).next_hop == a.address
    mesh.cut(b, a, both_ways=False)
    while (b.address,) in a.router.nhdp.symmetric_neighbors():
        assert a.route(b).next_hop == b.address
        mesh.run(0.02)


def test_no_detour_is_taken_if_the_packets_would_come_back_over_a_third_router():
    mesh, a, b, c, d = moving_mesh(4)
    metrics_into = {a: {c: 5000, d: 100}, b: {c: 3000, d: 9000}, c: {a: 100}, d: {a: 5000, c: 100}}
    for node, metrics in metrics_into.items():
        given = [{"address": n.interfaces[RADIO][0], "metric": m} for n, m in metrics.items()]
        node.configure(interface=[{"name": RADIO, "neighbor": given}])
    mesh.run(10)
    assert (c.route(b).next_hop, d.route(b).next_hop) == (d.address, a.address)
    mesh.cut(b, a, both_ways=False)
    while (b.address,) in a.router.nhdp.symmetric_neighbors():
        assert a.route(b).next_hop == b.address
        mesh.run(0.02)


def test_another_relay_is_chosen_before_a_doubtful_one_is_given_up():
    mesh, a, b, c = moving_mesh()
    far = mesh.add()
    mesh.join(b, far)
    mesh.run(5)
    mesh.join(c, far)
    mesh.run(5)
    (link_from_a,) = (
        s for link, s in c.instance().neighbors.links.items() if link.source == a.address
    )
    assert not link_from_a.mpr_selector
    mesh.cut(a, b)
    mesh.run_until(lambda: link_from_a.mpr_selector, within=2)
    assert (b.address,) in a.router.nhdp.symmetric_neighbors()


def test_a_router_that_was_alone_for_a_moment_is_soon_back():
    mesh, a, b, c = moving_mesh()
    for other in (b, c):
        mesh.cut(a, other)
    mesh.run(5)
    mesh.join(a, b)
    mesh.run_until(lambda: a.route(b) and b.route(a), within=2.5)


def test_a_second_link_to_the_neighbour_takes_over_from_one_in_doubt():
    mesh = Mesh()
    a, b = (mesh.add({RADIO: [f"10.0.0.{n}"], "w1": [f"10.0.1.{n}"]}) for n in (1, 2))
    mesh.join(a, b)
    mesh.join((a, "w1"), (b, "w1"))
    start_moving(mesh, [a, b])
    assert a.route(b).interface == RADIO
    mesh.cut(a, b)
    mesh.run_until(lambda: a.route(b).interface == "w1", within=0.6)


def test_both_families_take_the_detour_after_a_reload():
    mesh, a, b, _ = moving_mesh(families=(IPV4, IPV6))
    for node in (a, b):
        node.configure(interface=[{"name": RADIO, "l_hold_time": 7}])
    mesh.run(3)
    mesh.cut(a, b)
    mesh.run_until(lambda: a.route(b).hops == a.route("fd00::2").hops == 2, within=0.65)


@pytest.mark.parametrize("freshness", ["clock", "counter", "handshake"])
def test_quick_hellos_are_accepted_once_and_their_replays_keep_no_link_alive(freshness):
    mesh, a, b, c = moving_mesh(security={"freshness": freshness})
    before = a.refusals()
    mesh.run(5)
    assert a.refusals() == before
    mesh.cut(a, b)
    recorded = [sent for sent in mesh.sent if sent.node is b][-4:]
    for _ in range(13):  # two quick HELLOs and the slack of a fifth of one are 1.24 s
        mesh.run(0.1)
        for sent in recorded:
            a.receive(RADIO, sent.source, sent.data)
    assert (b.address,) not in a.router.nhdp.symmetric_neighbors()
    assert a.route(b).next_hop == c.address


def test_no_route_changes_when_hellos_slow_down_again():
    mesh, *nodes = moving_mesh()
    hops = set()
    mesh.after_step.append(lambda node: hops.update(node.route(n).hops for n in nodes if n != node))
    mesh.run(100)
    assert hello_gap(nodes[0]) > 1.5
    assert hops == {1}


@pytest.mark.parametrize(("radio", "least"), [({}, 0.97), ({"radio": {"fading": 0}}, 0.99)])
def test_moving_routers_deliver(radio, least):
    topology = {"routers": 12, "range": 0.48}
    table = {"sample_interval": 0.25, "topology": topology, "movement": {"speed": 0.01}}
    simulation = Simulation(parse_scenario(table | radio))
    simulation.run(100)
    assert simulation.delivery(since=50) >= least
