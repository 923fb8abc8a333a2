from itertools import combinations, pairwise, permutations
from math import dist
from random import Random

import networkx as nx
import pytest

from olsrv2.sim.placement import Walker
from olsrv2.sim.results import results
from olsrv2.sim.schema import MovementSection
from rfc5444 import decode_packet
from tests.sim.scenarios import build, links, record, simulate

MOVING = {"topology": {"routers": 12, "range": 0.35}, "movement": {"speed": 0.03}}


def two_way(simulation):
    names, hearers = simulation.names, simulation.links.hearers
    return {
        (names[one], names[other])
        for one, other in combinations(range(len(names)), 2)
        if other in hearers[one] and one in hearers[other]
    }


def in_range(simulation, reach):
    places = zip(simulation.names, simulation.positions, strict=True)
    return {
        (a, b) for (a, here), (b, there) in combinations(places, 2) if dist(here, there) <= reach
    }


def test_results_count_what_was_sent_and_list_the_routes():
    simulation = build(links("abc"), duration=20)
    frames = record(simulation)
    simulation.run()
    outcome = results(simulation, tables=True)
    messages = [message for _, frame in frames for message in decode_packet(frame.data).messages]
    assert (outcome["routers"], outcome["routes"], outcome["rejected"]) == (3, 6, {})
    assert outcome["packets"] == len(frames)
    assert outcome["bytes"] == sum(len(frame.data) for _, frame in frames)
    assert outcome["messages"] == len(messages)
    assert outcome["messages_by_type"]["tc"] == sum(message.type == 1 for message in messages)
    assert 0 < outcome["converged_at"] < 10
    assert outcome["tables"]["a"] == {
        "b": {"next_hop": "b", "metric": 1024, "hops": 1},
        "c": {"next_hop": "b", "metric": 2048, "hops": 2},
    }


def test_messages_are_counted_behind_packet_tlvs():
    simulation = build(links("ab"), config={"security": {"packet_icv": True}})
    frames = record(simulation)
    simulation.run(5)
    packets = [decode_packet(frame.data) for _, frame in frames]
    assert all(packet.tlvs for packet in packets)
    assert simulation.traffic.messages.total() == sum(len(each.messages) for each in packets)


def test_running_in_steps_and_looking_changes_nothing():
    whole, stepped = build(**MOVING, duration=8), build(**MOVING, duration=8)
    whole.run()
    for step in range(1, 81):
        stepped.run(step / 10)
        stepped.table("r1")
        stepped.reach()
    assert results(stepped, tables=True) == results(whole, tables=True)


def test_a_one_way_link_is_heard_but_carries_no_route():
    simulation = simulate({"link": [{"routers": ["a", "b"], "one_way": True}]})
    heard = [simulation.router(name).multiplexer.counters["packets_received"] for name in "ab"]
    assert heard[0] == 0 < heard[1]
    assert simulation.reach() == (0, 0, 0)


@pytest.mark.parametrize("one_way", [False, True])
def test_a_cut_breaks_delivery_until_routes_go_round_and_a_join_restores_them(one_way):
    events = [
        {"at": 10, "cut": ["a", "b"], "one_way": one_way},
        {"at": 30, "join": ["a", "b"], "one_way": one_way},
    ]
    simulation = build(links("abca"), event=events)
    simulation.run(10)
    assert simulation.reach() == (6, 6, 4)
    assert (0 in simulation.links.hearers[1]) == one_way
    simulation.run(29)
    assert (simulation.table("a")["b"], simulation.reach()) == (("c", 2048, 2), (6, 6, 6))
    simulation.run(50)
    assert simulation.table("a")["b"] == ("b", 1024, 1)
    assert 30 < results(simulation)["converged_at"] < 50


def test_a_join_makes_a_link_that_never_was():
    simulation = simulate(links("ab", "cd"), event=[{"at": 5, "join": ["b", "c"]}])
    assert simulation.table("a")["d"] == ("b", 3072, 3)


def test_a_stopped_router_says_no_goodbye_and_counts_in_no_pair():
    simulation = build(links("abc"), event=[{"at": 10, "stop": "c"}])
    frames = record(simulation)
    simulation.run(10.5)
    assert len(simulation.router("b").routes()) == 2
    assert (simulation.reach(), simulation.table("c")) == ((2, 2, 2), {})
    assert simulation.table("b").keys() == {"a"}
    simulation.run(20)
    assert max(at for at, frame in frames if frame.sender == 2) < 10


def test_a_router_stopped_at_the_start_is_silent_until_started():
    simulation = build(links("ab"), event=[{"at": 0, "stop": "b"}, {"at": 5, "start": "b"}])
    frames = record(simulation)
    simulation.run(15)
    assert min(at for at, frame in frames if frame.sender == 1) >= 5
    assert simulation.reach() == (2, 2, 2)


def test_a_restarted_router_goes_on_from_its_stored_numbers():
    simulation = build(links("abc"))
    first = simulation.router("b").olsrv2.instances[4].advertiser.ansn.reserved
    simulation.run(10)
    simulation.stop("b")
    simulation.start("b")
    assert simulation.router("b").olsrv2.instances[4].advertiser.ansn.current == first


