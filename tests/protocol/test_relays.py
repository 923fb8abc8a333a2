"""RFC 7181 §15.1, §15.3.2, §17.2, §17.3 and §18, and RFC 7187."""

from math import inf
from random import Random

import pytest

from olsrv2.protocol.mpr import Candidate, select_mprs
from rfc5444 import parse_address
from tests.nhdp.alone import link_set, lost_neighbors, neighbor_set
from tests.nhdp.hellos import HEARD, SYMMETRIC, THIS_IF, hello, interval, last_hello, said, validity
from tests.protocol.messages import (
    FLOOD_ROUTE,
    FLOODING,
    LINK_IN,
    LINK_OUT,
    NEIGHBOR_IN,
    NEIGHBOR_OUT,
    PEER,
    ROUTING,
    US,
    beyond,
    greet,
    lone_router,
    metric,
    willing,
)

P, Q, FAR = "10.0.0.8", "10.0.0.7", "10.5.0.1"


@pytest.fixture
def node():
    return lone_router(router={"metric": 10})


def mprs(node):
    node.mesh.run(1)
    listed = said(last_hello(node)).items()
    return {address: tlv for address, tlvs in listed for tlv in tlvs if tlv.type == 8}


def test_a_hello_carries_originator_willingness_and_all_four_metrics():
    node = lone_router(router={"metric": 10, "will_flooding": 3, "will_routing": 12})
    greet(node, cost=20)
    node.inject(hello(), P)
    node.mesh.run(1)
    message = last_hello(node)
    assert message.originator == node.address and willing(3, 12) in message.tlvs
    metrics = {metric(10, LINK_IN | NEIGHBOR_IN), metric(20, LINK_OUT | NEIGHBOR_OUT)}
    assert said(message)[PEER] == {SYMMETRIC, *metrics}
    assert said(message)[P] == {HEARD, metric(10, LINK_IN)}


@pytest.mark.parametrize(
    ("tlvs", "ours"),
    [([], [metric(1, LINK_IN)]), ([willing()], []), ([willing()], [metric(1, LINK_IN, ext=9)])],
    ids=["NHDP alone", "no metric", "another type of metric"],
)
def test_a_link_without_an_outgoing_metric_is_not_symmetric(node, tlvs, ours):
    greet(node)
    node.inject(hello((US, SYMMETRIC, *ours), tlvs=[validity(6), *tlvs]), PEER)
    node.mesh.run(0.1)
    assert link_set(node) == {PEER: "HEARD"} and not node.routes


def test_a_neighbour_that_turns_up_with_anothers_originator_replaces_it(node):
    greet(node)
    listed = (US, HEARD, metric(1, LINK_IN))
    node.inject(hello(listed, tlvs=[validity(6), willing()], originator=parse_address(PEER)), P)
    node.mesh.run(0.1)
    assert neighbor_set(node) == {P: True}
    assert node.route(PEER).next_hop == parse_address(P)


@pytest.mark.parametrize("symmetric", [False, True])
def test_announcing_a_network_drops_the_neighbour_that_had_its_address(node, symmetric):
    greet(node) if symmetric else node.inject(hello(), PEER)
    node.configure(network=[{"prefix": f"{PEER}/32"}])
    assert not neighbor_set(node) and not link_set(node) and not lost_neighbors(node)


def test_flooding_mprs_go_by_metrics_outwards_and_routing_mprs_by_those_inwards(node):
    greet(node, beyond(FAR, to=1, back=9), peer=P)
    greet(node, beyond(FAR, to=9, back=1), peer=Q)
    assert mprs(node) == {P: FLOODING, Q: ROUTING}


def test_the_more_willing_of_equals_is_chosen_for_each_role(node):
    greet(node, beyond(FAR), peer=P, will=(3, 9))
    greet(node, beyond(FAR), peer=Q, will=(9, 3))
    assert mprs(node) == {P: ROUTING, Q: FLOODING}


def test_will_never_is_not_chosen_when_needed_and_will_always_is_when_not(node):
    greet(node, beyond(FAR), peer=P, will=(0, 0))
    greet(node, peer=Q, will=(15, 15))
    assert mprs(node) == {Q: FLOOD_ROUTE}
    assert not node.route(FAR)


