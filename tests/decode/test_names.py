"""Routers' names in a capture. The packets are written out from RFC 5444 §5."""

import pytest

from tests.decode.captures import ip, pcap
from tests.decode.test_verdicts import KEYS, SECRET, hello, icv_block, message


def tlv(tlv_type, value):
    return bytes([tlv_type, 0x10, len(value)]) + value


def block(tlvs):
    return len(tlvs).to_bytes(2) + tlvs


def tc(tlvs, secret=SECRET):
    icv = icv_block(message(1, block=block(tlvs)), secret=secret)[2:]
    return b"\0" + message(1, b"\xfd\x02", block(tlvs + icv))


def names(outcome):
    return [packet["messages"][0].get("name") for packet in outcome.packets]


def capture(*packets):
    return pcap(list(map(ip, packets)))


def test_a_name_is_shown_from_the_tc_that_gives_it_until_one_withdraws_it(decode):
    content = capture(hello(), tc(tlv(235, b"hill")), hello(), tc(b"\xeb\0"), hello())
    assert names(decode(content)) == [None, "hill", "hill", None, None]
    text = decode(content, text=True).out
    assert text.count("HELLO from 10.0.0.1 (hill)") == 1
    assert "TC from 10.0.0.1 (hill)" in text


def test_with_keys_only_a_valid_tc_gives_a_name(decode):
    content = capture(tc(tlv(235, b"hill")), tc(tlv(235, b"forged"), secret="another"), hello())
    assert names(decode(content, config=KEYS)) == ["hill"] * 3


def test_a_hostile_name_stays_on_its_line(decode):
    content = capture(tc(tlv(235, b"a\nframe 9\x1b[2J\xff" + b"y" * 100)))
    lines = decode(content, text=True).out.split("\n")
    assert all(line.isprintable() and not line.startswith("frame 9") for line in lines)
    assert names(decode(content)) == ["a\\nframe 9\\x1b[2J\ufffd" + "y" * 49]


@pytest.mark.parametrize(
    ("tlvs", "expected"),
    [
        (tlv(236, b"\xfd" + bytes(14) + b"\1"), ("OTHER_ORIGINATOR", "fd00::1")),
        (tlv(236, b"\1\2\3"), ("OTHER_ORIGINATOR", "010203")),
        (tlv(237, b"\x12\x34\xab\xcd"), ("NAMES_WANTED", "1234, abcd")),
        (b"\xed\0", ("NAMES_WANTED", "every router")),
    ],
)
def test_the_tlvs_that_go_with_names_are_explained(decode, tlvs, expected):
    lines = decode(capture(tc(tlvs)), text=True).out.splitlines()
    assert any(all(words in line for words in expected) for line in lines), lines
