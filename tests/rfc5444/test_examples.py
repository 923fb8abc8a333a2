"""RFC 5444's appendices C and E, and the packets of the 2010 interop event."""

from pathlib import Path

import pytest

from rfc5444 import AddressObject, Malformed, Message, Packet, Tlv, decode_packet, encode_packet
from tests.rfc5444.octets import block, meaning, message

a, b, c, d, e, f, g, h = 10, 21, 32, 43, 54, 65, 76, 87
n, m = 16, 20
EXAMPLE = 200


def ip(*octets, prefix=32):
    return bytes((*octets, prefix))


def check(octets, *, tlvs=(), addresses=()):
    expected = Packet(messages=(Message(7, 4, tlvs=tuple(tlvs), addresses=tuple(addresses)),))
    assert decode_packet(b"\0" + octets) == expected
    ours = encode_packet(expected)
    assert decode_packet(ours) == expected
    assert len(ours) <= 1 + len(octets)


@pytest.mark.parametrize(
    ("octets", "addresses"),
    [
        ([3, 128, 2, a, b, c, d, e, f, g, h], [ip(a, b, c, d), ip(a, b, e, f), ip(a, b, g, h)]),
        ([2, 64, 1, g, a, b, c, d, e, f], [ip(a, b, c, g), ip(d, e, f, g)]),
        ([2, 192, 1, a, 2, d, e, b, c], [ip(a, b, d, e), ip(a, c, d, e)]),
        ([3, 160, 1, a, 2, b, c, d], [ip(a, b, 0, 0), ip(a, c, 0, 0), ip(a, d, 0, 0)]),
        ([2, 32, 2, a, b, c, d], [ip(a, b, 0, 0), ip(c, d, 0, 0)]),
        ([2, 48, 2, a, b, c, d, n], [ip(a, b, 0, 0, prefix=n), ip(c, d, 0, 0, prefix=n)]),
        ([2, 40, 2, a, b, c, d, n, m], [ip(a, b, 0, 0, prefix=n), ip(c, d, 0, 0, prefix=m)]),
        ([2, 0, a, b, c, d, e, f, g, h], [ip(a, b, c, d), ip(e, f, g, h)]),
    ],
)
def test_address_blocks_of_appendix_c1_decode_and_ours_are_no_longer(octets, addresses):
    check(message(bytes(octets) + block()), addresses=map(AddressObject, addresses))


@pytest.mark.parametrize(
    ("tlvs", "values"),
    [
        ([EXAMPLE, 20, 4, a, a, b, c], [[a], [a], [b], [c]]),
        ([EXAMPLE, 52, 0, 2, 3, a, a, b], [[a], [a], [b], None]),
        ([EXAMPLE, 48, 0, 1, 1, a, EXAMPLE, 80, 2, 1, b], [[a], [a], [b], None]),
        ([EXAMPLE, 32, 1, 2], [None, [], [], None]),
    ],
)
def test_address_tlvs_of_appendix_c2_decode_and_ours_are_no_longer(tlvs, values):
    addresses = [
        AddressObject(ip(a, b, c, i), () if value is None else (Tlv(EXAMPLE, 0, bytes(value)),))
        for i, value in enumerate(values, 1)
    ]
    check(
        message(bytes([4, 128, 3, a, b, c, 1, 2, 3, 4]) + block(bytes(tlvs))), addresses=addresses
    )


@pytest.mark.parametrize(
    ("header", "value"),
    [([16, 8], bytes([a, b, c, d, e, f, g, h])), ([16, 255], bytes(255)), ([24, 1, 0], bytes(256))],
)
def test_message_tlvs_of_appendix_c2_decode_and_ours_are_no_longer(header, value):
    check(message(tlvs=bytes([EXAMPLE, *header]) + value), tlvs=[Tlv(EXAMPLE, 0, value)])


def appendix_e(size):
    return bytes.fromhex(
        f"08 1234  07 f3 {size:04x} c0000201 09 02 0bad  0009 e0 10 06 010203040506"
        "02 30 02 0a01 ac10 10  0000"
        "03 80 02 c0a8 0101 0202 0303  0009 e1 10 02 beef  e2 20 01 02"
    )


def test_the_complete_example_of_appendix_e_decodes_and_ours_is_no_longer():
    value, flag = Tlv(0xE1, 0, b"\xbe\xef"), Tlv(0xE2)
    addresses = (
        AddressObject(ip(10, 1, 0, 0, prefix=16)),
        AddressObject(ip(172, 16, 0, 0, prefix=16)),
        AddressObject(ip(192, 168, 1, 1), (value,)),
        AddressObject(ip(192, 168, 2, 2), (value, flag)),
        AddressObject(ip(192, 168, 3, 3), (value, flag)),
    )
    tlvs = (Tlv(0xE0, 0, bytes([1, 2, 3, 4, 5, 6])),)
    expected = Packet(0x1234, (), (Message(7, 4, ip(192, 0, 2, 1), 9, 2, 0xBAD, tlvs, addresses),))
    assert decode_packet(appendix_e(55)) == expected
    assert decode_packet(encode_packet(expected)) == expected
    assert len(encode_packet(expected)) <= 3 + 55


def test_the_size_printed_in_appendix_e_is_one_short_of_its_fields():
    # RFC 7182 §12.3 agrees: it adds 27 octets to this message and counts 82.
    with pytest.raises(Malformed):
        decode_packet(appendix_e(54))


@pytest.fixture
def interop():
    path = Path(__file__).parents[3] / "shared/data/rfc5444-interop2010.hex"
    if not path.exists():
        pytest.skip("the packets of the 2010 interop event are not beside this checkout")
    return [bytes.fromhex(line) for line in path.read_text().split()]


def test_all_interop_packets_decode_and_survive_encoding_again(interop):
    assert len(interop) == 37
    for octets in interop:
        packet = decode_packet(octets)
        assert meaning(decode_packet(encode_packet(packet))) == meaning(packet), octets.hex()


def test_an_interop_packet_with_prefixes_and_a_multivalue_says_what_its_octets_do(interop):
    shared = Tlv(2, 0, b"\4\5\6")
    assert decode_packet(interop[26]).messages[1].addresses == (
        (ip(10, 0, 0, 2), ()),
        (ip(10, 1, 1, 2), ()),
        (ip(10, 0, 0, 0), (shared,)),
        (ip(11, 0, 0, 0), (Tlv(1, 0, b"\1"), shared)),
        (ip(10, 0, 0, 5, prefix=16), (Tlv(1, 0, b"\2"), shared)),
        (ip(10, 0, 0, 6, prefix=24), (Tlv(1, 0, b"\3"),)),
    )
