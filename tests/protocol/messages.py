"""OLSRv2's TLVs and messages made by hand, with the numbers of RFC 7181 §24."""

from rfc5444 import Message, Tlv, parse_address
from tests.mesh import Mesh
from tests.nhdp.hellos import SYMMETRIC, THIS_IF, address_objects, hello, octet, validity
from tests.protocol.constraints import check_router

TC = 1

LINK_IN, LINK_OUT, NEIGHBOR_IN, NEIGHBOR_OUT = 8, 4, 2, 1
FLOODING, ROUTING, FLOOD_ROUTE = octet(8, 1), octet(8, 2), octet(8, 3)
ORIGINATOR, ROUTABLE, ROUTABLE_ORIG = octet(9, 1), octet(9, 2), octet(9, 3)

US, PEER = "10.0.0.1", "10.0.0.9"


def metric(value, kinds=NEIGHBOR_OUT, ext=0):
    """Up to 256, a metric has exponent 0 and is one more than its mantissa (§6.2)."""
    return Tlv(7, ext, bytes([kinds << 4, value - 1]))


def willing(flooding=7, routing=7):
    return octet(7, flooding << 4 | routing)


def gateway(distance):
    return octet(10, distance)


def complete(ansn):
    return Tlv(8, 0, ansn.to_bytes(2))


def incomplete(ansn):
    return Tlv(8, 1, ansn.to_bytes(2))


def part(index, count):
    return Tlv(228, 0, index.to_bytes(2) + count.to_bytes(2))


def reaches(address, value=1):
    """A TC's entry for an advertised neighbour."""
    return address, ROUTABLE_ORIG, metric(value)


def beyond(address, to=1, back=1):
    """A HELLO's entry for a symmetric neighbour of the sender."""
    return address, SYMMETRIC, metric(to, NEIGHBOR_OUT), metric(back, NEIGHBOR_IN)


def tc(number, tlvs, *listed, originator=PEER, seconds=64, hop_limit=255, hop_count=0):
    origin = parse_address(originator)
    tlvs = (validity(seconds), *tlvs)
    addresses = address_objects(listed)
    return Message(TC, len(origin) - 1, origin, hop_limit, hop_count, number, tlvs, addresses)


def greet(node, *listed, peer=PEER, roles=(), cost=1, will=(7, 7), interface="w0"):
    """Make `peer` a symmetric neighbour of `node` for a long time, reached at `cost`."""
    us = (node.interfaces[interface][0], SYMMETRIC, metric(cost, LINK_IN), *roles)
    message = hello((peer, THIS_IF), us, *listed, tlvs=[validity(1024), willing(*will)])
    node.inject(message, peer, interface)
    node.mesh.run(0.1)


def checked_mesh(seed=0, **tables):
    mesh = Mesh(seed, **tables)
    mesh.after_step.append(check_router)
    return mesh


def lone_router(interfaces=None, *, secured=False, **tables):
    """Without replay protection, unless `secured`: hand-made HELLOs come many to the second."""
    mesh = checked_mesh() if secured else checked_mesh(security={"mode": "off"})
    return mesh.add(interfaces, **tables)
