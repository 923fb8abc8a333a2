from random import Random

import pytest

from rfc5444 import AddressObject, Message, Tlv, encode_message, parse_address

TC = "01f30021 0a000001 ff 00 0007 0004 01100192 0280030a00000203 0005 0914020301"


def test_json_has_the_documented_fields_with_multivalues_split(decode):
    (packet,) = decode(f"08000c {TC}").packets
    assert (packet["sequence_number"], packet["tlvs"], packet["errors"]) == (12, [], [])
    assert packet["messages"] == [
        {
            "type": 1,
            "address_length": 4,
            "originator": "10.0.0.1",
            "hop_limit": 255,
            "hop_count": 0,
            "sequence_number": 7,
            "tlvs": [{"type": 1, "ext": 0, "value": "92"}],
            "addresses": [
                {"address": at, "prefix_length": 32, "tlvs": [{"type": 9, "ext": 0, "value": bits}]}
                for at, bits in [("10.0.0.2", "03"), ("10.0.0.3", "01")]
            ],
        }
    ]


def test_absent_fields_are_null_and_odd_addresses_are_octets(decode):
    (packet,) = decode("00 0502000f 0002 0100 0100aabbcc0000").packets
    (message,) = packet["messages"]
    absent = [message[name] for name in ("originator", "hop_limit", "hop_count", "sequence_number")]
    assert [packet["sequence_number"], *absent] == [None] * 5
    assert message["tlvs"] == [{"type": 1, "ext": 0, "value": ""}]
    assert message["addresses"] == [{"address": "aa:bb:cc", "prefix_length": 24, "tlvs": []}]


def test_a_malformed_message_is_reported_at_its_offset_and_the_rest_is_decoded(decode):
    lines = f"00 {TC} 0103000800000000 {TC}\n10\n080003\n"
    outcome = decode(lines)
    first, second, third = outcome.packets
    assert len(first["messages"]) == 2
    assert first["errors"] == [{"offset": 1 + 33 + 6, "problem": "address block has no address"}]
    assert second["errors"] == [{"offset": 0, "problem": "version is 1, not 0"}]
    assert (outcome.status, third["sequence_number"]) == (0, 3)
    assert "line 1, offset 40" in outcome.err
    assert "error at offset 40: address block has no address" in decode(lines, text=True).out


def test_a_message_that_stands_for_more_addresses_than_it_has_octets_is_not_listed(decode):
    message = f"0100{6 + 5 * 64:04x}0000" + "ff20010000" * 64
    (packet,) = decode("00" + message * 12 + TC).packets
    assert len(packet["messages"]) == 1
    assert [error["offset"] for error in packet["errors"]] == [1 + 326 * n for n in range(12)]


def shown(decode, tlvs=(), address_tlvs=(), message_type=1):
    addresses = (AddressObject(parse_address("10.0.0.0/8"), tuple(address_tlvs)),)
    message = Message(message_type, 4, tlvs=tuple(tlvs), addresses=addresses)
    outcome = decode("00" + encode_message(message).hex(), text=True)
    return [line.strip() for line in outcome.out.splitlines()]


@pytest.mark.parametrize(
    ("tlv_type", "ext", "value", "line"),
    [
        (0, 0, "58", "INTERVAL_TIME: 2 s"),
        (1, 0, "480292", "VALIDITY_TIME: 0.5 s up to hop 2, 320 s beyond"),
        (1, 0, "4802", "VALIDITY_TIME: 4802 (not the usual form)"),
        (1, 0, "", "VALIDITY_TIME: no value"),
        (1, 9, "58", "TLV type 1 extension 9: 58"),
        (5, 1, "0303026b31abcd", "ICV: HMAC with SHA-256, key id 'k1', 2 octets abcd"),
        (5, 1, "0303021b0aab", r"ICV: HMAC with SHA-256, key id '\x1b\n', 1 octets ab"),
        (6, 1, "3b9aca00", "TIMESTAMP: 1000000000 s (2001-09-09T01:46:40Z)"),
        (6, 2, "83aa7e8080000000", "TIMESTAMP (NTP): 1970-01-01T00:00:00.500000Z"),
        (7, 0, "3f", "MPR_WILLING: flooding 3, routing 15"),
        (7, 2, "", "SOURCE_SPECIFIC_ROUTING (OONF)"),
        (8, 1, "0102", "CONT_SEQ_NUM (INCOMPLETE): ANSN 258"),
        (226, 0, "0a4d0003", "IPV4_ORIGINATOR (OONF): 10.77.0.3"),
        (227, 0, "9afeb4ffccac", "MAC_ADDRESS (OONF): 9a:fe:b4:ff:cc:ac"),
        (228, 0, "00010003", "PART: index 1, count 3"),
        (229, 0, "", "REQUEST: asks every router to send its TC"),
    ],
)
def test_message_tlvs_are_named_and_explained(decode, tlv_type, ext, value, line):
    assert line in shown(decode, [Tlv(tlv_type, ext, bytes.fromhex(value))])


