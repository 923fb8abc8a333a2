"""The ICVs here are computed with `hmac`, from RFC 7182 §12.2."""

import hmac

import pytest

from tests.decode.captures import ip, pcap

SECRET = "a secret of some length"
KEYS = f'[[security.key]]\nid = "k1"\ntext = "{SECRET}"\n'
SOURCE = bytes([10, 0, 0, 1])


def icv_block(content, source=b"", secret=SECRET, key_id=b"k1", length=32):
    selector = bytes([3, 3, len(key_id)]) + key_id
    value = selector + hmac.digest(secret.encode(), source + selector + content, "sha256")[:length]
    tlv = bytes([5, 0x90, 2 if source else 1, len(value)]) + value
    return len(tlv).to_bytes(2) + tlv


def message(message_type, hops=b"\0\0", block=b"\0\0"):
    return bytes([message_type, 0xE3, 0, 10 + len(block)]) + SOURCE + hops + block


def tc(**options):
    return b"\0" + message(1, b"\xfd\x02", icv_block(message(1), **options))


def hello(source=b"\x04" + SOURCE, **options):
    return b"\0" + message(0, b"\x01\x00", icv_block(message(0), source, **options))


def verdict(outcome):
    return outcome.packets[0]["messages"][0]["icv"]


@pytest.mark.parametrize(
    ("packet", "expected"),
    [
        (tc(), "valid"),
        (hello(), "valid"),
        (tc(secret="another"), "invalid"),
        (tc(length=4), "invalid"),
        (hello(b"\x04\x0a\0\0\x02"), "invalid"),
        (tc(key_id=b"k2"), "unknown-key"),
        (b"\0" + message(1), "absent"),
    ],
    ids=["tc", "hello", "wrong key", "short", "other source", "other id", "unsigned"],
)
def test_each_message_gets_its_verdict_and_no_key_is_shown(decode, packet, expected):
    for_programs = decode(pcap([ip(packet)]), config=KEYS)
    for_people = decode(pcap([ip(packet)]), config=KEYS, text=True)
    assert verdict(for_programs) == expected
    assert f"ICV verdict: {expected}" in for_people.out
    everything = repr((for_programs, for_people))
    assert SECRET not in everything and SECRET.encode().hex() not in everything


def test_there_is_no_verdict_without_a_configuration(decode):
    assert "icv" not in decode(tc().hex()).packets[0]["messages"][0]


@pytest.mark.parametrize("period", ["accept_until = 1960-01-01", "accept_from = 2999-01-01"])
def test_key_periods_play_no_part(decode, period):
    assert verdict(decode(tc().hex(), config=KEYS + period)) == "valid"


def test_the_configured_dialect_decides_and_the_other_is_named(decode):
    capture = pcap([ip(hello(SOURCE))])
    assert verdict(decode(capture, config='[security]\nicv_dialect = "oonf"\n' + KEYS)) == "valid"
    outcome = decode(capture, config=KEYS)
    assert verdict(outcome) == "invalid"
    assert "oonf" in outcome.packets[0]["messages"][0]["icv_detail"]


def test_a_hello_in_hex_text_is_checked_only_with_its_source(decode):
    lines = f"{hello().hex()}\n" * 2
    outcome = decode(lines, config=KEYS)
    assert (verdict(outcome), outcome.err.count("--source")) == ("unknown-key", 1)
    assert "ICV verdict: not checked" in decode(lines, config=KEYS, text=True).out
    assert verdict(decode(lines, "--source", "10.0.0.1", config=KEYS)) == "valid"
    assert verdict(decode(lines, "--source", "10.0.0.2", config=KEYS)) == "invalid"


def test_an_unsigned_hello_needs_no_source(decode):
    outcome = decode("00" + message(0).hex(), config=KEYS)
    assert (verdict(outcome), outcome.err) == ("absent", "")


def test_a_captures_own_source_address_wins(decode):
    assert verdict(decode(pcap([ip(hello())]), "--source", "10.0.0.2", config=KEYS)) == "valid"


def test_a_packet_icv_covers_the_hop_fields(decode):
    header = b"\x04" + icv_block(b"\0" + message(1), b"\x04" + SOURCE)
    capture = pcap([ip(header + message(1)), ip(header + message(1, b"\0\1"))])
    assert [each["icv"] for each in decode(capture, config=KEYS).packets] == ["valid", "invalid"]


@pytest.mark.parametrize(
    ("options", "config", "cause"),
    [(["--source", "wlan0"], KEYS, "--source"), ([], "", "no key"), ([], "[", "TOML")],
)
def test_a_wrong_call_gets_one_line(decode, options, config, cause):
    outcome = decode("00", *options, config=config)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err
