from ipaddress import ip_interface
from itertools import product

import pytest

from rfc5444 import format_address, parse_address
from rfc5444.address import contains, is_link_local, overlaps, without_host_bits
from rfc5444.elements import is_newer, padded_value

TEXTS = [
    *("0.0.0.0/0", "10.0.0.0/8", "10.128.0.1/9", "10.0.0.1", "169.254.3.4", "169.253.0.1"),
    *("::/0", "fd77::/64", "fd77::1", "fe80::1", "febf::1", "fec0::1"),
]


@pytest.mark.parametrize("text", TEXTS)
def test_addresses_agree_with_the_standard_library(text):
    address, known = parse_address(text), ip_interface(text)
    assert format_address(address) == text
    assert is_link_local(address) == known.ip.is_link_local
    network = known.network
    assert without_host_bits(address) == network[0].packed + bytes([network.prefixlen])


def test_ranges_agree_with_the_standard_library():
    for texts in product(TEXTS, repeat=2):
        outer, inner = (ip_interface(text).network for text in texts)
        alike = outer.version == inner.version
        assert contains(*map(parse_address, texts)) == (alike and inner.subnet_of(outer))
        assert overlaps(*map(parse_address, texts)) == (alike and inner.overlaps(outer))


def test_addresses_of_other_lengths_are_written_in_hex():
    assert format_address(b"\xaa\xbb\xcc\x18") == "aa:bb:cc"
    assert format_address(b"\xaa\xbb\x00\x10") == "aa:bb:00/16"


def test_sequence_numbers_compare_across_the_wrap_around():
    assert is_newer(0, 65535) and is_newer(32767, 0)
    assert not any(is_newer(*pair) for pair in [(5, 5), (65535, 0), (32768, 0), (0, 32768)])


def test_values_are_cut_or_filled_on_the_right():
    assert [padded_value(value, 2) for value in (b"", b"\1", b"\1\2\3")] == [0, 0x100, 0x102]
