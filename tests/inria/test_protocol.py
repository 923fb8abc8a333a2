"""RFC 3626."""

from itertools import permutations

import networkx
import pytest

from olsrv2.protocol.local import AttachedNetwork
from olsrv2.reports import status
from rfc5444 import parse_address
from tests.inria import air
from tests.inria.air import CHOSEN, HEARD, OFF, SYMMETRIC, Air, Peer, link_states, sent_by, tc_body


@pytest.fixture
def node():
    return Air(security=OFF).add()


def mprs(node):
    return {n["originator"] for n in status.neighbors(node.router)["neighbors"] if n["routing_mpr"]}


@pytest.mark.parametrize("seed", range(4))
def test_routes_are_shortest_paths_also_after_links_break(seed):
    graph = networkx.connected_watts_strogatz_graph(14, 4, 0.3, seed=seed)
    mesh = Air(seed, security=OFF if seed % 2 else {})
    nodes = [mesh.add() for _ in graph]
    for a, b in graph.edges:
        mesh.join(nodes[a], nodes[b])
    for _ in range(2):
        mesh.run(30)
        distance = dict(networkx.all_pairs_shortest_path_length(graph))
        for a, b in permutations(graph, 2):
            route = nodes[a].route(nodes[b])
            assert (route and route.hops) == distance[a].get(b)
            if route:
                via = route.next_hop[3] - 1
                assert graph.has_edge(a, via) and distance[via][b] == route.hops - 1
        for a, b in mesh.random.sample(sorted(graph.edges), 8):
            graph.remove_edge(a, b)
            mesh.cut(nodes[a], nodes[b])
    assert not any(each.refusals() for each in nodes)


def test_a_one_way_link_gives_no_route():
    mesh = Air()
    a, b = mesh.add(), mesh.add()
    mesh.join(a, b, both_ways=False)
    mesh.run(20)
    assert (link_states(a), link_states(b), b.routes) == ({}, {"10.0.0.1": "heard"}, {})


def test_hysteresis_takes_three_packets_and_drops_the_link_after_two_losses(node):
    peer, states = Peer(node), []
    for lost in (0, 0, 0, 0, 1, 2, 0):  # quality .5 .75 .88 .94; .47 .73; .18 .59; .796
        peer.packets += lost
        peer.hello({HEARD: ["10.0.0.1"]})
        states.append(link_states(node)[peer.address])
    assert states == ["pending"] * 2 + ["symmetric"] * 3 + ["lost"] * 2


@pytest.mark.parametrize(("hysteresis", "lasts"), [(True, 5), (False, 6)])
def test_silence_ends_a_link(hysteresis, lasts):
    node = Air(router={"hysteresis": hysteresis}).add()
    Peer(node).befriend()
    assert node.mesh.run_until(lambda: not node.routes) == pytest.approx(lasts, abs=0.2)
    node.mesh.run(8)
    assert link_states(node) == {}


def test_invalid_link_codes_are_ignored_and_lost_ends_the_link(node):
    peer = Peer(node)
    for code in (0b0010, 0b1110, 0b10110):
        assert link_states(peer.befriend(code).node) == {peer.address: "heard"}
    assert peer.befriend(HEARD).node.route(peer.address)
    peer.hello({air.LOST: ["10.0.0.1"]})
    assert not node.routes


def test_a_partial_hello_keeps_two_hop_neighbours_and_not_neigh_removes_one(node):
    peer = Peer(node).befriend(beyond=["10.0.1.1", "10.0.1.2"])
    peer.hello({air.LOST: ["10.0.1.2"]})
    assert node.route("10.0.1.1").hops == 2
    assert node.route("10.0.1.2") is None
    for _ in range(6):
        node.mesh.run(1)
        peer.hello({SYMMETRIC: ["10.0.0.1"]})
    assert list(node.routes) == [parse_address(peer.address)]


def test_willingness_decides_among_mprs(node):
    for last, willingness, beyond in ((2, 0, "10.0.1.1"), (3, 3, "10.0.1.2"), (4, 6, "10.0.1.2")):
        Peer(node, f"10.0.0.{last}").befriend(beyond=[beyond], willingness=willingness)
    Peer(node, "10.0.0.5").befriend(willingness=7)
    assert mprs(node) == {"10.0.0.4", "10.0.0.5"}
    assert node.route("10.0.1.1") is None
    assert node.route("10.0.1.2").next_hop == parse_address("10.0.0.4")
    node.configure(router={"mpr_coverage": 2})
    assert mprs(node) == {"10.0.0.3", "10.0.0.4", "10.0.0.5"}


@pytest.mark.parametrize(("redundancy", "count"), [(0, 1), (1, 2), (2, 3)])
def test_tc_redundancy_adds_mprs_and_then_all_neighbours(redundancy, count):
    node = Air(security=OFF, router={"tc_redundancy": redundancy, "hysteresis": False}).add()
    Peer(node, "10.0.0.2").befriend(CHOSEN)
    Peer(node, "10.0.0.3").befriend(SYMMETRIC, beyond=["10.0.1.1"])
    Peer(node, "10.0.0.4").befriend(SYMMETRIC)
    node.mesh.run(4)
    expected = air.octets("10.0.0.2", "10.0.0.3", "10.0.0.4")[: 4 * count]
    assert sent_by(node, 2)[-1].data[16:] == expected


