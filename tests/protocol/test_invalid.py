"""RFC 7181 §15.3.1 and §16.3.1, as RFC 7188 §4 relaxes them."""

import pytest
from attrs import evolve

from rfc5444 import Message, Tlv, parse_address
from rfc5444.raw import scan_packet
from tests.nhdp.alone import link_set
from tests.nhdp.hellos import (
    HEARD,
    OTHER_IF,
    OTHER_SYMMETRIC,
    SYMMETRIC,
    THIS_IF,
    hello,
    interval,
    octet,
    validity,
)
from tests.protocol.messages import (
    FLOODING,
    LINK_IN,
    LINK_OUT,
    ORIGINATOR,
    PEER,
    ROUTABLE,
    ROUTING,
    TC,
    US,
    complete,
    gateway,
    greet,
    incomplete,
    lone_router,
    metric,
    reaches,
    tc,
    willing,
)

FAR, OTHER = "10.5.0.1", "10.5.0.2"
SECOND, ORIGIN, OLD_ORIGIN, NETWORK = "10.0.0.2", "10.7.0.1", "10.7.0.2", "10.8.0.1"


@pytest.fixture
def node():
    networks = [{"prefix": f"{NETWORK}/32"}, {"prefix": "10.9.1.0/24"}]
    node = lone_router({"w0": [US, SECOND]}, router={"originator": [OLD_ORIGIN]}, network=networks)
    node.configure(router={"originator": [ORIGIN]})
    node.mesh.run(7)  # past I_HOLD_TIME, so that only the Originator Set remembers
    return node


def peer_hello(*listed, originator=PEER, tlvs=None):
    tlvs = [validity(6), *(tlvs or [willing()])]
    usual = [(PEER, THIS_IF), (US, HEARD, metric(1, LINK_IN))]
    return hello(*usual, *listed, tlvs=tlvs, originator=parse_address(originator))


INVALID_HELLOS = {
    "two MPR_WILLING": peer_hello(tlvs=[willing(), willing()]),
    "our originator": peer_hello(originator=ORIGIN),
    "our old originator": peer_hello(originator=OLD_ORIGIN),
    "our address as originator": peer_hello(originator=SECOND),
    "our network as originator": peer_hello(originator=NETWORK),
    "our old originator as an address": peer_hello((OLD_ORIGIN, OTHER_IF)),
    "our network as an address": peer_hello(("10.9.1.0/24", OTHER_IF)),
    "a range round our network": peer_hello(("10.9.0.0/16", OTHER_IF)),
    "its originator as a link": peer_hello((FAR, HEARD), originator=FAR),
    "its originator in a neighbour": peer_hello(("10.5.0.0/16", OTHER_SYMMETRIC), originator=FAR),
    "two metrics of a kind": peer_hello((FAR, SYMMETRIC, metric(1)), (FAR, metric(2))),
    "two metrics for the receiving interface": peer_hello((SECOND, HEARD, metric(2, LINK_IN))),
    "an MPR that is only heard": peer_hello((US, FLOODING)),
    "an MPR on another interface": peer_hello((FAR, OTHER_SYMMETRIC, ROUTING)),
}

VALID_HELLOS = {
    "an address within our network": peer_hello(("10.9.1.1", OTHER_IF)),
    "metrics of two kinds": peer_hello((FAR, SYMMETRIC, metric(1), metric(2, LINK_OUT))),
    "metrics of two types": peer_hello((FAR, SYMMETRIC, metric(1), metric(2, ext=1))),
    "two metrics on an address that NHDP ignores": peer_hello((FAR, metric(1), metric(2))),
    "an MPR TLV with no known bit": peer_hello((US, octet(8, 0)), (FAR, HEARD, octet(8, 4))),
    "type 7 with another extension": peer_hello(tlvs=[willing(), octet(7, 0, ext=1)]),
}


@pytest.mark.parametrize("name", INVALID_HELLOS)
def test_an_invalid_hello_never_reaches_nhdp(node, name):
    node.inject(INVALID_HELLOS[name], PEER)
    reason = "duplicate-address" if "our" in name.split() else "invalid-hello"
    assert node.refusals() == {reason: 1}
    assert link_set(node) == {}


@pytest.mark.parametrize("name", VALID_HELLOS)
def test_a_hello_just_short_of_invalid_is_used(node, name):
    node.inject(VALID_HELLOS[name], PEER)
    assert link_set(node) == {PEER: "SYMMETRIC"}


