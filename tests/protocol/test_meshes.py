"""Whole routers together: networks, addresses, willingness and restarts."""

import pytest

from rfc5444 import parse_address
from tests.mesh import METRIC, Mesh
from tests.protocol.messages import TC, checked_mesh


@pytest.fixture
def mesh():
    return checked_mesh()


def settled_chain(mesh, length=4, **options):
    nodes = mesh.chain(length, **options)
    mesh.run_until(lambda: nodes[0].route(nodes[-1]) and nodes[-1].route(nodes[0]))
    return nodes


def test_both_families_are_routed_and_ipv6_by_link_local_next_hops(mesh):
    a, *_ = mesh.chain(4, families=(4, 16))
    mesh.run_until(lambda: len(a.routes) == 6)
    assert a.route("10.0.0.4")[:4] == (parse_address("10.0.0.2"), "w0", 3 * METRIC, 3)
    assert a.route("fd00::4")[:4] == (parse_address("fe80::2"), "w0", 3 * METRIC, 3)


def test_routers_with_one_link_local_address_on_every_tunnel_are_told_apart(mesh):
    nodes = [
        mesh.add({"lo": [f"fd00::{n}"], "left": ["fe80::2"], "right": ["fe80::1"]})
        for n in range(1, 6)
    ]
    for one, other in zip(nodes, nodes[1:] + nodes[:1], strict=True):
        mesh.join((one, "right"), (other, "left"))
    mesh.run(20)
    ways = [nodes[0].route(node) for node in nodes[1:]]
    assert [way.interface for way in ways] == ["right", "right", "left", "left"]
    assert not any(node.refusals() for node in nodes)


def test_traffic_goes_round_a_router_that_will_not_route(mesh):
    a, *_, d = mesh.chain(4)
    unwilling = mesh.add(router={"will_routing": 0})
    mesh.join(a, unwilling)
    mesh.join(unwilling, d)
    mesh.run(20)
    assert (a.route(d).hops, a.route(unwilling).hops) == (3, 1)


def test_a_router_that_will_not_flood_relays_nothing(mesh):
    _, b, c, _ = mesh.chain(4, router={"will_flooding": 0})
    mesh.run(20)
    assert c.messages(TC)
    assert {message.originator for _, message in b.messages(TC)} == {b.address}


def test_the_gateway_with_the_least_total_metric_is_used_until_it_withdraws(mesh):
    a, b, _, d = settled_chain(mesh)
    b.configure(network=[{"prefix": "0.0.0.0/0", "metric": 3840}])
    d.configure(network=[{"prefix": "0.0.0.0/0", "metric": 10, "distance": 4}])
    mesh.run(10)
    assert a.route("0.0.0.0/0")[2:4] == (3 * METRIC + 10, 7)
    assert not b.route("0.0.0.0/0") and not d.route("0.0.0.0/0")
    d.configure(network=[])
    mesh.run(0.1)
    assert d.route("0.0.0.0/0")[2:4] == (2 * METRIC + 3840, 3)
    mesh.run(10)
    assert a.route("0.0.0.0/0")[2:4] == (METRIC + 3840, 2)


def test_networks_too_many_for_one_tc_arrive_and_are_withdrawn_before_they_expire():
    mesh = Mesh(router={"max_packet_size": 256, "t_hold_time": 300})
    a, *_, d = settled_chain(mesh)
    prefixes = [f"{n}.{n}.{n}.0/24" for n in range(11, 111)]
    d.configure(network=[{"prefix": prefix} for prefix in prefixes])
    mesh.run_until(lambda: all(map(a.route, prefixes)))
    d.configure(network=[{"prefix": prefix} for prefix in prefixes[1:]])
    mesh.run_until(lambda: not a.route(prefixes[0]), within=10)
    assert all(map(a.route, prefixes[1:]))
    assert max(len(sent.data) for sent in mesh.sent) <= 256


