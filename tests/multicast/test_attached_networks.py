"""Hosts on a cable, and the election among its routers (RFC 6621 §9.4)."""

from itertools import combinations

import pytest

from olsrv2.multicast.frames import Frame
from rfc5444.address import IPV4, IPV6
from tests.mesh import RADIO
from tests.multicast.datagrams import GROUPS, payloads, reassembled, segment, udp, without_ttl
from tests.multicast.rig import ELECTION, HOST_MAC, LAN, Network

ANNOUNCEMENT = b"SMF1\0\1" + bytes((4, 239, 2, 3, 1, 32))


def roles(*machines):
    return [each.report["attached"][0]["role"] for each in machines]


def cable(count, **settings):
    """Routers on the cable, and one more. No radio hears another yet."""
    network = Network(**settings)
    routers = [network.add_on_cable() for _ in range(count)]
    return network, routers, network.add(families=(IPV4, IPV6))


def assert_all_get_each_datagram_once(network, family=IPV4):
    """The hosts and each router send the same payload twice."""
    machines = [each for each in network.machines.values() if each.node.router]
    for sender in (None, *machines):
        for received in (network.at_hosts, *(each.received for each in machines)):
            received.clear()
        payload = f"from {sender and sender.node} at {network.mesh.now}".encode()
        (sender.send if sender else network.host_sends)(*[udp(payload, family)] * 2)
        assert payloads(network.at_hosts) == ([payload] * 2 if sender else [])
        for each in machines:
            assert payloads(each.received) == ([] if each is sender else [payload] * 2)


@pytest.mark.parametrize("family", [IPV4, IPV6])
def test_a_hosts_datagram_loses_one_from_its_ttl_each_way(family):
    network, (border,), far = cable(1)
    network.join(border, far)
    network.settle()
    network.host_sends(udp(b"out", family, ttl=9))
    far.send(udp(b"in", family, ttl=9))
    assert far.received == [udp(b"out", family, ttl=8)]
    assert network.at_hosts == [udp(b"in", family, ttl=8)]


def test_a_hosts_ttl_of_one_stops_at_its_router_unless_it_is_raised():
    network, (border,), far = cable(1)
    network.join(border, far)
    network.settle()
    network.host_sends(udp(ttl=1))
    assert len(border.received) == 1 and far.received == [] and border.dropped == {"ttl": 1}
    border.configure(raise_ttl=[GROUPS[IPV4]])
    network.host_sends(udp(b"raised", ttl=1))
    assert far.received == [udp(b"raised", ttl=32)]


def test_an_interface_that_is_not_listed_is_not_used():
    network = Network()
    border = network.add({RADIO: ["10.0.0.1"], LAN: ["192.168.7.1"]}, interface=[{"name": RADIO}])
    network.settle()
    network.host_sends(udp())
    border.send(udp(b"own"))
    assert border.received == [] and {each.interface for each in network.frames} == {RADIO}


def test_a_frame_from_our_own_mac_address_is_not_forwarded():
    network, (border,), _ = cable(1)
    network.settle()
    border.hear(udp(), border, LAN)
    assert border.received == border.sent() == []


@pytest.mark.parametrize(
    ("count", "radio_links"),
    [
        (2, ["af", "bf"]),
        (2, ["ab", "bf"]),
        (2, ["ab", "af", "bf"]),
        (2, ["af"]),  # from here on, only the cable joins some of them
        (2, ["bf"]),
        (3, ["cf"]),
        (3, ["bf", "cf"]),
        (3, ["ab", "cf"]),
        (3, list(combinations("abcf", 2))),
    ],
)
def test_routers_that_share_a_cable_give_everyone_each_datagram_once(count, radio_links):
    network, routers, far = cable(count)
    named = dict(zip("abc", routers, strict=False), f=far)
    for one, other in radio_links:
        network.join(named[one], named[other])
    network.settle()
    assert roles(*routers) == ["designated"] + ["standby"] * (count - 1)
    for family in (IPV4, IPV6):
        assert_all_get_each_datagram_once(network, family)


def test_a_long_datagram_from_a_host_reaches_every_router_once():
    network, (a, b), far = cable(2)
    network.join(a, far, b)
    network.settle()
    network.host_sends(udp(bytes(4000)))
    assert [reassembled(each.received) for each in (a, b, far)] == [[segment(bytes(4000))]] * 3
    assert network.at_hosts == []


