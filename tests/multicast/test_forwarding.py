"""RFC 6621 §5, strangers, the TTL, the rate limit, and turning multicast on and off."""

import subprocess
import sys

import dpkt
import pytest

from rfc5444.address import IPV4, IPV6
from tests.mesh import RADIO
from tests.multicast.datagrams import DF, GROUPS, MF, SOURCES, ip, packed, payloads, ttl_of, udp
from tests.multicast.rig import HOST_MAC, Network

BOTH = (IPV4, IPV6)
in_both_families = pytest.mark.parametrize("family", BOTH)


def problems(machine):
    return " ".join(f"{each['what']}. {each['advice']}" for each in machine.report["problems"])


@in_both_families
def test_a_relay_takes_one_from_the_ttl_and_changes_nothing_else(family):
    a, b, c, d = Network().chain(4, families=BOTH)
    a.send(udp(family=family, ttl=9))
    assert [each.sent() for each in (a, b, c)] == [[udp(family=family, ttl=n)] for n in (9, 8, 7)]
    assert d.sent() == [] and a.received == []
    assert [payloads(each.received) for each in (b, c, d)] == [[b"position"]] * 3


@pytest.mark.parametrize(
    ("family", "group", "ethertype", "mac"),
    [(IPV4, "239.130.3.1", 0x0800, "01005e020301"), (IPV6, "ff05::a:b:c", 0x86DD, "3333000b000c")],
)
def test_a_frame_goes_to_the_mac_address_of_its_group(family, group, ethertype, mac):
    network = Network(groups=[group])
    network.chain(2, families=BOTH)[0].send(udp(family=family, group=group))
    assert [(each.ethertype, each.to.hex()) for each in network.frames] == [(ethertype, mac)]


def test_of_all_groups_the_link_local_ones_stay_on_their_link():
    a, b, c = Network(groups=["224.0.0.0/4", "ff00::/8"]).chain(3, families=BOTH)
    staying = ["10.0.0.3", "255.255.255.255", "224.0.0.1", "224.0.0.255", "fd00::3"]
    staying += ["ff01::1", "ff02::fb", "ff12::1", "ff32::8000:1"]
    crossing = ["224.0.1.0", "224.0.1.186", "239.255.255.255", "ff03::1", "ff05::6d", "ff3e::1"]
    for group in staying + crossing:
        family = IPV6 if ":" in group else IPV4
        a.send(udp(group.encode(), family, group=group))
        b.hear(udp(group.encode(), family, group=group), a)
    assert payloads(a.sent()) == payloads(c.received) == [each.encode() for each in crossing]


def test_a_group_that_is_not_listed_stays_where_it_is():
    a, b, _ = Network().chain(3)
    for group in ("239.2.3.2", "224.0.1.186"):
        a.send(udp(group=group))
        b.hear(udp(group=group), a)
    assert a.sent() == b.sent() == b.received == []


def test_membership_reports_stay_on_their_link():
    a, _ = Network().chain(2, families=BOTH)
    router_alert = bytes.fromhex("3a00 05020000 0100")
    a.send(
        ip(bytes(dpkt.igmp.IGMP(type=0x16, group=packed(GROUPS[IPV4]))), protocol=2),
        ip(router_alert + b"\x83" + bytes(7) + packed(GROUPS[IPV6]), IPV6, protocol=0),
    )
    # The kernel sends one like this on our own TUN interface, which has no IPv6 address.
    a.send(ip(router_alert + b"\x8f" + bytes(7), IPV6, protocol=0, source="::", group="ff02::16"))
    assert a.sent() == [] and a.dropped == {}
    a.send(ip(b"\x80" + bytes(7), IPV6, protocol=58))  # an echo request
    assert len(a.sent()) == 1


@pytest.mark.parametrize(("family", "source"), [(IPV4, "10.0.0.2"), (IPV6, "fd00::2")])
def test_a_datagram_with_our_own_source_address_is_not_forwarded(family, source):
    a, b, _ = Network().chain(3, families=BOTH)
    b.hear(udp(family=family, source=source), a)
    assert b.sent() == b.received == []


def test_only_a_symmetric_neighbour_is_believed_and_others_cannot_suppress_its_datagram():
    network = Network()
    a, b, c = network.chain(3)
    unheard = network.add()
    network.mesh.join(unheard.node, b.node, both_ways=False)
    network.settle()
    for sender in (HOST_MAC, unheard, b):  # the last is §5's rule 5
        b.hear(udp(), sender)
    assert b.sent() == b.received == [] and b.dropped == {"stranger": 3}
    a.send(udp())
    assert payloads(c.received) == [b"position"]