@pytest.mark.parametrize(("direct", "expected"), [(2, {}), (3, {P: FLOODING})])
def test_a_neighbour_needs_a_relay_only_if_that_is_strictly_better(node, direct, expected):
    greet(node, beyond(Q), peer=P)
    greet(node, peer=Q, cost=direct)
    assert mprs(node) == expected


def test_a_routing_mpr_whose_best_way_here_is_through_another_is_dropped():
    radios = [{"name": "w0", "metric": 10}, {"name": "w1", "metric": 1}]
    node = lone_router({"w0": [US], "w1": ["10.0.1.1"]}, interface=radios)
    greet(node, beyond(FAR), peer=P)
    greet(node, beyond(P, back=9), peer=Q, interface="w1")
    node.mesh.run(1)
    assert FLOOD_ROUTE in said(last_hello(node, "w0"))[P]
    greet(node, beyond(P, back=8), peer=Q, interface="w1")
    node.mesh.run(1)
    assert FLOODING in said(last_hello(node, "w0"))[P]
    assert FLOOD_ROUTE in said(last_hello(node, "w1"))[Q]


def test_two_hop_metrics_go_when_a_link_of_poor_quality_stops_being_symmetric():
    node = lone_router(router={"hyst_reject": 0.9})
    tlvs = [interval(1), validity(64), willing()]
    node.inject(hello((US, SYMMETRIC, metric(1, LINK_IN)), beyond(FAR), tlvs=tlvs), PEER)
    node.mesh.run(5)
    node.inject(hello((US, SYMMETRIC, metric(1, LINK_IN)), tlvs=[validity(1), willing()]), PEER)
    assert link_set(node) == {PEER: "LOST"}
    node.mesh.run(1.5)
    (state,) = node.instance().neighbors.links.values()
    assert not state.two_hop_out


def is_selected(node, family=4):
    (state,) = node.instance(family).neighbors.states.values()
    return state.mpr_selector


def test_a_part_of_a_hello_that_does_not_list_us_leaves_the_selection_alone(node):
    greet(node, roles=[ROUTING])
    node.inject(hello(beyond(FAR), tlvs=[validity(6), willing()]), PEER)
    assert is_selected(node)
    greet(node)
    assert not is_selected(node)


def test_choosing_a_router_that_has_our_link_local_address_of_elsewhere_is_not_choosing_us():
    node = lone_router({"w0": ["fe80::1"], "w1": ["fe80::2"], "lo": ["fd00::1"]})
    listed = [("fe80::1", SYMMETRIC, metric(1, LINK_IN)), ("fe80::2", SYMMETRIC, ROUTING)]
    node.inject(hello(("fe80::9", THIS_IF), *listed, tlvs=[validity(6), willing()]), "fe80::9")
    assert not is_selected(node, 16)


def check_random_neighbor_graph(seed):
    random = Random(seed)
    far = [bytes([n]) for n in range(random.randint(1, 12))]

    def some_metrics(share):
        return {y: random.randint(1, 3) for y in far if random.random() < share}

    candidates = {
        x: Candidate(random.choice([1, 7, 7, 7, 14, 15]), random.randint(1, 2), some_metrics(0.5))
        for x in range(random.randint(1, 8))
    }
    direct = some_metrics(0.2)

    def distances(relays):
        offers = [(candidates[x].metric, candidates[x].reaches) for x in relays] + [(0, direct)]
        return [min(first + second.get(y, inf) for first, second in offers) for y in far]

    chosen = set(select_mprs(candidates, direct, random.sample(list(candidates), 1)))
    always = {x for x in candidates if candidates[x].willingness == 15}
    assert always <= chosen
    assert distances(chosen) == distances(candidates)
    assert all(distances(chosen - {x}) != distances(chosen) for x in chosen - always)


def test_mpr_sets_keep_every_least_distance_and_have_no_needless_member():
    for seed in range(1000):
        check_random_neighbor_graph(seed)


def test_a_flooding_selection_of_any_of_our_interfaces_counts_for_the_link():
    node = lone_router({"w0": ["10.0.0.1"], "w1": ["10.0.1.1"]})
    greet(node, ("10.0.1.1", SYMMETRIC, FLOODING))  # §15.3.2.3
    assert [link.mpr_selector for link in node.instance().neighbors.links.values()] == [True]
    greet(node)
    assert [link.mpr_selector for link in node.instance().neighbors.links.values()] == [False]