def test_empty_tcs_follow_the_last_selector_for_a_hold_time(node):
    peer = Peer(node)
    while not sent_by(node, 2):
        peer.befriend()
    node.mesh.run(60)
    first, *_, last = sent_by(node, 2)
    assert len(last.data) == 16 and last.data[12:14] != first.data[12:14]
    assert not sent_by(node, 2, since=node.mesh.now - 35)


@pytest.mark.parametrize(
    ("code", "ttl", "relayed"),
    [(CHOSEN, 9, [(8, 1)]), (CHOSEN, 1, []), (SYMMETRIC, 9, []), (0b0000, 9, [])],
)
def test_an_unknown_type_is_relayed_once_and_only_for_a_selector(node, code, ttl, relayed):
    peer = Peer(node).befriend(code)
    message = peer.make(130, b"news", "10.0.5.5", ttl=ttl)
    peer.send(message, message)
    peer.send(message)
    node.mesh.run(1)
    assert [(each.ttl, each.hops) for each in sent_by(node, 130)] == relayed
    assert all(each.data[10:] == message[10:] for each in sent_by(node, 130))


def test_a_tc_from_a_stranger_is_neither_used_nor_remembered(node):
    peer = Peer(node).befriend(beyond=["10.0.1.1"])
    tc = peer.make(2, tc_body(1, "10.0.1.2"), "10.0.1.1")
    Peer(node, "10.0.0.66").send(tc)
    assert node.route("10.0.1.2") is None
    peer.send(tc)
    assert node.route("10.0.1.2").hops == 3


def test_the_ansn_adds_replaces_or_discards_across_its_wrap(node):
    peer = Peer(node).befriend()

    def known_after(ansn, last):
        peer.send(peer.make(2, tc_body(ansn, f"10.0.1.{last}")))
        return {address[3] for address in node.routes if address[2] == 1}

    assert known_after(65535, 1) == {1}
    assert known_after(65535, 2) == {1, 2}
    assert known_after(0, 3) == {3}
    assert known_after(65535, 4) == {3}
    for _ in range(9):
        peer.befriend()
    assert known_after(65535, 5) == {5}  # it has restarted


def test_mid_joins_interfaces_and_hna_leads_to_the_nearest_gateway():
    mesh = Air()
    uplink = [{"prefix": "0.0.0.0/0"}]
    a = mesh.add({"w0": ["10.0.0.1"], "lo": ["10.9.0.1"]}, network=uplink)
    b = mesh.add({"w0": ["10.0.0.2", "fd00::2"], "w1": ["10.0.1.2"]})
    c = mesh.add({"w0": ["10.0.1.3"]})
    d = mesh.add({"w0": ["10.0.1.4"]}, network=uplink)
    mesh.join(a, b)
    mesh.join((b, "w1"), c)
    mesh.join(c, d)
    mesh.run(30)
    hops = [d.route(each).hops for each in ("10.0.1.2", "10.0.0.2", "10.0.0.1", "10.9.0.1")]
    assert hops == [2, 2, 3, 3]
    assert (b.route("0.0.0.0/0").interface, a.route("0.0.0.0/0")) == ("w0", None)
    assert "10.0.1.3" not in [each.originator for each in sent_by(c, 0xCE, 0xCF)]
    a.configure(network=[])
    mesh.run_until(lambda: b.route("0.0.0.0/0").interface == "w1", within=16)
    assert b.route("0.0.0.0/0") == (c.address, "w1", 2, 2, True)
    b.set_interfaces(w0=[])
    mesh.run_until(lambda: not d.route("10.9.0.1") and not a.routes, within=20)


def test_imports_are_announced_up_to_the_limit_and_only_for_ipv4():
    mesh = Air(router={"max_networks": 2})
    a, b = mesh.chain(2)
    prefixes = ["fd07::/64", "10.1.0.0/16", "10.2.0.0/16", "10.3.0.0/16"]
    a.router.set_imported({parse_address(each): AttachedNetwork(1, 1) for each in prefixes})
    mesh.run(15)
    assert [bool(b.route(each)) for each in prefixes] == [False, True, True, False]


def test_a_goodbye_ends_the_link_at_once():
    mesh = Air()
    a, b = mesh.chain(2)
    mesh.run_until(mesh.is_routed)
    a.router.say_goodbye()
    mesh.run_until(lambda: not b.routes, within=0.2)


def test_limits_hold_and_all_state_expires():
    limits = {"max_neighbors": 2, "max_routers": 3, "max_topology_entries": 10}
    node = Air(security=OFF, router=limits).add()
    peer, *_ = [Peer(node, f"10.0.0.{n}").befriend() for n in (2, 3, 4)]
    peer.send(*(peer.make(2, tc_body(1, "10.0.1.1"), f"10.0.2.{n}") for n in range(9)))
    peer.send(peer.make(3, air.octets(*(f"10.0.3.{n}" for n in range(9)))))
    sizes = node.router.table_sizes()
    assert (sizes.links, sizes.routers, sizes.topology_entries) == (2, 3, 3)
    assert node.refusals() == {"over-limit": 4 + 6 + 1}
    node.mesh.run(30)
    assert not any(node.router.table_sizes()[:-1])
    assert node.router.bases.quota.used == 0
    assert not node.router.bases.table.advertisers


def test_a_cloned_address_is_reported_and_an_echo_is_not():
    mesh = Air()
    a, *_ = mesh.chain(3)
    mesh.join(a, a)
    mesh.run(20)
    assert a.refusals() == {}
    mesh.join(a, mesh.add({"w0": ["10.0.0.1"]}))
    mesh.run(3)
    assert status.interfaces(a.router)["duplicates"]