def test_a_neighbour_that_was_lost_is_a_stranger():
    network = Network()
    a, b, _ = network.chain(3)
    network.mesh.cut(a.node, b.node)
    network.mesh.run_until(lambda: not b.node.route(a.node))
    b.hear(udp(), a)
    assert b.received == [] and b.dropped == {"stranger": 1}


def test_malformed_datagrams_are_counted_and_go_nowhere():
    a, b, _ = Network().chain(3, families=BOTH)
    bad = [
        b"",
        b"\x50" + udp()[1:],
        udp()[:-1],
        udp(family=IPV6)[:-1],
        udp()[:8] + b"\x05" + udp()[9:],  # the checksum no longer fits
        udp(flags=DF | MF),  # §6.2.1, table 4
        udp(flags=DF | 1),
        ip(b"\x11\x01" + bytes(6), IPV6, protocol=0),
        *(udp(source=each) for each in ("0.0.0.0", "127.0.0.1", "239.1.1.1")),
        *(udp(family=IPV6, source=each) for each in ("::", "fe80::1", "ff05::1")),
    ]
    for data in bad:
        b.hear(data, a)
    assert b.sent() == b.received == [] and b.dropped == {"invalid": len(bad)}


@in_both_families
def test_a_links_padding_is_removed_and_a_checksum_left_to_the_card_is_finished(family):
    a, b, _ = Network().chain(3, families=BOTH)
    whole = udp(b"odd", family)
    pseudo_header = packed(SOURCES[family]) + packed(GROUPS[family]) + bytes((0, 17, 0, 11))
    unfinished = whole[:-5] + (0xFFFF - dpkt.in_cksum(pseudo_header)).to_bytes(2) + b"odd"
    b.hear(unfinished + bytes(15), a, lacks_checksum=True)
    assert b.received == [whole] and b.sent() == [udp(b"odd", family, ttl=63)]


@in_both_families
def test_a_ttl_of_one_reaches_only_the_neighbours_and_the_report_says_what_to_do(family):
    network = Network()
    a, b, c = network.chain(3, families=BOTH)
    a.send(udp(family=family, ttl=1))
    assert payloads(b.received) == [b"position"] and b.sent() == c.received == []
    for machine in (a, b):
        assert machine.dropped == {"ttl": 1}
        assert f"from {SOURCES[family]} to {GROUPS[family]}" in problems(machine)
        assert "multicast.raise_ttl" in problems(machine)
    network.mesh.run(61)
    assert problems(a) == problems(b) == ""


@in_both_families
@pytest.mark.parametrize(("given", "sent"), [(0, []), (1, [5]), (5, [5]), (200, [200])])
def test_raise_ttl_raises_on_entry_but_never_lowers_nor_frees_a_ttl_of_zero(family, given, sent):
    a, b, _ = Network(raise_ttl=[GROUPS[family]], entry_ttl=5).chain(3, families=BOTH)
    a.send(udp(family=family, ttl=given))
    assert a.sent() == [udp(family=family, ttl=ttl) for ttl in sent]
    assert b.sent() == [udp(family=family, ttl=ttl - 1) for ttl in sent]
    assert problems(a) == ""


def test_raise_ttl_leaves_other_groups_alone():
    a, _ = Network(groups=["239.0.0.0/8"], raise_ttl=["239.2.0.0/16"]).chain(2)
    a.send(udp(ttl=1), udp(ttl=1, group="239.3.0.1"))
    assert list(map(ttl_of, a.sent())) == [32, 1]


def test_a_copy_with_a_larger_ttl_is_forwarded_only_if_the_first_had_run_out():
    a, b, _ = Network().chain(3)
    for ttl in (1, 5, 9):
        b.hear(udp(ttl=ttl), a)
    assert b.sent() == [udp(ttl=4)] and len(b.received) == 1


def test_a_relay_drops_what_exceeds_its_mtu_or_what_its_interface_refuses():
    a, b, _ = Network().chain(3)
    b.set_mtu(1280)  # and the sender has not heard of that yet
    a.send(udp(bytes(1253)), udp(bytes(1252)))
    assert list(map(len, b.sent())) == [1280] and len(b.received) == 2
    b.takes_frames = False
    a.send(udp())
    assert b.dropped == {"too_big": 1, "not_sent": 1}
    assert "MTU" in problems(b) and "queue" in problems(b)


def test_a_flood_is_cut_to_max_rate_and_counted_and_costs_no_route():
    network = Network()
    a, b, c = network.chain(3)
    b.configure(max_rate="80k")
    by_second = []
    for second in range(10):
        for tick in range(50):
            a.send(udp(bytes((second, tick)) + bytes(970)))
            network.mesh.run(0.02)
        by_second.append(len(b.sent()))
    assert by_second[9] - by_second[1] == pytest.approx(8 * 10, abs=1)  # 1,000 octets each
    assert by_second[9] <= (10 + 2) * 10 + 1  # two seconds' worth may come at once
    assert b.dropped == {"rate": 500 - by_second[9]} and "max_rate" in problems(b)
    assert len(b.received) == 500 and a.node.route(c.node)


