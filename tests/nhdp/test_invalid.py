"""RFC 6130 §12.1, as RFC 7188 §4 relaxes it."""

import pytest

from rfc5444 import Message, Tlv
from tests.mesh import Mesh
from tests.nhdp.alone import add_alone, link_set, neighbor_set, two_hops
from tests.nhdp.hellos import (
    HEARD,
    HELLO,
    LOST,
    OTHER_IF,
    OTHER_LOST,
    OTHER_SYMMETRIC,
    SYMMETRIC,
    THIS_IF,
    hello,
    interval,
    octet,
    validity,
)

US, PEER, OTHER = "10.0.0.1", "10.0.0.9", "10.0.0.8"
SENDER = (PEER, THIS_IF)

INVALID = {
    "six-octet addresses": Message(HELLO, 6, tlvs=(validity(6),)),
    "a family not in use": hello(("fd00::9", THIS_IF)),
    "hop limit 2": hello(SENDER, hop_limit=2),
    "hop limit 0": hello(SENDER, hop_limit=0),
    "hop count 1": hello(SENDER, hop_count=1),
    "no validity": hello(SENDER, tlvs=[interval(2)]),
    "a validity of another extension only": hello(SENDER, tlvs=[octet(1, 0x64, ext=1)]),
    "two validities": hello(SENDER, tlvs=[validity(6), validity(6)]),
    "an empty validity": hello(SENDER, tlvs=[Tlv(1)]),
    "two intervals": hello(SENDER, tlvs=[validity(6), interval(2), interval(2)]),
    "two LOCAL_IF values": hello((PEER, THIS_IF, OTHER_IF)),
    "two LOCAL_IF values on copies": hello(SENDER, (PEER, OTHER_IF)),
    "our address": hello(SENDER, (US, THIS_IF)),
    "our address on another interface": hello(SENDER, (US, OTHER_IF)),
    "our loopback address": hello(SENDER, ("10.9.0.1", OTHER_IF)),
    "our recent address": hello(SENDER, ("10.9.0.2", OTHER_IF)),
    "a range round our address": hello(SENDER, ("10.9.0.0/24", OTHER_IF)),
    "our link-local address": hello(SENDER, ("169.254.0.1", THIS_IF)),
    "a range round our link-local address": hello(SENDER, ("169.254.0.0/24", THIS_IF)),
    "LOCAL_IF with LINK_STATUS": hello(SENDER, (PEER, HEARD)),
    "LOCAL_IF with OTHER_NEIGHB": hello(SENDER, (PEER, OTHER_LOST)),
    "two LINK_STATUS values": hello(SENDER, (OTHER, HEARD), (OTHER, LOST)),
    "two OTHER_NEIGHB values": hello(SENDER, (OTHER, OTHER_LOST, OTHER_SYMMETRIC)),
}


@pytest.fixture
def node():
    node = add_alone(Mesh(), {"w0": [US, "169.254.0.1"], "lo": ["10.9.0.1", "10.9.0.2"]})
    node.set_interfaces(lo=["10.9.0.1"])
    return node


@pytest.mark.parametrize("name", INVALID)
def test_an_invalid_hello_is_counted_and_changes_nothing(node, name):
    node.inject(INVALID[name], PEER)
    reason = "duplicate-address" if "our" in name.split() else "invalid-hello"
    assert node.refusals() == {reason: 1}
    assert link_set(node) == neighbor_set(node) == {}


@pytest.mark.parametrize(
    "addition",
    [
        (OTHER, octet(2, 255)),
        (OTHER, octet(3, 3)),
        (OTHER, octet(4, 2)),
        (US, octet(2, 7)),
        (US, octet(3, 0, ext=1)),
        (US, HEARD),
        (US, OTHER_LOST),
        (PEER, octet(3, 255)),
        (OTHER,),
    ],
)
def test_undefined_values_extensions_and_repeats_say_nothing(node, addition):
    node.inject(hello(SENDER, (US, HEARD), addition, hop_limit=1, hop_count=0), PEER)
    assert link_set(node) == {PEER: "SYMMETRIC"}
    assert neighbor_set(node) == {PEER: True}
    assert two_hops(node) == set()


def test_long_values_are_cut_and_short_ones_filled_with_zeros(node):
    node.inject(hello((OTHER, Tlv(2)), (US, Tlv(3, 0, b"\x01\xff"))), PEER)
    assert link_set(node) == {OTHER: "SYMMETRIC"}


def test_a_recent_address_is_free_again_after_i_hold_time(node):
    node.mesh.run(6.01)
    node.inject(INVALID["our recent address"], PEER)
    assert neighbor_set(node) == {f"{PEER} 10.9.0.2": False}


def test_the_source_cannot_stand_in_for_an_address_of_another_family():
    node = add_alone(Mesh(), families=(4, 16))
    node.inject(hello(("fd00::1", SYMMETRIC)), PEER)
    assert node.refusals() == {"invalid-hello": 1}


def test_links_beyond_max_neighbors_are_refused_and_the_others_go_on():
    node = add_alone(Mesh(), router={"max_neighbors": 1})
    node.inject(hello(), PEER)
    node.inject(hello(), OTHER)
    node.inject(hello((US, HEARD)), PEER)
    assert node.refusals() == {"over-limit": 1}
    assert link_set(node) == {PEER: "SYMMETRIC"}