def test_the_next_router_takes_over_within_four_seconds_and_gives_way_again():
    network, (a, b, c), far = cable(3)
    for each in (a, b, c):
        network.join(each, far)
    network.settle()
    a.node.stop()
    network.mesh.run(3.6)
    assert roles(b, c) == ["designated", "standby"]
    network.host_sends(udp())
    assert len(far.received) == 1
    network.mesh.run(15)
    assert_all_get_each_datagram_once(network)

    a.node.start()
    a = network.start(a.node)
    for _ in range(10):
        assert roles(a, b, c).count("designated") <= 1
        network.mesh.run(0.05)
    assert roles(a, b, c) == ["designated", "standby", "standby"]


def test_a_router_that_leaves_hands_over_at_once():
    network, (a, b), _ = cable(2)
    network.settle()
    a.configure(interfaces=[])
    assert roles(b) == ["designated"] and network.frames[-1].data == b"SMF1\0\0"


def test_a_router_that_starts_listens_before_it_serves_the_hosts():
    network, (a,), _ = cable(1)
    network.settle()
    b = network.add_on_cable()
    for _ in range(10):
        assert roles(a, b) == ["designated", "standby"]
        network.mesh.run(0.05)


def test_each_group_has_its_own_designated_router():
    network = Network()
    a = network.add_on_cable(groups=["239.1.1.1"])
    b = network.add_on_cable(groups=["239.0.0.0/8"])
    network.settle()
    network.host_sends(udp(b"both", group="239.1.1.1"), udp(b"second"))
    assert payloads(a.received) == [b"both"] and payloads(b.received) == [b"both", b"second"]
    b.send(udp(b"by the first", group="239.1.1.1"), udp(b"by itself"))
    assert payloads(network.at_hosts) == [b"by the first", b"by itself"]


@pytest.mark.parametrize("family", [IPV4, IPV6])
@pytest.mark.parametrize("deaf", ["a", "b", "c", "ab", "abc"])
def test_lost_announcements_make_no_loop_even_where_the_ttl_is_raised(family, deaf):
    network, routers, far = cable(3, raise_ttl=[GROUPS[family]])
    unaware = [routers["abc".index(name)] for name in deaf]
    network.lose = lambda frame, receiver: frame.ethertype == ELECTION and receiver in unaware
    network.join(*routers, far, routers[0])
    network.settle()
    for send in (network.host_sends, far.send, *(each.send for each in routers)):
        for payload in (b"short", bytes(3000)):
            send(*[udp(payload, family, ttl=1)] * 3)
    sent = [frame._replace(data=without_ttl(frame.data)) for frame in network.data_frames()]
    assert len(sent) == len(set(sent))
    assert {frame.node for frame in sent} == set(network.machines)


def test_an_announcement_has_the_documented_octets_and_comes_once_a_second():
    network = Network()
    network.add_on_cable(groups=["239.2.3.1", "ff05::/16"])
    network.mesh.run(2.5)
    groups = bytes((2, 4, 239, 2, 3, 1, 32, 16, 0xFF, 5, *bytes(14), 16))
    assert [each.data for each in network.frames] == [
        b"SMF1" + flags + groups for flags in (b"\1", b"\0", b"\0")
    ]
    assert {(f.ethertype, f.to.hex()) for f in network.frames} == {(0x88B5, "036f6c737232")}


def test_malformed_announcements_are_ignored_and_at_most_sixteen_routers_are_kept():
    network, (a,), _ = cable(1)
    network.settle()
    bad = [ANNOUNCEMENT[:size] for size in range(len(ANNOUNCEMENT))]
    bad += [b"X" + ANNOUNCEMENT[1:], ANNOUNCEMENT[:-1] + b"\x21", b"SMF1\0\1\5" + bytes(6)]
    for data in bad:
        a.part.receive_announcement(LAN, Frame(data, HOST_MAC))
    assert a.report["attached"][0]["other_routers"] == []
    for number in range(100):
        padded = ANNOUNCEMENT.ljust(46, b"\0")
        a.part.receive_announcement(LAN, Frame(padded, HOST_MAC[:5] + bytes((number,))))
    assert len(a.report["attached"][0]["other_routers"]) == 16
    network.mesh.run(4)
    assert a.report["attached"][0]["other_routers"] == []
