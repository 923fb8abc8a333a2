"""RFC 6621 §6: each datagram arrives once, and the same payload sent twice arrives twice."""

import struct
from random import Random

import pytest

from olsrv2.multicast.frames import Frame
from olsrv2.multicast.history import History
from rfc5444 import Timeline
from rfc5444.address import IPV4, IPV6
from tests.mesh import RADIO
from tests.multicast.datagrams import (
    AH,
    DF,
    ESP,
    UDP,
    fragments,
    ip,
    payloads,
    reassembled,
    segment,
    udp,
)
from tests.multicast.rig import Network

BOTH = (IPV4, IPV6)
in_both_families = pytest.mark.parametrize("family", BOTH)
ROUTER_ALERT = bytes.fromhex("1100 05020000 0100")  # a Hop-by-Hop header, before UDP


def chain(mtu=1500):
    machines = Network().chain(3, families=BOTH)
    for machine in machines:
        machine.set_mtu(mtu)
    return machines


def test_copies_may_differ_in_the_fields_that_routers_change():
    a, b, _ = chain()
    six = udp(family=IPV6)
    relabelled = b"\x6b\x81\x23\x45" + six[4:]  # traffic class and flow label
    for data in (udp(), udp(ttl=3), udp(tos=0xB9), six, udp(family=IPV6, ttl=3), relabelled):
        b.hear(data, a)
    assert b.received == [udp(), six] and len(b.sent()) == 2
    assert b.report["counters"]["duplicates"] == 4


def test_any_other_difference_makes_another_datagram():
    a, b, _ = Network(groups=["239.0.0.0/8", "ff05::/16"]).chain(3, families=BOTH)
    body = bytes(1000)
    different = [ip(body, id=1), ip(body, flags=1), ip(body, flags=2)]
    different += [ip(body, source="10.9.9.9"), ip(body, group="239.9.9.9")]
    different += [ip(body, IPV6, source="fd09::9"), ip(body, IPV6, group="ff05::9")]
    for family in BOTH:
        different += [ip(body, family), ip(body, family, protocol=253)]
        different += [ip(body + b"\0", family), ip(body[:-1] + b"\1", family)]
    for data in different:
        b.hear(data, a)
    assert b.received == different


def test_a_repeated_ipv4_datagram_gets_another_identification():
    a, _, c = chain()
    a.send(*[udp(flags=DF)] * 3)
    numbers = [int.from_bytes(data[4:6]) for data in a.sent()]
    assert numbers[0] == 0 and len(set(numbers)) == 3
    assert a.sent() == [udp(flags=DF, id=number) for number in numbers]
    assert payloads(c.received) == [b"position"] * 3


def test_a_repeated_ipv6_datagram_gets_the_option_of_figure_4():
    a, _, c = chain()
    a.send(*[udp(family=IPV6)] * 3)
    first, *later = a.sent()
    assert first == udp(family=IPV6) and len(set(later)) == 2
    for data in later:
        value = data[44:48]
        header = bytes((UDP, 0, 0b000_01000, 4)) + value
        assert value[0] & 0x80 and data == ip(header + first[40:], IPV6, protocol=0)
    assert payloads(c.received) == [b"position"] * 3


def test_the_option_joins_a_hop_by_hop_header_that_is_there():
    a, _, c = chain()
    body = segment(b"position", IPV6)
    a.send(*[ip(ROUTER_ALERT + body, IPV6, protocol=0)] * 2)
    data = a.sent()[1]
    header = bytes((UDP, 1)) + ROUTER_ALERT[2:] + b"\x08\x06" + data[50:56]
    assert data[50] & 0x80 and data == ip(header + body, IPV6, protocol=0)
    assert reassembled(c.received) == [body] * 2


def test_a_datagram_that_its_sender_has_marked_is_not_marked_again():
    a, _, c = chain()
    first, second = (
        ip(bytes((UDP, 0, 8, 4, 0, 0, 0, number)) + segment(b"x", IPV6), IPV6, protocol=0)
        for number in (1, 2)
    )
    a.send(first, first, second)
    assert a.sent() == [first, second] and len(c.received) == 2


def test_the_same_payload_arrives_every_time_for_minutes_whatever_the_pauses():
    a, b, c = chain()
    pauses = [1] * 45 + [0, 0, 7.9, 8.1, 12, 15.9, 16.1, 19.9, 20.1, 30, 41, 0, 5]
    for pause in pauses:
        a.network.mesh.run(pause)
        a.send(udp(), udp(family=IPV6))
    assert payloads(b.received) == payloads(c.received) == [b"position"] * 2 * len(pauses)


@in_both_families
def test_a_burst_of_one_payload_arrives_whole(family):
    a, _, c = chain()
    a.send(*[udp(family=family)] * 1000)
    assert len(set(c.received)) == len(c.received) == 1000


@in_both_families
@pytest.mark.parametrize("protocol", [ESP, AH])
def test_ipsec_passes_unchanged_and_once_for_each_sequence_number(family, protocol):
    a, b, _ = chain()
    start = b"" if protocol == ESP else bytes((UDP, 4, 0, 0))
    bodies = [start + struct.pack("!II", 0x1234, number) + bytes(32) for number in (1, 2)]
    datagrams = [ip(body, family, protocol=protocol) for body in bodies]
    a.send(*datagrams)
    b.hear(datagrams[0], a)
    assert b.received == datagrams


