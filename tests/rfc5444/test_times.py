from fractions import Fraction
from math import ceil
from random import Random

import pytest

from rfc5444 import Refused
from rfc5444.raw import RawMessage
from rfc5444.times import decode_time, encode_time, message_times, time_at, time_tlv
from tests.rfc5444.octets import message

ONE, TWO, SIX = 0x50, 0x58, 0x64  # seconds, with C = 1/1024


def times(tlvs, hops):
    return message_times(RawMessage(message(tlvs=bytes.fromhex(tlvs))), hops, Refused)


def test_codes_stand_for_the_times_of_section_5():
    known = {0: 1 / 1024, ONE: 1, TWO: 2, SIX: 6, 255: 15 * 2**28 / 1024}
    assert {code: decode_time(code) for code in known} == known
    assert [encode_time(decode_time(code)) for code in range(256)] == list(range(256))


def test_times_are_rounded_up_as_by_the_algorithm_of_section_5():
    random = Random(5497)
    for _ in range(2000):
        seconds = 2 ** random.uniform(-10, 21.9)
        units = Fraction(seconds) * 1024
        b = int(units).bit_length() - 1
        assert encode_time(seconds) == 8 * b + ceil(8 * (units / 2**b - 1))


@pytest.mark.parametrize("seconds", [0, -1, 0.0009, 4e6, float("nan")])
def test_a_time_outside_the_range_has_no_code(seconds):
    with pytest.raises(ValueError, match="no time-code"):
        encode_time(seconds)


@pytest.mark.parametrize(("seconds", "code"), [(0.0005, 1), (1 / 1024, 1), (6, SIX), (1e9, 254)])
def test_our_tlvs_avoid_the_codes_that_may_mean_zero_and_for_ever(seconds, code):
    assert time_tlv(1, seconds) == (1, 0, bytes([code]))


def test_a_time_may_depend_on_the_distance():
    data = bytes([ONE, 2, TWO, 4, SIX])
    assert [time_at(data, hops) for hops in (1, 2, 3, 4, 5, 255)] == [1, 1, 2, 2, 6, 6]


def test_a_message_has_a_validity_and_perhaps_an_interval():
    assert times("01 10 01 64", None) == (6, None)
    assert times("00 10 01 58  01 10 03 500264  01 90 01 01 00", 3) == (6, 2)


@pytest.mark.parametrize(
    ("tlvs", "hops", "cause"),
    [
        ("", 1, "0 VALIDITY_TIME"),
        ("01 10 01 64  01 10 01 64", 1, "2 VALIDITY_TIME"),
        ("01 10 01 64  00 10 01 58  00 10 01 58", 1, "INTERVAL_TIME"),
        ("01 10 03 500264", None, "hop count"),
        ("01 00", 1, "badly formed"),
        ("01 10 02 5002", 1, "badly formed"),
        ("01 10 03 50ff64", 1, "badly formed"),
        ("01 10 05 5002580264", 1, "badly formed"),
        ("01 10 05 5004580264", 1, "badly formed"),
    ],
)
def test_wrong_time_tlvs_are_refused(tlvs, hops, cause):
    with pytest.raises(Refused, match=cause):
        times(tlvs, hops)
