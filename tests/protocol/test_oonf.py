"""OONF's habits: TCs of one family in packets of the other, and routes only after a change."""

from itertools import groupby

import pytest

from rfc5444 import AddressObject, Message, Tlv, parse_address
from rfc5444.address import IPV4, IPV6
from rfc5444.raw import scan_packet
from rfc5444.writer import encode_packet_header
from tests.mesh import RADIO, Mesh

HELLO, TC = 0, 1
BOTH = (IPV4, IPV6)


@pytest.mark.parametrize("far_families", [BOTH, (IPV4,)])
def test_an_ipv4_tc_in_an_ipv6_packet_is_used_and_relayed(far_families):
    mesh = Mesh()
    a = mesh.add(families=BOTH, network=[{"prefix": "192.168.7.0/24"}])
    b, c = mesh.add(families=BOTH), mesh.add(families=far_families)
    mesh.join(a, b)
    mesh.join(b, c)

    def move_tcs_to_ipv6(sent, to):
        if sent.node is not a or len(sent.source) != 5:
            return False
        for message in scan_packet(sent.data).messages:
            source = parse_address("fe80::1") if message.type == TC else sent.source
            b.receive(RADIO, source, encode_packet_header(None) + message.data)
        return True

    mesh.drop = move_tcs_to_ipv6
    mesh.run(10)

    assert b.route("192.168.7.0/24") and c.route("192.168.7.0/24")


def test_ipv6_hellos_name_the_ipv4_originator_and_each_tc_goes_once():
    mesh = Mesh()
    _, b, _ = mesh.chain(3, families=BOTH)
    mesh.run(30)

    for _, hello in b.messages(HELLO):
        named = [tlv.value for tlv in hello.tlvs if tlv.type == 226]
        assert named == ([bytes([10, 0, 0, 2])] if hello.address_length == 16 else [])
    tcs = [(tc.originator, tc.sequence_number) for _, tc in b.messages(TC)]
    assert len(set(tcs)) == len(tcs) > 10


@pytest.mark.parametrize("is_oonf", [True, False])
def test_only_oonf_sees_the_metric_of_a_new_link_change_and_change_back(is_oonf):
    mesh = Mesh()
    node = mesh.add()
    tlvs = (Tlv(1, 0, b"\x72"), Tlv(7, 0, b"\x77"), *[Tlv(227, 0, bytes(6))] * is_oonf)
    us = AddressObject(node.address, (Tlv(3, 0, b"\x01"), Tlv(7, 0, b"\x80\x00")))
    for number in range(8):
        node.inject(Message(HELLO, 4, None, None, None, number, tlvs, (us,)), "10.0.0.2")
        mesh.run(2)

    incoming = [
        tlv.value[1]
        for _, hello in node.messages(HELLO)
        for listed in hello.addresses
        for tlv in listed.tlvs
        if tlv.type == 7 and tlv.value[0] & 0x80
    ]
    # 1024 is (257 + 63) * 4 - 256.
    assert [mantissa for mantissa, _ in groupby(incoming)] == ([64, 63] if is_oonf else [63])