@in_both_families
@pytest.mark.parametrize("protocol", [ESP, AH])
def test_a_repeated_ipsec_packet_is_a_copy_and_is_not_marked(family, protocol):
    a, _, _ = chain()
    data = ip(bytes((UDP, 4)) + bytes(42), family, protocol=protocol)
    a.send(data, data)
    assert a.sent() == [data]


def test_fragmenting_keeps_the_identification_that_an_authentication_header_covers():
    a, _, _ = chain()
    a.send(ip(bytes((UDP, 4)) + bytes(2000), protocol=AH, id=0x1234))
    assert [data[4:6] for data in a.sent()] == [b"\x12\x34"] * 2


@in_both_families
def test_a_senders_fragments_pass_unchanged_and_once_though_their_content_is_alike(family):
    a, b, c = chain()
    body = segment(bytes(5000), family)
    pieces = [*fragments(body, family, 1200, 7), *fragments(body, family, 1200, 8)]
    a.send(*pieces, pieces[1])
    b.hear(pieces[2], a)
    assert b.received == pieces and reassembled(c.received) == [body] * 2


@in_both_families
@pytest.mark.parametrize("size", [1232, 1233, 1252, 1253, 2456, 65_000])
def test_a_datagram_too_long_for_the_mesh_is_fragmented_on_entry(family, size):
    a, _, c = chain(mtu=1280)
    payload = Random(size).randbytes(size)
    data = udp(payload, family, flags=DF)
    a.send(data)
    assert (a.sent() == [data]) == (len(data) <= 1280)
    a.send(data)  # in IPv6, the mark may be what makes it too long
    assert max(map(len, a.sent())) <= 1280
    assert reassembled(c.received) == [segment(payload, family)] * 2


@in_both_families
def test_fragments_too_long_for_the_mesh_are_fragmented_again(family):
    a, _, c = chain(mtu=1280)
    body = segment(Random(1).randbytes(4340), family)
    pieces = list(fragments(body, family, 1448))
    a.send(*reversed(pieces))
    assert max(map(len, a.sent())) <= 1280 and reassembled(c.received) == [body]


@in_both_families
def test_fragments_fit_the_smallest_mtu_in_the_mesh_for_as_long_as_that_is_there(family):
    network = Network()
    a, _, c, d = network.chain(4, families=BOTH)
    c.set_mtu(1300)
    network.settle()
    a.send(udp(bytes(1400), family))
    assert max(map(len, a.sent())) <= 1300 and payloads(d.received) == [bytes(1400)]
    c.set_mtu(1500)
    network.mesh.run(90)
    a.send(udp(bytes(1401), family))
    assert a.sent()[2:] == [udp(bytes(1401), family)]


def test_a_tiny_mtu_elsewhere_does_not_make_fragments_shorter_than_576_octets():
    a, b, _ = chain()
    b.set_mtu(400)
    a.network.settle()
    a.send(udp(bytes(1000)))
    assert list(map(len, a.sent())) == [572, 476]


def test_what_a_program_has_sent_straight_on_the_radio_is_not_sent_again_in_fragments():
    network = Network(raise_ttl=["239.2.3.1"])
    a, b, c = network.chain(3)
    c.set_mtu(1280)
    network.settle()
    data = udp(bytes(1400), source="10.0.0.1", ttl=1, id=7)
    b.hear(data, a)
    a.forwarder.note_sent(RADIO, Frame(data, a.mac(RADIO)))
    network.carry()
    assert payloads(b.received) == [bytes(1400)]


def test_each_ipv6_fragment_repeats_the_hop_by_hop_header():
    a, _, c = chain()
    body = segment(Random(1).randbytes(3000), IPV6)
    a.send(ip(ROUTER_ALERT + body, IPV6, protocol=0))
    assert [data[40:48] for data in a.sent()] == [b"\x2c" + ROUTER_ALERT[1:]] * 3
    assert reassembled(c.received) == [body]


def test_a_copy_is_known_for_eight_seconds_and_forgotten_after_sixteen():
    a, b, _ = chain()
    mesh = a.network.mesh
    b.hear(udp(b"starts the table's clock"), a)
    mesh.run(7.9)
    b.hear(udp(), a)
    mesh.run(7.9)
    b.hear(udp(), a)
    assert len(b.received) == 2
    mesh.run(8.2)
    assert b.report["remembered"] == 0
    b.hear(udp(), a)
    assert len(b.received) == 3


def test_a_flood_cannot_grow_the_duplicate_table_past_32768_entries():
    a, b = Network().chain(2, families=[IPV6])
    header, sender = ip(bytes(4), IPV6)[:40], a.mac("w0")
    for number in range(34_000):
        b.hear(header + number.to_bytes(4), sender)
    assert 16_384 <= b.report["remembered"] <= 32_768
    b.hear(header + (34_000 - 16_384).to_bytes(4), sender)
    assert len(b.received) == 34_000


def test_an_empty_history_sets_no_timer():
    timeline = Timeline(Random(0), 0, 0)
    idle = timeline.next_deadline()
    History(timeline, 8, 4).put(b"digest", ())
    for now in (8, 16):
        timeline.advance(now, now)
    assert timeline.next_deadline() == idle
