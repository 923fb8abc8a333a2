"""Interfaces that are late, go, come back, share addresses, or are narrow."""

import socket

from interop.field import (
    await_log,
    await_no_route,
    await_reply,
    await_route,
    count_routes,
    networks,
    olsrv2,
)
from interop.tunnel import tunnel
from olsrv2.lab import Capture, Daemon, Mesh, chain, wait_until

# So long that only news of the interface, and never a link's expiry, can move a route in time.
PATIENT = {"router": {"h_hold_time": 120, "h_max_hold_time": 120}}


def states(daemon):
    return {each["name"]: each["state"] for each in daemon.show("interfaces")["interfaces"]}


def delete(node, name):
    node.namespace.netlink("link", "del", index=node.namespace.index(name))


def test_an_interface_is_used_when_it_appears_comes_back_up_or_is_made_again(lab):
    mesh = Mesh(lab, [])
    peer, node = mesh.add(2), lab.node("r1")
    mesh.start(2)
    daemon = Daemon(node).start().wait_ready()
    assert states(daemon) == {"radio0": "absent"}
    node.add_lan("other", "172.16.0.1/24")  # events that must not repeat the warning

    def attach():
        mesh.channel.join(mesh.channel.attach(node, ipv6=False), mesh.radios[2])

    def number():
        node.namespace.set_sysctl("net/ipv6/conf/radio0/disable_ipv6", 0)
        node.add_address("radio0", "10.0.0.1")
        node.add_address("radio0", "fd00::1")
        # From this side, whose query corrects the peer's cache if the MAC address is new.
        await_reply(node, "10.0.0.2")
        await_reply(node, "fd00::2")

    attach()
    await_log(daemon, "has no usable address")
    assert daemon.program.log().count("is absent") == 1
    number()

    node.set_up("radio0", False)
    await_log(daemon, "is down")
    node.set_up("radio0")
    await_reply(peer, "10.0.0.1")

    delete(node, "radio0")
    attach()
    number()
    assert "cannot listen" not in daemon.program.log()


def test_interfaces_that_share_addresses_and_hear_each_other_both_work(lab):
    channel = lab.channel()
    middle, west, east = (lab.node(name) for name in ("middle", "west", "east"))
    shared = ["10.0.0.1", "fd00::1", "fe80::1/64"]
    for node in (middle, west, east):
        node.namespace.set_sysctl("net/ipv6/conf/default/addr_gen_mode", 1)
    radios = [channel.attach(middle, shared, name=name) for name in ("radio0", "radio1")]
    channel.join(*radios)
    channel.join(radios[0], channel.attach(west, ["10.0.0.2", "fd00::2", "fe80::2/64"]))
    channel.join(radios[1], channel.attach(east, ["10.0.0.3", "fd00::3", "fe80::3/64"]))
    daemon = Daemon(middle, {"interface": [{"name": "radio*"}]}).start()
    Daemon(west).start()
    Daemon(east).start()

    await_reply(west, "10.0.0.3", hops=2)
    await_reply(west, "fd00::3", hops=2)
    assert daemon.show("interfaces")["duplicates"] == []
    assert daemon.refusals() == {}


def test_routes_move_at_once_when_an_interface_loses_carrier(lab):
    nodes = [lab.node("r1"), lab.node("r2")]
    channel = lab.channel()
    radios = {}
    for subnet, name in enumerate(("good", "poor")):
        ends = [
            channel.attach(n, [f"10.{subnet}.0.{i}"], name=name) for i, n in enumerate(nodes, 1)
        ]
        channel.join(*ends)
        radios[name] = ends[0]
    interfaces = [{"name": "good", "metric": 100}, {"name": "poor", "metric": 9000}]
    daemons = [Daemon(node, PATIENT | {"interface": interfaces}).start() for node in nodes]
    nodes[1].add_address("lo", "10.9.9.2")

    def leaves_by():
        route = nodes[0].route_to("10.9.9.2")
        return route and route.interface

    def both_links_are_up():
        neighbors = daemons[0].wait_ready().show("neighbors")["neighbors"]
        links = [link for each in neighbors for link in each["links"] if link["out_metric"]]
        return [link["status"] for link in links] == ["symmetric"] * 2

    wait_until(lambda: both_links_are_up() and leaves_by() == "good", "the better link")
    channel.set_carrier(radios["good"], False)
    wait_until(lambda: leaves_by() == "poor", "the other link", 10)


def test_tunnels_without_multicast_are_used_as_they_come_and_go(lab):
    nodes = {1: lab.node("r1"), 2: lab.node("r2")}
    daemons = {}
    for number, node in nodes.items():
        unicast = [f"10.0.0.{3 - number}", f"fd00::{3 - number}"]
        daemons[number] = Daemon(node, {"interface": [{"name": "wg*", "unicast": unicast}]}).start()
    assert states(daemons[1].wait_ready()) == {"wg*": "absent"}

    for name in ("wg0", "wg7"):
        with tunnel(nodes[1], nodes[2], name):
            for number, node in nodes.items():
                node.add_address(name, f"10.0.0.{number}")
                node.add_address(name, f"fd00::{number}/64")  # IPv6 sends nothing without a route
            await_reply(nodes[1], "10.0.0.2")
            await_route(nodes[1], "fd00::2")
            await_reply(nodes[1], "fd00::2")
            assert states(daemons[1]) == {name: "up"}
        await_no_route(nodes[1], "10.0.0.2")


def test_thousands_of_networks_cross_a_narrow_slow_link_unfragmented(lab):
    mesh = Mesh(lab, chain(3), families=[4])
    for radio in mesh.radios.values():
        radio.node.namespace.netlink("link", "set", index=radio.index, mtu=576)
    # A queue, as a real radio has: packets that wait in it count against the socket's buffer.
    queue = {"rate": "1mbit", "burst": 3000, "limit": 1 << 20}
    mesh.nodes[1].namespace.netlink("tc", "add", "tbf", mesh.radios[1].index, 0x10000, **queue)
    capture = Capture(mesh.radios[1])
    prefixes = [f"20.{i * 7 % 251}.{i // 251}.{i % 64 * 4}/30" for i in range(5000)]
    mesh.start_all({1: networks(*prefixes)})

    wait_until(lambda: count_routes(mesh.nodes[3], 20) == 5000, "all the networks")
    assert "packets_not_sent" not in mesh.daemons[1].show("stats")["counters"]
    udp = [f for f in capture.frames() if f[12:14] == b"\x08\x00" and f[23] == socket.IPPROTO_UDP]
    assert udp
    assert not any(int.from_bytes(frame[20:22]) & 0x3FFF for frame in udp)


def test_two_routers_with_one_address_both_say_so(lab):
    mesh = Mesh(lab, [], families=[4])
    mesh.add(1)
    clone = lab.node("clone")
    mesh.channel.join(mesh.radios[1], mesh.channel.attach(clone, ["10.0.0.1"]))
    for daemon in [mesh.start(1), Daemon(clone).start()]:
        await_log(daemon, "another router also has our address 10.0.0.1")
        assert "also has our address 10.0.0.1" in olsrv2(daemon, "show", "interfaces").stdout
