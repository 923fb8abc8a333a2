"""What a daemon does to its own machine: routes, settings and packet marks."""

import signal

import pytest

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
