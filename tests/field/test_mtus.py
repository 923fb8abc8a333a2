"""Neighbours whose MTUs differ."""

import pytest

from rfc5444.address import IPV4, IPV6, family_of
from tests.field.watching import HELLO
from tests.mesh import Mesh

MTU_TLV = 234
NETWORKS = [{"prefix": f"{20 + n % 100}.{n // 100}.{n % 251}.0/24"} for n in range(600)]


def pair(mtus, **tables):
    mesh = Mesh()
    headers = {IPV4: 28, IPV6: 48}
    mesh.drop = lambda sent, to: len(sent.data) + headers[family_of(sent.source)] > to.mtu
    a, b = mesh.add(network=NETWORKS, **tables), mesh.add()
    for node, mtu in zip((a, b), mtus, strict=True):
        set_mtu(node, mtu)
    mesh.join(a, b)
    return mesh, a, b


def set_mtu(node, mtu):
    node.mtu = mtu
    node.set_interfaces()


def named(node):
    return [fault.what for fault in node.router.faults()]


def tells_mtu(node, since=0.0):
    return any(tlv.type == MTU_TLV for _, m in node.messages(HELLO, since) for tlv in m.tlvs)


def as_earlier_release(node):
    mtus = node.instance().mtus
    mtus.tlvs = lambda interface: []
    mtus.hello_received = lambda link, hello: None


@pytest.mark.parametrize(
    ("mtus", "size"),
    [((1500, 1000), 1232), ((1500, 576), 1232), ((9000, 1500), 8000), ((1500, 1300), 1400)],
)
def test_all_networks_arrive_and_both_ends_name_the_mismatch_until_it_is_mended(mtus, size):
    mesh, a, b = pair(mtus, router={"max_packet_size": size})
    mesh.run(5)
    assert len(b.routes) == 601
    for node in (a, b):
        (what,) = named(node)
        assert "MTU" in what and all(str(mtu) in what for mtu in mtus)

    set_mtu(b, mtus[0])
    mesh.run(5)
    assert not named(a) and not named(b)
    assert a.router.multiplexer.ports["w0", IPV4].size == size


def test_usual_mtus_cost_nothing_even_after_an_unusual_one():
    mesh, a, b = pair((1500, 1400))
    mesh.run(10)
    assert not tells_mtu(a) and not tells_mtu(b)
    for mtu in (1000, 1400):
        set_mtu(b, mtu)
        mesh.run(5)
    mesh.run(5)
    assert tells_mtu(a) and not tells_mtu(a, mesh.now - 5) and not tells_mtu(b, mesh.now - 5)


def test_a_small_mtu_is_named_if_a_neighbour_does_not_answer_until_the_operator_has_seen_to_it():
    mesh, a, b = pair((1500, 1000))
    as_earlier_release(a)
    mesh.run(5)
    (fault,) = b.router.faults()
    assert "1000" in fault.what and "max_packet_size = 972" in fault.advice
    b.configure(router={"max_packet_size": 972})
    assert not named(b)


def test_a_neighbour_that_does_not_answer_gets_no_jumbo_packets():
    mesh, _, b = pair((9000, 1500), router={"max_packet_size": 8000})
    as_earlier_release(b)
    mesh.run(5)
    assert len(b.routes) == 601
