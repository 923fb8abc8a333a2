"""What a daemon does to its own machine: routes, settings and packet marks."""

import signal
import socket
from pathlib import Path

import pytest

from interop.field import await_reply
from olsrv2.lab import Capture, Mesh, chain, wait_until

# name: (a value that breaks a mesh, the value that a router needs)
SETTINGS = {
    "net/ipv4/conf/radio0/forwarding": ("0", "1"),
    "net/ipv6/conf/all/forwarding": ("0", "1"),
    "net/ipv4/conf/all/send_redirects": ("1", "0"),
    "net/ipv4/conf/radio0/send_redirects": ("1", "0"),
    "net/ipv4/conf/all/rp_filter": ("1", "0"),
    "net/ipv4/conf/radio0/rp_filter": ("1", "0"),
}
BREAKING = {name: values[0] for name, values in SETTINGS.items()}
NEEDED = {name: values[1] for name, values in SETTINGS.items()}


def settings(node):
    return {name: node.namespace.sysctl(name) for name in SETTINGS}


@pytest.fixture
def pair(lab):
    return Mesh(lab, chain(2))


@pytest.fixture
def unprepared(pair):
    for name, value in BREAKING.items():
        pair.nodes[1].namespace.set_sysctl(name, value)
    return pair.nodes[1]


def test_routes_go_to_the_main_table_with_our_protocol_number(pair):
    pair.start_all()
    pair.wait_routed()
    for address in ("10.0.0.2", "fd00::2"):
        route = pair.nodes[1].route_to(address)
        assert (route.interface, route.protocol, route.priority) == ("radio0", 181, 7181)


def test_table_protocol_priority_and_source_follow_the_configuration(pair):
    node = pair.nodes[1]
    sources = {"10.0.0.2": "10.9.9.1", "fd00::2": "fd09::1"}
    for source in sources.values():
        node.add_address("lo", source)
    kernel = {"table": 1000, "protocol": 99, "priority": 42, "source": list(sources.values())}
    pair.start_all({1: {"kernel": kernel}})

    for address, source in sources.items():
        route = wait_until(
            lambda to=address: node.route_to(to, table=1000), f"a route to {address}"
        )
        assert (route.protocol, route.priority, route.source) == (99, 42, source)
        assert node.route_to(address) is None
    assert pair.daemons[1].program.stop() == 0
    assert node.routes(table=1000) == []


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT], ids=lambda each: each.name)
def test_kernel_settings_are_made_at_the_start_and_undone_at_the_stop(pair, unprepared, stop):
    program = pair.start(1).wait_ready().program
    wait_until(lambda: settings(unprepared) == NEEDED, "the settings", 10)
    program.send_signal(stop)
    assert program.wait() == 0
    assert settings(unprepared) == BREAKING


def test_kernel_settings_are_left_alone_on_request(pair, unprepared):
    pair.start_all({1: {"kernel": {"sysctl": False}}})
    wait_until(lambda: unprepared.route_to("fd00::2"), "the router to be at work")
    assert settings(unprepared) == BREAKING


def test_packets_go_to_the_manet_groups_marked_as_network_control(pair):
    capture = Capture(pair.radios[2])
    pair.start(1)
    expected = {"10.0.0.1": "224.0.0.109", pair.radios[1].link_local(): "ff02::6d"}
    wait_until(lambda: all(map(capture.datagrams, expected)), "a packet of each family")

    for datagram in capture.datagrams():
        assert datagram.destination == expected[datagram.source]
        assert datagram.source_port == 269
        assert datagram.dscp == 48  # CS6


def test_control_packets_pass_data_in_a_priority_queue(pair):
    node, index = pair.nodes[1], pair.radios[1].index
    # A slow link with the kernel's default queue, which goes by the socket's priority.
    node.namespace.netlink("tc", "add", "tbf", index, 0x10000, rate="64kbit", burst=1600, limit=1)
    node.namespace.netlink("tc", "add", "pfifo_fast", index, 0x20000, parent=0x10001)
    pair.start_all()
    pair.wait_routed()
    data = node.open_socket(socket.AF_INET, socket.SOCK_DGRAM)
    data.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)
    data.setblocking(False)
    capture = Capture(pair.radios[2])
    await_reply(node, "10.0.0.2")
    for _ in range(150):  # 25 s of the link's time
        data.sendto(bytes(1300), ("10.0.0.2", 9))

    before = len(capture.datagrams("10.0.0.1"))
    wait_until(lambda: len(capture.datagrams("10.0.0.1")) >= before + 2, "two control packets")
    assert len(capture.datagrams(port=9)) < 100


def test_every_setting_is_put_back_and_other_interfaces_keep_their_behaviour(pair):
    node = pair.nodes[1]
    node.namespace.set_sysctl("net/ipv4/conf/all/rp_filter", 1)
    node.add_lan("uplink", "172.16.0.1/24")

    def everything():
        paths = Path("/proc/sys/net").glob("ipv?/conf/*/*")
        return {str(path): path.read_text() for path in paths if path.name != "stable_secret"}

    before = node.namespace.call(everything)
    program = pair.start(1).wait_ready().program
    assert node.namespace.sysctl("net/ipv4/conf/uplink/rp_filter") == "1"
    # With 1, a machine that forwards drops the default route from router advertisements.
    assert node.namespace.sysctl("net/ipv6/conf/uplink/accept_ra") == "2"
    assert program.stop() == 0
    assert node.namespace.call(everything) == before
