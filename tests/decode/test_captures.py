import gzip
import struct
from random import Random

import pytest

from tests.decode import captures as c
from tests.decode.captures import ip, ipv4, ipv6, numbered, pcap, udp

VLAN = bytes.fromhex("81000005")
LONG = b"\x0c\x00\x07" + bytes.fromhex("0bbc e018 0bb8") + bytes(range(250)) * 12


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("magic", "fraction"), [(0xA1B2C3D4, 250_000), (0xA1B23C4D, 250_000_000)])
def test_pcap_is_read_in_both_byte_orders_and_resolutions(decode, order, magic, fraction):
    file = c.pcap_header(c.RAW, order, magic) + c.record(ip(numbered(7)), order, 12, fraction)
    (packet,) = decode(file).packets
    assert (packet["sequence_number"], packet["time"]) == (7, 12.25)


@pytest.mark.parametrize("source", ["10.0.0.9", "fe80::9"])
@pytest.mark.parametrize(
    ("link_type", "wrap"),
    [
        (c.ETHERNET, c.ethernet),
        (c.ETHERNET | 0x24000000, lambda packet: c.ethernet(packet) + b"FCS!"),
        (c.ETHERNET, lambda packet: c.ethernet(packet, VLAN)),
        (c.ETHERNET, lambda packet: c.ethernet(packet, bytes.fromhex("88a80007") + VLAN)),
        (c.COOKED, c.cooked),
        (c.COOKED, lambda packet: c.cooked(packet)[:14] + VLAN + c.cooked(packet)[14:]),
        (c.COOKED_V2, c.cooked_v2),
        (c.RAW, bytes),
        (0, lambda packet: b"\x02\0\0\0" + packet),
    ],
)
def test_each_link_layer_gives_the_packet_without_padding(decode, link_type, wrap, source):
    (packet,) = decode(pcap([wrap(ip(numbered(7), source))], link_type)).packets
    assert (packet["sequence_number"], packet["source"], packet["errors"]) == (7, source, [])


def test_pcapng_sections_each_have_their_own_byte_order_and_interfaces(decode):
    nanoseconds = c.option(2, b"wlan0", ">") + c.option(9, b"\x09", ">")
    binary = c.option(9, b"\x82") + c.option(14, struct.pack("<q", 100))
    simple = c.ethernet(ip(numbered(3)))
    blocks = [
        c.section(),
        c.interface(c.ETHERNET),
        c.interface(c.COOKED_V2, options=c.option(1, b"caf\xe9") + binary),
        c.enhanced(c.cooked_v2(ip(numbered(1))), 1, ticks=6, options=c.option(1, b"\xff")),
        c.block(5, bytes(12)),
        c.enhanced(c.ethernet(ip(numbered(2))), 0, ticks=5_000_000_000),
        c.block(3, struct.pack("<I", len(simple)) + simple),
        c.section(">"),
        c.interface(c.RAW, ">", nanoseconds),
        c.enhanced(ip(numbered(4)), 0, ">", ticks=8_500_000_000),
    ]
    outcome = decode(b"".join(blocks))
    assert (outcome.numbers, outcome.err) == ([1, 2, 3, 4], "")
    assert [packet["time"] for packet in outcome.packets] == [101.5, 5000, None, 8.5]


def test_other_traffic_is_skipped_but_counts_as_frames(decode):
    others = [ipv4(udp(b"\0", 53)), ipv4(udp(b"\0"), protocol=6), ipv6(udp(b"\0"), protocol=58)]
    frames = [b"\x02" * 12 + b"\x08\x06" + ip(b"\0"), b"", *map(c.ethernet, [*others, ip(b"\0")])]
    outcome = decode(pcap(frames, c.ETHERNET))
    assert ([packet["frame"] for packet in outcome.packets], outcome.err) == ([6], "")


def test_ip_options_extension_headers_and_protocol_138_are_understood(decode):
    headers = b"\x2b\x00" + bytes(6) + b"\x33\x01" + bytes(14) + b"\x11\x04" + bytes(22)
    frames = [
        ipv4(udp(numbered(1)), options=b"\x01" * 8),
        ipv6(headers + udp(numbered(2)), protocol=0),
        ipv4(numbered(3), protocol=138),
    ]
    assert decode(pcap(frames)).numbers == [1, 2, 3]


def fragments(version, ident=1):
    whole = udp(LONG) if version == 4 else b"\x11\x00" + bytes(6) + udp(LONG)
    for at in range(0, len(whole), 1200):
        piece, more = whole[at : at + 1200], at + 1200 < len(whole)
        if version == 4:
            yield ipv4(piece, ident=ident, offset=at, more=more)
        else:
            yield ipv6(struct.pack("!BxHI", 60, at | more, ident) + piece, protocol=44)