def peer_tc(*listed, tlvs=None, **header):
    return tc(1, [complete(1)] if tlvs is None else tlvs, reaches(FAR), *listed, **header)


BY_DISTANCE = bytes([0x64, 2, 0x80])

INVALID_TCS = {
    "six-octet addresses": Message(TC, 6, bytes([1] * 6 + [48]), 255, 0, 1, (validity(6),)),
    "no originator": evolve(peer_tc(), originator=None),
    "no sequence number": evolve(peer_tc(), sequence_number=None),
    "validity by distance without a hop count": evolve(
        peer_tc(hop_count=None), tlvs=(Tlv(1, 0, BY_DISTANCE), complete(1))
    ),
    "interval by distance without a hop count": peer_tc(
        tlvs=[complete(1), Tlv(0, 0, BY_DISTANCE)], hop_count=None
    ),
    "no validity": evolve(peer_tc(), tlvs=(complete(1),)),
    "two validities": peer_tc(tlvs=[complete(1), validity(6)]),
    "two intervals": peer_tc(tlvs=[complete(1), interval(2), interval(2)]),
    "no CONT_SEQ_NUM": peer_tc(tlvs=[]),
    "a CONT_SEQ_NUM of another extension only": peer_tc(tlvs=[Tlv(8, 2, b"\0\1")]),
    "two CONT_SEQ_NUM": peer_tc(tlvs=[complete(1), incomplete(1)]),
    "a short CONT_SEQ_NUM": peer_tc(tlvs=[octet(8, 1)]),
    "our address as originator": peer_tc(originator=SECOND),
    "our network as originator": peer_tc(originator=NETWORK),
    "an originator with a prefix": peer_tc(("10.6.0.0/24", ORIGINATOR, metric(1))),
    "a link-local address as routable": peer_tc(("169.254.0.1", ROUTABLE, metric(1))),
    "a multicast address as routable": peer_tc(reaches("224.0.0.1")),
    "its originator as a neighbour": peer_tc(reaches(PEER)),
    "its originator as a network": peer_tc((PEER, gateway(1))),
    "two metrics": peer_tc((FAR, metric(2))),
    "two distances": peer_tc((OTHER, gateway(1), metric(1)), (OTHER, gateway(2))),
    "both neighbour and network": peer_tc((FAR, gateway(1))),
}

VALID_TCS = {
    "a link-local originator": peer_tc(("169.254.0.1", ORIGINATOR, metric(1))),
    "a metric of another kind or type": peer_tc((FAR, metric(2, LINK_IN), metric(3, ext=1))),
    "an address type with no known bit": peer_tc((PEER, octet(9, 4))),
    "a long CONT_SEQ_NUM": peer_tc(tlvs=[Tlv(8, 0, b"\0\1\2")]),
    "no hop count": peer_tc(hop_count=None),
}


def relayed(node):
    return [message for _, message in node.messages(TC) if message.hop_limit == 254]


@pytest.mark.parametrize("name", INVALID_TCS)
def test_an_invalid_tc_is_neither_used_nor_relayed_nor_hides_the_valid_one(node, name):
    greet(node, roles=[FLOODING])
    node.inject(INVALID_TCS[name], PEER)
    node.mesh.run(1)
    reason = "duplicate-address" if "our" in name.split() else "invalid-tc"
    assert node.refusals() == {reason: 1}
    assert not node.instance().topology.routers and not relayed(node)
    node.inject(peer_tc(), PEER)
    node.mesh.run(1)
    assert node.route(FAR) and relayed(node)


@pytest.mark.parametrize("name", VALID_TCS)
def test_a_tc_just_short_of_invalid_is_used(node, name):
    greet(node)
    node.inject(VALID_TCS[name], PEER)
    node.mesh.run(0.1)
    assert node.route(FAR).metric == 2


def test_our_own_tc_coming_back_is_dropped_and_is_no_fault(node):
    greet(node, roles=[FLOODING])
    node.mesh.run_until(lambda: node.messages(TC))
    sent = (message for each in node.mesh.sent for message in scan_packet(each.data).messages)
    ours = [message for message in sent if message.type == TC][-1]
    node.inject(ours.relayed(), PEER)
    node.inject(peer_tc(originator=OLD_ORIGIN), PEER)
    node.mesh.run(1)
    assert not node.refusals() and not node.instance().topology.routers
    assert all(message.hop_count == 0 for _, message in node.messages(TC))
