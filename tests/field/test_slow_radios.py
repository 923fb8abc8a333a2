"""Radios of tens of kbit/s."""

import pytest

from olsrv2.sim import Simulation, parse_scenario
from rfc5444.address import IPV4, IPV6
from tests.field.watching import HELLO, TC, all_routed, grid, link_drops, ring
from tests.mesh import Mesh
from tests.protocol.messages import FLOOD_ROUTE, complete, greet, incomplete, part, reaches, tc

SLOW = {"bitrate": "20k"}


def networks(count):
    return [{"prefix": f"172.{16 + n % 16}.{n // 16}.0/24", "metric": n + 1} for n in range(count)]


def bits_a_second(node, start, end):
    sent = [each for each in node.mesh.sent if each.node is node and start <= each.at < end]
    return 8 * sum(len(s.data) + (42 if len(s.source) == 5 else 62) for s in sent) / (end - start)


def use_up_the_share(node):
    greet(node, roles=[FLOOD_ROUTE])
    for number in range(20):
        message = tc(1, [complete(1)], reaches("10.1.0.1"), originator=f"10.2.0.{number + 1}")
        node.inject(message, "10.0.0.9")
    node.mesh.run(1)


def test_timers_and_jitter_scale_with_the_bit_rate():
    usual, slow = (Mesh(router=given).add().router.config for given in ({}, SLOW))
    for name in ("hello_interval", "h_hold_time", "hp_maxjitter", "ht_maxjitter"):
        assert getattr(slow.interface[0], name) >= 2 * getattr(usual.interface[0], name)
    for name in ("tc_interval", "tp_maxjitter", "tt_maxjitter", "f_maxjitter"):
        assert getattr(slow.router, name) >= 2 * getattr(usual.router, name)


@pytest.mark.parametrize("families", [(IPV4,), (IPV4, IPV6)])
@pytest.mark.parametrize("share", [0.02, 0.1])
def test_control_traffic_keeps_to_its_share_and_the_links_stay_up(share, families):
    mesh = Mesh(router=SLOW | {"control_share": share})
    nodes = grid(mesh, 3, families=families)
    drops = link_drops(nodes)
    for round_ in range(10):
        nodes[0].configure(network=networks(20 + round_))
        mesh.run(60)
    for node in nodes:
        for start in range(0, 600, 100):  # a burst of five seconds' worth, and the last packet
            assert bits_a_second(node, start, start + 100) <= 1.05 * share * 20_000 + 50
        assert len(node.routes) >= 8 * len(families)
    assert not drops
    mesh.run_until(lambda: nodes[-1].route(networks(29)[-1]["prefix"]), within=300)


def test_a_mesh_on_a_slow_channel_with_collisions_forms_and_stays_routed():
    scenario = {
        "duration": 900,
        "topology": {"routers": 20, "range": 0.35, "bitrate": "20k"},
        "config": {"router": SLOW},
    }
    simulation = Simulation(parse_scenario(scenario))
    simulation.run()
    assert simulation.traffic.collisions and not simulation.traffic.queue_drops
    assert simulation.delivery(since=180) >= 0.95
    assert not simulation.rejected()


def test_a_router_that_has_used_up_its_share_still_says_goodbye():
    node = Mesh(router=SLOW).add()
    use_up_the_share(node)
    node.router.say_goodbye()
    node.catch_up()
    assert [sent.messages[0].type for sent in node.mesh.sent if sent.at == node.mesh.now] == [HELLO]


@pytest.mark.parametrize("numbers", [(7, 8), (8, 7)])
def test_of_two_waiting_tcs_the_newer_is_relayed_whichever_came_last(numbers):
    node = Mesh(router=SLOW).add()
    use_up_the_share(node)
    for number in numbers:
        node.inject(tc(number, [complete(number)], reaches("10.1.0.1")), "10.0.0.9")
    node.mesh.run(30)
    relayed = [
        m.sequence_number for _, m in node.messages(TC) if m.originator[1::2] == bytes((0, 9))
    ]
    assert relayed == [8] or (relayed == [8, 7] and numbers == (8, 7))


def test_waiting_parts_of_one_tc_do_not_displace_each_other():
    node = Mesh(router=SLOW).add()
    use_up_the_share(node)
    for index in range(3):
        node.inject(tc(7 + index, [incomplete(1), part(index, 3)], reaches("10.1.0.1")), "10.0.0.9")
    node.mesh.run(30)
    assert {7, 8, 9} <= {m.sequence_number for _, m in node.messages(TC)}


def test_the_small_parts_of_a_split_tc_all_cross_a_slow_radio():
    mesh = Mesh(router=SLOW)
    first, *_, last = mesh.chain(4)
    first.configure(router={"max_packet_size": 256}, network=networks(120))
    mesh.run_until(lambda: len(last.routes) == 123, within=120)


def test_a_slow_mesh_heals():
    mesh = Mesh(router=SLOW)
    nodes = ring(mesh, 6)
    mesh.run(600)
    mesh.cut(*nodes[:2])
    mesh.run_until(lambda: all_routed(nodes), within=45)