@pytest.mark.parametrize("version", [4, 6])
def test_fragments_are_joined_out_of_order_repeated_and_interleaved(decode, version):
    a, b = list(fragments(version, 1)), list(fragments(version, 2))
    packets = decode(pcap([a[2], b[0], a[0], a[0], b[1], a[1], b[2]])).packets
    assert [(packet["frame"], packet["errors"]) for packet in packets] == [(6, []), (7, [])]
    assert all(packet["tlvs"][0]["value"] == LONG[9:].hex() for packet in packets)


def test_a_datagram_with_a_lost_fragment_is_reported_after_a_minute(decode):
    first, middle, last = fragments(4)
    later = c.record(middle, seconds=1061) + c.record(ip(numbered(9)), seconds=1061)
    lost, following = decode(pcap([first, last]) + later).packets
    assert lost["errors"][0] == {"offset": 1192, "problem": "an IP fragment is missing"}
    assert following["sequence_number"] == 9


def test_overlapping_fragments_are_reported(decode):
    frames = [next(fragments(4)), ipv4(bytes(16), ident=1, offset=1192)]
    assert decode(pcap(frames)).packets[0]["errors"][0]["problem"] == "IP fragments overlap"


def test_only_64_datagrams_wait_for_their_fragments(decode):
    frames = [next(fragments(4, ident)) for ident in range(100)] + [ip(numbered(9))]
    assert decode(pcap(frames)).numbers.index(9) == 100 - 64


def test_a_snap_length_keeps_the_whole_messages_and_names_itself(decode):
    frame = ip(numbered(7) + numbered(0)[3:])
    (packet,) = decode(c.pcap_header() + c.record(frame, snap=28 + 11)).packets
    assert len(packet["messages"]) == 1
    assert packet["errors"][0]["problem"] == "the capture holds only 11 of the packet's 15 octets"


def two_packets(kind):
    """The start of a file with one packet, and the record of a second."""
    one, two = ip(numbered(1)), ip(numbered(2))
    if kind == "pcap":
        return pcap([one]), c.record(two)
    return c.section() + c.interface(c.RAW) + c.enhanced(one), c.enhanced(two)


@pytest.mark.parametrize("kind", ["pcap", "pcapng"])
def test_a_capture_cut_anywhere_gives_what_it_has(decode, kind):
    start, last = two_packets(kind)
    for kept in range(1, len(last)):
        outcome = decode(start + last[:kept])
        assert (outcome.status, outcome.numbers[0]) == (0, 1)
        assert "cut off" in outcome.err
    assert outcome.numbers == [1, 2]


@pytest.mark.parametrize(("kind", "length_at"), [("pcap", 8), ("pcapng", 4), ("pcapng", 20)])
def test_an_impossible_length_ends_the_run_after_the_good_packets(decode, kind, length_at):
    start, last = two_packets(kind)
    outcome = decode(start + last[:length_at] + b"\xf0\xff\xff\xff" + last[length_at + 4 :])
    assert (outcome.status, outcome.numbers) == (2, [1])
    assert "damaged" in outcome.err


@pytest.mark.parametrize("kind", ["pcap", "pcapng"])
def test_damage_anywhere_gives_packets_or_an_error_but_no_exception(decode, kind):
    random = Random(1)
    for _ in range(300):
        file = bytearray(b"".join(two_packets(kind)))
        for _ in range(3):
            file[random.randrange(len(file))] = random.choice([0, 255, random.randrange(256)])
        assert decode(bytes(file), text=True).status in (0, 2)


def test_an_unknown_link_type_is_skipped_with_one_warning_where_there_are_others(decode):
    start = c.section() + c.interface(c.RADIOTAP) + c.interface(c.RAW)
    outcome = decode(start + c.enhanced(b"x") * 2 + c.enhanced(ip(numbered(5)), 1))
    assert (outcome.numbers, outcome.err.count("link type 127")) == ([5], 1)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file"),
        (pcap([b"x"], c.RADIOTAP), "link type 127"),
        (pcap([])[:10], "file header"),
        (gzip.compress(pcap([]), mtime=0), "zcat"),
        (Random(0).randbytes(50_000), "not pcap, pcapng or text"),
        (bytes(1_000_000), "too long"),
    ],
    ids=["absent", "radiotap", "header", "gzip", "noise", "zeros"],
)
def test_an_unusable_file_gets_one_line_with_the_cause(decode, content, cause):
    outcome = decode(content)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err


def test_a_capture_without_manet_traffic_says_so(decode):
    outcome = decode(pcap([ipv4(udp(b"\0", 53))]))
    assert (outcome.status, outcome.out) == (0, "")
    assert "no MANET packet" in outcome.err
