"""TCs of one family in packets of the other, as OONF sends them."""

import pytest

from rfc5444 import parse_address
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