@in_both_families
def test_the_longest_datagram_passes_at_the_default_rate(family):
    a, _, c = Network(max_rate=None).chain(3, families=BOTH)
    a.send(udp(bytes(65_000), family))
    assert payloads(c.received) == [bytes(65_000)]


@in_both_families
def test_the_limit_drops_whole_datagrams_and_not_some_fragments_of_each(family):
    network = Network()
    a, b, c = network.chain(3, families=BOTH)
    b.configure(max_rate="80k")
    for number in range(100):
        a.send(udp(bytes((number,)) * 4900, family))
        network.mesh.run(0.1)
    assert len(payloads(c.received)) == pytest.approx((10 + 2) * 2, abs=1)  # 5,000 octets each


def test_fragments_that_never_end_cannot_escape_the_limit():
    a, b, _ = Network(max_rate="80k").chain(3)
    for number in range(200):
        b.hear(ip(bytes((number,)) * 976, flags=MF), a)
    assert len(b.sent()) == pytest.approx((2 + 4) * 10, abs=1)


def test_the_limit_holds_for_our_own_programs_and_short_datagrams_count_as_128_octets():
    a, _ = Network(max_rate="10240").chain(2)
    a.send(*(udp(bytes((number,))) for number in range(100)))
    assert len(a.sent()) == pytest.approx(2 * 10, abs=1)


@pytest.mark.parametrize(("bitrate", "rate"), [(None, 100_000), ("54M", 100_000), ("250k", 25_000)])
def test_the_default_rate_is_a_tenth_of_one_megabit_or_of_a_slower_radio(bitrate, rate):
    interface = {"name": RADIO} | ({"bitrate": bitrate} if bitrate else {})
    assert Network(max_rate=None).add(interface=[interface]).report["max_rate"] == rate


def test_groups_of_a_family_that_the_mesh_lacks_are_a_problem():
    a, _ = Network().chain(2)
    a.send(udp(family=IPV6))
    assert a.sent() == [] and "IPv6 multicast groups do not cross" in problems(a)


def test_an_address_on_the_loopback_alone_does_not_make_its_family_cross_the_mesh():
    network = Network()
    interfaces = {RADIO: ["fe80::1"], "lo": ["10.0.0.1", "fd00::1"]}
    a = network.add(interfaces, interface=[{"name": RADIO}, {"name": "lo"}])
    network.settle()
    assert "IPv4 multicast groups do not cross" in problems(a) and "IPv6" not in problems(a)


def has_smf_tlvs(node, since):
    hellos = [message for _, message in node.messages(0, since)]
    assert hellos
    types = {tlv.type for hello in hellos for tlv in hello.tlvs}
    types |= {tlv.type for hello in hellos for each in hello.addresses for tlv in each.tlvs}
    return 128 in types


def test_a_reload_turns_multicast_on_and_off_and_the_neighbours_follow():
    network = Network()
    mesh = network.mesh
    a, middle, c = network.add(), mesh.add(), network.add()
    network.join(a, middle, c)
    mesh.run(20)
    a.send(udp(b"before"))
    assert not has_smf_tlvs(middle, 0)

    middle.configure(multicast={"groups": [GROUPS[IPV4]]})
    b = network.start(middle)
    network.settle()
    a.send(udp(b"on"))
    assert has_smf_tlvs(middle, 20)

    b.configure(groups=[])
    since = mesh.now
    network.settle()
    a.send(udp(b"off"))
    assert not has_smf_tlvs(middle, since) and not b.report["enabled"]
    assert a.neighbors("forwards") == set()

    b.configure(groups=["239.0.0.0/8"])
    network.settle()
    a.send(udp(b"on again"))
    assert payloads(b.received) == payloads(c.received) == [b"on", b"on again"]


def test_nothing_is_sent_when_off():
    network = Network()
    off = network.mesh.add()
    network.join(network.add(), off, network.add())
    network.settle()
    assert not has_smf_tlvs(off, 0) and off.router.multicast_view() is None


def test_nothing_is_imported_when_off():
    script = (
        "import sys, olsrv2.cli.commands.run, olsrv2.daemon.lifecycle, tests.mesh;"
        "tests.mesh.Mesh().add(); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "olsrv2.service.running" in modules
    parts = ("multicast", "service.multicast", "linux.tun", "linux.packet_socket")
    assert not {f"olsrv2.{part}" for part in parts} & set(modules)