@pytest.mark.parametrize(
    ("group", "reasons"),
    [
        ({"clock_offset": 100}, {"stale", "postdated"}),
        ({"config": {"security": {"mode": "off"}}}, {"unsigned"}),
        ({"config": {"security": {"key": [{"id": "k1", "text": "other"}]}}}, {"wrong-key"}),
    ],
)
def test_a_group_that_differs_is_kept_out_and_routed_inside(group, reasons):
    simulation = simulate(links("abcd"), group=[{"routers": ["c", "d"], **group}])
    assert [list(simulation.table(name)) for name in "abcd"] == [["b"], ["a"], ["d"], ["c"]]
    assert simulation.reach() == (12, 4, 4)
    rejected = simulation.rejected()
    assert rejected.keys() == reasons
    for name in "abcd":
        simulation.stop(name)
    assert simulation.rejected() == rejected


def test_a_replayer_repeats_what_it_heard_once_and_gains_nothing():
    simulation = build(links("abcd"), group=[{"routers": ["b", "c"], "behaviour": "replayer"}])
    frames = record(simulation)
    simulation.run(100)
    heard = [(at, f) for at, f in frames if f.sender in (0, 2) and not f.replayed and at < 69.999]
    repeated = [(at, f) for at, f in frames if f.sender == 1 and f.replayed]
    assert [(f.source, f.data) for _, f in repeated] == [(f.source, f.data) for _, f in heard]
    assert [at - 30.001 for at, _ in repeated] == pytest.approx([at for at, _ in heard])
    assert simulation.rejected()["stale"] > 0
    assert simulation.table("a")["c"] == ("b", 2048, 2)
    assert simulation.forwarding.changed_at < 30


def test_replays_disturb_a_mesh_without_security():
    group = {"routers": "b", "behaviour": "replayer", "replay_delay": 10}
    simulation = simulate(links("abc"), 40, group=group, config={"security": {"mode": "off"}})
    assert simulation.forwarding.changed_at > 10


def test_measured_metrics_rise_with_loss():
    topology = {"link": [{"routers": ["a", "b"]}, {"routers": ["b", "c"], "loss": 0.3}]}
    table = simulate(topology, 90, config={"router": {"metric": "dat"}}).table("b")
    assert table["c"].metric > 1.2 * table["a"].metric


def test_random_placement_is_connected_and_links_those_in_range():
    simulation = build({"routers": 100, "range": 0.15})
    assert simulation.names == [f"r{number}" for number in range(100)]
    assert two_way(simulation) == in_range(simulation, 0.15)
    assert len(nx.node_connected_component(nx.Graph(two_way(simulation)), "r0")) == 100
    assert simulation.positions != build({"routers": 100, "range": 0.15}, seed=2).positions


def test_a_walker_keeps_its_speed_pauses_and_stays_in_the_square():
    walker = Walker((0.5, 0.5), MovementSection(speed=(0.1,), pause=2), Random(1))
    track = [walker.position(step / 10) for step in range(5000)]
    steps = [round(dist(*pair), 9) for pair in pairwise(track)]
    assert all(0 <= x <= 1 and 0 <= y <= 1 for x, y in track)
    assert max(steps) == 0.01
    # The mean distance between two points of a unit square is 0.521.
    assert steps.count(0) / len(steps) == pytest.approx(2 / (2 + 5.21), abs=0.05)


def test_links_follow_the_routers_whatever_the_protocol_settings():
    simulation = build(**MOVING)
    before = two_way(simulation)
    simulation.run(10)
    assert before != two_way(simulation) == in_range(simulation, 0.35)
    other = simulate(**MOVING, duration=10, config={"router": {"hello_interval": 5}})
    assert other.positions == simulation.positions


def test_a_cut_holds_while_routers_move_and_a_join_returns_them_to_their_range():
    simulation = build({"routers": 2, "range": 0.4}, movement={"speed": 0.2})
    simulation.cut("r0", "r1")
    seen = set()
    for second in range(1, 61):
        if second == 31:
            simulation.join("r0", "r1")
        simulation.run(second)
        seen.add((second > 30, bool(in_range(simulation, 0.4)), bool(two_way(simulation))))
    assert seen == {(0, 0, 0), (0, 1, 0), (1, 0, 0), (1, 1, 1)}


def test_samples_agree_with_walking_every_pair():
    simulation = build(MOVING["topology"] | {"loss": 0.1}, movement={"speed": 0.03, "step": 2})
    totals = []
    for second in range(10):
        simulation.run(second)
        graph = nx.Graph(two_way(simulation))
        tables = {name: simulation.table(name) for name in simulation.names}
        delivered = 0
        for at, goal in permutations(simulation.names, 2):
            for _ in simulation.names:
                if goal in tables[at] and graph.has_edge(at, tables[at][goal].next_hop):
                    at = tables[at][goal].next_hop
            delivered += at == goal
        connected = sum(len(part) * (len(part) - 1) for part in nx.connected_components(graph))
        routes = sum(map(len, tables.values()))
        assert simulation.samples[-1][:2] == (second, (connected, routes, delivered))
        totals.append((delivered, connected))
    delivered, connected = map(sum, zip(*totals[5:], strict=True))
    assert simulation.delivery(since=5) == delivered / connected < 1
