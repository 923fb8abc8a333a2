"""RFC 5444 §5.5: a fault costs as little as it may, and hostile input little work."""

import tracemalloc
from random import Random

import pytest

from rfc5444 import Malformed, Tlv, decode_packet
from tests.rfc5444.octets import block, message
from tests.rfc5444.station import Station

h = bytes.fromhex
TWO = h("02 00 0a000001 0a000002")
BEFORE, AFTER = message(tlvs=h("01 00")), message(tlvs=h("02 00"))


@pytest.mark.parametrize(
    "packet",
    [
        b"",
        h("08 00"),
        h("04 00"),
        h("10") + BEFORE,
        h("04 00ff") + BEFORE,
        h("04 0001 01") + BEFORE,
        h("04 0003 01 40 00") + BEFORE,
        h("04 0004 01 14 01 00") + BEFORE,
    ],
)
def test_a_bad_packet_header_costs_the_whole_packet(packet):
    station = Station()
    station.receive(packet)
    assert (station.delivered, station.observed, station.refused) == ([], [], {"malformed": 1})


BAD_MESSAGES = {
    "no TLV block": h("07 03 0004"),
    "originator cut": h("07 83 0006 0a00"),
    "hop fields cut": h("07 63 0005 01"),
    "sequence number cut": h("07 13 0005 01"),
    "TLV block too long": h("07 03 0006 0001"),
    "TLV cut": message(tlvs=h("01")),
    "extension cut": message(TWO + block(), h("01 80")),
    "value too long": message(TWO + block(), h("01 10 02 00")),
    "index in a message TLV": message(tlvs=h("01 40 00")),
    "indexes in a message TLV": message(tlvs=h("01 20 00 00")),
    "multivalue message TLV": message(tlvs=h("01 14 01 00")),
    "extended length without value": message(tlvs=h("01 08")),
    "no address": message(h("00 00") + block()),
    "both tails": message(h("01 60 01 00 0a0000") + block()),
    "both prefix forms": message(h("01 18 0a000001 20") + block()),
    "head too long": message(h("01 80 05 0a00000100") + block()),
    "head and tail overlap": message(h("01 a0 03 0a0000 02") + block()),
    "mids cut": message(h("02 00 0a000001 0a")),
    "prefix too long": message(h("01 10 0a000001 21") + block()),
    "second prefix too long": message(h("02 08 0a000001 0a000002 20 21") + block()),
    "no address TLV block": message(TWO),
    "stray octet": message(TWO + block() + b"\1"),
    "both index flags": message(TWO + block(h("01 60 00 01"))),
    "index beyond the block": message(TWO + block(h("01 40 02"))),
    "indexes reversed": message(TWO + block(h("01 20 01 00"))),
    "uneven multivalue": message(TWO + block(h("01 34 00 01 03 010203"))),
    "multivalue without value": message(TWO + block(h("01 24 00 01"))),
}


@pytest.mark.parametrize("case", BAD_MESSAGES)
def test_a_bad_message_costs_only_itself(case):
    packet = b"\0" + BEFORE + BAD_MESSAGES[case] + AFTER
    station = Station()
    station.receive(packet)
    assert [each.tlvs for each in station.delivered] == [(Tlv(1),), (Tlv(2),)]
    assert station.refused == {"malformed": 1}
    with pytest.raises(Malformed):
        decode_packet(packet)


@pytest.mark.parametrize("rest", [h("07 03 0000") + AFTER, h("07 03 00ff") + AFTER, h("07 03 00")])
def test_a_bad_message_size_costs_the_rest_but_not_what_came_before(rest):
    station = Station()
    station.receive(b"\0" + BEFORE + rest)
    assert [each.tlvs for each in station.delivered] == [(Tlv(1),)]
    assert station.refused == {"malformed": 1}


def test_a_fault_is_placed_by_its_offset_in_the_packet():
    with pytest.raises(Malformed, match=r"indexes are outside .* at offset 27"):
        decode_packet(b"\0" + BEFORE + BAD_MESSAGES["index beyond the block"])


def test_reserved_flags_are_ignored():
    plain = b"\0" + message(h("01 00 0a000001") + block(h("01 00")), h("02 00"))
    flagged = b"\3" + message(h("01 07 0a000001") + block(h("01 03")), h("02 03"))
    assert decode_packet(flagged) == decode_packet(plain)


def test_empty_heads_tails_mids_and_values_are_well_formed():
    octets = h("01 c0 00 00 0a000001") + block(h("01 10 00")) + h("02 20 04") + block(h("02 14 00"))
    assert decode_packet(b"\0" + message(octets)).messages[0].addresses == (
        (h("0a000001 20"), (Tlv(1),)),
        (h("00000000 20"), (Tlv(2),)),
        (h("00000000 20"), (Tlv(2),)),
    )


def test_no_mangled_datagram_raises():
    random = Random(5444)
    full = h("02 c8 01 0a 01 01 0001 0002 20 18") + block(
        h("01 b4 07 00 01 02 0102  02 58 01 0000")
    )
    good = h("0c 0001 0002 01 00  07 f3 000e 0a000001 ff 00 0001 0000") + message(full, h("01 00"))
    assert len(decode_packet(good).messages) == 2
    station = Station()
    for cut in range(len(good)):
        station.receive(good[:cut])
    for _ in range(10_000):
        data = bytearray(good)
        for _ in range(random.randint(1, 3)):
            at = random.randrange(len(data))
            data[at : at + random.choice([0, 1, 1, 1, 1, 2])] = random.randbytes(1)
        station.receive(bytes(data))
    assert len(station.delivered) > 1000
    assert station.refused["malformed"] > 1000


def filled_with(octets):
    return b"\0" + octets * (65_000 // len(octets))


SAME_255 = h("ff 20 04")
DISTINCT_255 = h("ff 80 03 0a0000") + bytes(range(255))
EXPANDING = {
    "small messages of addresses": message(SAME_255 + block()),
    "large messages of addresses": message((SAME_255 + block()) * 64),
    "flags": message(DISTINCT_255 + block(h("01 00") * 500)),
    "empty multivalues": message(DISTINCT_255 + block(h("01 14 00") * 500)),
    "one message of addresses": message((DISTINCT_255 + block()) * 240),
    "one message of flags": message(DISTINCT_255 + block(h("01 00") * 32_000)),
}


@pytest.mark.parametrize("case", EXPANDING)
def test_a_datagram_that_expands_beyond_all_use_is_over_the_limit(case):
    station = Station()
    station.receive(filled_with(EXPANDING[case]))
    assert len(station.delivered) == 0
    assert list(station.refused) == ["over-limit"]


def test_a_full_block_with_sixteen_attributes_an_address_is_within_the_limit():
    flags = b"".join(bytes((kind, 0)) for kind in range(16))
    (parsed,) = decode_packet(b"\0" + message(DISTINCT_255 + block(flags))).messages
    assert [len(tlvs) for _, tlvs in parsed.addresses] == [16] * 255


@pytest.mark.parametrize(
    "octets",
    [h("07 03 0004"), h("07 f3 0004"), h("07 03 0006 0001"), *EXPANDING.values()],
    ids=len,
)
def test_a_refused_datagram_takes_memory_in_proportion_to_its_size(octets):
    station = Station()
    datagram = filled_with(octets)
    tracemalloc.start()
    try:
        station.receive(datagram)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 64 * len(datagram)
