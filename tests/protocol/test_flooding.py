"""RFC 7181 §14, and copies whose hop fields were changed on the way."""

import pytest
from attrs import evolve

from rfc5444 import encode_message, parse_address
from tests.mesh import Mesh
from tests.nhdp.hellos import hello
from tests.protocol.messages import (
    FLOODING,
    PEER,
    ROUTING,
    TC,
    US,
    complete,
    greet,
    lone_router,
    reaches,
    tc,
)

FAR, BYSTANDER, STRANGER = "10.5.0.1", "10.0.0.8", "10.0.0.7"
MESSAGE = tc(1, [complete(1)], reaches("10.5.0.2"), originator=FAR)


def relay(**options):
    """PEER has chosen it for flooding, and BYSTANDER for routing only."""
    node = lone_router({"w0": [US], "w1": ["10.0.1.1"]}, **options)
    greet(node, roles=[FLOODING])
    greet(node, peer=BYSTANDER, roles=[ROUTING])
    return node


@pytest.fixture
def node():
    return relay()


def relayed(node, interface="w0"):
    node.mesh.run(1)
    sent = node.messages(TC, interface=interface)
    return [message for _, message in sent if message.originator == parse_address(FAR)]


def test_a_selectors_message_is_relayed_once_on_every_interface(node):
    node.inject(MESSAGE, PEER)
    node.inject(MESSAGE, PEER)
    node.mesh.run(1)
    expected = encode_message(evolve(MESSAGE, hop_limit=254, hop_count=1))
    assert [sent.interface for sent in node.mesh.sent if expected in sent.data] == ["w0", "w1"]
    assert len(relayed(node)) == 1


@pytest.mark.parametrize("fields", [{"hop_limit": 1}, {"hop_limit": None}, {"hop_count": 255}])
def test_a_message_with_no_hops_left_is_used_but_not_relayed(node, fields):
    node.inject(evolve(MESSAGE, **fields), PEER)
    assert parse_address(FAR) in node.instance().topology.routers
    assert not relayed(node)


def test_a_message_first_heard_from_another_neighbour_is_not_relayed(node):
    node.inject(MESSAGE, BYSTANDER)
    node.inject(MESSAGE, PEER)
    assert not relayed(node)


def test_each_interface_has_a_received_set_but_all_share_the_forwarded_set(node):
    greet(node, roles=[FLOODING], interface="w1")
    node.inject(MESSAGE, BYSTANDER)
    node.inject(MESSAGE, PEER, "w1")
    assert len(relayed(node)) == 1
    second = evolve(MESSAGE, sequence_number=2)
    node.inject(second, PEER)
    node.inject(second, PEER, "w1")
    assert len(relayed(node)) == 2


def test_a_copy_from_no_symmetric_link_neither_is_relayed_nor_stops_the_relay(node):
    node.inject(hello(), STRANGER)
    node.inject(MESSAGE, STRANGER)
    node.inject(MESSAGE, PEER, "w1")
    assert not relayed(node)
    node.inject(MESSAGE, PEER)
    assert len(relayed(node)) == 1


def test_relaying_ends_when_the_selector_chooses_otherwise(node):
    greet(node)
    node.inject(MESSAGE, PEER)
    assert not relayed(node)


@pytest.mark.parametrize("source", [PEER, BYSTANDER])
@pytest.mark.parametrize("fields", [{"hop_limit": 1}, {"hop_limit": 2}, {"hop_count": 254}])
def test_a_copy_with_lowered_reach_does_not_stop_the_true_one(source, fields):
    node = relay(secured=True)
    now = node.wall
    node.inject(evolve(MESSAGE, **fields), source, timestamp=now)
    node.inject(MESSAGE, PEER, timestamp=now)
    assert (254, 1) in [(each.hop_limit, each.hop_count) for each in relayed(node)]


def test_copies_with_ever_higher_hop_limits_cause_few_relays(node):
    for hop_limit in range(2, 256):
        node.inject(evolve(MESSAGE, hop_limit=hop_limit), PEER)
    limits = [message.hop_limit for message in relayed(node)]
    assert len(limits) <= 8 and max(limits) >= 127


@pytest.mark.parametrize("start", [0, 10, 29])
def test_a_message_is_a_duplicate_for_the_hold_time_and_new_after_twice_that(node, start):
    node.inject(tc(1, []), PEER)
    node.mesh.run(start)
    node.inject(MESSAGE, PEER)
    node.mesh.run(29.9)
    node.inject(MESSAGE, PEER)
    assert len(relayed(node)) == 1
    node.mesh.run(60)
    node.inject(MESSAGE, PEER)
    assert len(relayed(node)) == 2


def test_the_sets_outlast_the_time_for_which_a_timestamp_is_accepted():
    node = relay(secured=True, router={"p_hold_time": 1, "rx_hold_time": 1, "f_hold_time": 1})
    octets = node.inject(MESSAGE, PEER, timestamp=node.wall + 19)
    for _ in range(45):
        node.mesh.run(1)
        node.inject(octets, PEER, signed=False)
    assert len(relayed(node)) == 1


def test_a_tc_goes_no_further_than_its_hop_limit():
    mesh = Mesh(router={"tc_hop_limit": 2})
    nodes = mesh.chain(6)
    mesh.run(30)
    knowing = [node for node in nodes if nodes[1].address in node.instance().topology.routers]
    assert knowing == [nodes[0], nodes[2], nodes[3]]