def test_addresses_on_the_loopback_and_on_other_interfaces_are_reached(mesh):
    a, _, c = mesh.chain(3)
    interfaces = {"w0": ["10.0.0.4"], "lo": ["127.0.0.1", "10.9.0.4"], "eth0": ["10.8.0.4"]}
    mesh.join(c, mesh.add(interfaces, interface=[{"name": "w0"}, {"name": "eth0", "manet": False}]))
    mesh.run_until(lambda: a.route("10.9.0.4") and a.route("10.8.0.4") and a.route("10.0.0.4"))
    assert not a.route("127.0.0.1")
    assert {sent.interface for sent in mesh.sent} == {"w0"}


def test_a_new_originator_replaces_the_old_one_everywhere(mesh):
    a, _, c, _, e = settled_chain(mesh, 5)
    c.configure(router={"originator": ["10.7.0.1"]})
    mesh.run_until(lambda: a.route("10.7.0.1"))
    c.configure(router={"originator": ["10.7.0.2"]})
    mesh.run_until(lambda: a.route("10.7.0.2") and not a.route("10.7.0.1") and a.route(e), 15)


def test_a_renumbered_relay_is_used_under_its_new_address(mesh):
    a, b, _, d = settled_chain(mesh)
    b.set_interfaces(w0=["10.0.0.22"])
    mesh.run(20)
    assert a.route(d).next_hop == parse_address("10.0.0.22")
    assert d.route("10.0.0.22") and not d.route("10.0.0.2") and not a.route("10.0.0.2")


def test_an_address_that_moves_to_another_router_is_followed(mesh):
    a, b, _, d = settled_chain(mesh)
    a.set_interfaces(lo=["10.9.0.1"])
    mesh.run_until(lambda: d.route("10.9.0.1"))
    a.set_interfaces(lo=None)
    d.set_interfaces(lo=["10.9.0.1"])
    mesh.run(20)
    assert (a.route("10.9.0.1").hops, b.route("10.9.0.1").hops) == (3, 2)
    assert not d.route("10.9.0.1")


def test_the_second_radio_takes_over_when_the_first_goes_down(mesh):
    radios = [{"name": "w0", "metric": 1}, {"name": "w1", "metric": 2}]
    a, b = (
        mesh.add({"w0": [f"10.0.0.{n}"], "w1": [f"10.0.1.{n}"]}, interface=radios) for n in "12"
    )
    mesh.join(a, b)
    mesh.join((a, "w1"), (b, "w1"))
    mesh.run(5)
    assert a.route("10.0.1.2")[:4] == (parse_address("10.0.0.2"), "w0", 1, 1)
    a.down.add("w0")
    a.set_interfaces()
    mesh.run(0.1)
    assert a.route(b)[:4] == (parse_address("10.0.1.2"), "w1", 2, 1)


@pytest.mark.parametrize("mode", ["required", "off"])
@pytest.mark.parametrize("keep_store", [True, False])
def test_a_restarted_router_is_believed_long_before_its_old_tcs_expire(mode, keep_store):
    mesh = checked_mesh(security={"mode": mode}, router={"t_hold_time": 1000})
    a, _, c = mesh.chain(3)
    d = mesh.add(start=False, network=[{"prefix": "10.1.0.0/16"}])
    ahead = int(d.wall * 4) + 10_000 & 0xFFFF  # of where a router without a store starts
    d.store.numbers = {"ansn_4": ahead, "tc_4": ahead}
    d.start()
    mesh.join(c, d)
    mesh.run_until(lambda: a.route("10.1.0.0/16"))
    d.stop()
    mesh.run(2)
    d.tables["network"] = [{"prefix": "10.2.0.0/16"}]
    d.restart(keep_store)
    mesh.run_until(lambda: a.route("10.2.0.0/16") and not a.route("10.1.0.0/16"), within=30)


def test_changes_are_followed_while_ansn_and_sequence_number_wrap_around(mesh):
    a, _, c = mesh.chain(3)
    d = mesh.add(start=False)
    d.store.numbers = {"ansn_4": 65532, "tc_4": 65530}
    d.start()
    mesh.join(c, d)
    mesh.run(10)
    for n in range(1, 8):
        d.configure(network=[{"prefix": f"10.{n}.0.0/16"}])
        mesh.run(3)
        assert a.route(f"10.{n}.0.0/16") and not a.route(f"10.{n - 1}.0.0/16")
    assert d.instance().advertiser.ansn.current < 100