@pytest.mark.parametrize(
    ("tlv_type", "ext", "value", "line"),
    [
        (2, 0, "01", "LOCAL_IF: OTHER_IF"),
        (3, 0, "02", "LINK_STATUS: HEARD"),
        (4, 0, "02", "OTHER_NEIGHB: unknown value 2"),
        (7, 0, "9fff", "LINK_METRIC: 16776960 (incoming link, outgoing neighbour)"),
        (7, 3, "4000", "LINK_METRIC extension 3: 1 (outgoing link)"),
        (8, 0, "00", "MPR: none"),
        (8, 0, "06", "MPR: ROUTING, unknown bits 0x04"),
        (9, 0, "03", "NBR_ADDR_TYPE: ORIGINATOR, ROUTABLE"),
        (10, 0, "02", "GATEWAY: distance 2"),
    ],
)
def test_address_tlvs_are_named_and_explained(decode, tlv_type, ext, value, line):
    assert line in shown(decode, address_tlvs=[Tlv(tlv_type, ext, bytes.fromhex(value))])


SIGNATURE = "5a" * 64


@pytest.mark.parametrize(
    ("message_type", "tlv_type", "value", "line"),
    [
        (
            1,
            230,
            f"030604 0badf00d {SIGNATURE}",
            f"SIGNATURE: ECDSA with SHA-256, by certificate 0badf00d, {SIGNATURE}",
        ),
        (226, 230, "030604 0badf00d", "SIGNATURE: 0306040badf00d (not the usual form)"),
        (0, 231, "00000102", "REVOCATIONS: list 258"),
        (1, 232, "00000002 00000003", "WATCHED: certificate 00000002, certificate 00000003"),
        (1, 232, "", "WATCHED: none"),
        (225, 128, "00000000 0badf00d", "WANTED: the revocation list, certificate 0badf00d"),
        (
            225,
            129,
            "0badf00d 0190 0100 aabb",
            "PIECE: certificate 0badf00d, 2 of 400 octets from offset 256",
        ),
        (225, 129, "00000000 0001 0001 aa", "PIECE: 0000000000010001aa (not the usual form)"),
        (226, 128, "0badf00d", "WARNING: certificate 0badf00d"),
        (
            226,
            129,
            f"0000000a 0007 0000000a 0000000b {SIGNATURE} 0000000c {SIGNATURE}",
            "PATH: TC 7 of certificate 0000000a went 0000000a > 0000000b > 0000000c",
        ),
    ],
)
def test_the_defences_message_tlvs_are_explained(decode, message_type, tlv_type, value, line):
    tlv = Tlv(tlv_type, 0, bytes.fromhex(value))
    assert line in shown(decode, [tlv], message_type=message_type)


@pytest.mark.parametrize(
    ("ext", "link", "start"),
    [
        (252, "0000", "LINK_CERTIFICATE: HEARD with metric 1"),
        (253, "8fff", "LINK_PROOF: SYMMETRIC with metric 16776960"),
    ],
)
def test_link_statements_are_explained(decode, ext, link, start):
    tlv = Tlv(5, ext, bytes.fromhex(f"0badf00d 3b9aca00 {link} 0000 87 {SIGNATURE}"))
    line = f"{start} at 2001-09-09T01:46:40Z for 120 s, by certificate 0badf00d"
    assert line in shown(decode, address_tlvs=[tlv])


@pytest.mark.parametrize(("message_type", "name"), [(225, "CERTIFICATES"), (226, "RATING")])
def test_the_defences_messages_are_named_whatever_their_values(decode, message_type, name):
    random = Random(0)
    values = [random.randbytes(length) for length in [*range(12), 71, 77, 78, 79, 146]]
    tlvs = [Tlv(tlv_type, 0, value) for tlv_type in (128, 129, 230) for value in values]
    proofs = [Tlv(5, 253, value) for value in values]
    lines = shown(decode, tlvs, proofs, message_type)
    assert lines[1].startswith(name)
    assert len(lines) == 4 + len(tlvs) + len(proofs)


def test_private_types_have_no_name_in_another_protocols_message(decode):
    assert "TLV type 229" in shown(decode, [Tlv(229)], message_type=9)


def test_any_value_of_any_tlv_takes_one_printable_line(decode):
    random = Random(0)
    for length in [*range(10), 17, 300]:
        kinds = [(t, ext) for t in [*range(12), *range(226, 233)] for ext in range(5)]
        tlvs = [Tlv(*kind, random.randbytes(length)) for kind in kinds]
        lines = shown(decode, tlvs, tlvs)
        assert len(lines) == 4 + 2 * len(tlvs)
        assert all(line.isprintable() for line in lines)
