"""The TLVs of RFC 6621, written out from its figures 9 and 10."""

import pytest

from tests.decode.test_names import block, capture


def packet(message_type, tlv, address_tlv=b""):
    body = block(tlv) + bytes((1, 0, 10, 0, 0, 2)) + block(address_tlv)
    return bytes((0, message_type, 0x83)) + (8 + len(body)).to_bytes(2) + b"\x0a\0\0\1" + body


@pytest.mark.parametrize(
    ("tlv", "address_tlv", "words"),
    [
        ("808001", "", "SMF_TYPE (S-MPR): priority 64"),
        ("80900101e4", "", "SMF_TYPE (S-MPR): priority 100"),
        ("ee1003050002", "", "MULTICAST_MTU: 1280, at a distance of 2"),
        ("8090020155", "", "SMF_TYPE"),
        ("", "80d001000180", "SMF_NBR_TYPE (S-MPR): relay"),
        ("", "80d00100017f", "SMF_NBR_TYPE (S-MPR): not a relay"),
        ("", "808001", "SMF_NBR_TYPE (S-MPR): not a relay"),
    ],
)
def test_they_are_named_and_read_in_a_hello(decode, tlv, address_tlv, words):
    hello = packet(0, bytes.fromhex(tlv), bytes.fromhex(address_tlv))
    assert words in decode(capture(hello), text=True).out


def test_in_a_tc_the_same_number_means_something_else(decode):
    text = decode(capture(packet(1, bytes.fromhex("808001"), b"\x80\x80\1")), text=True).out
    assert "TC from 10.0.0.1" in text and "SMF_TYPE" not in text
