"""The ways in which operators number their radios. Host addresses alone are in test_ring."""

import socket

import pytest

from olsrv2.lab import Capture, Daemon, Mesh, chain, ping, ring, wait_until

ECHO_REPLY, REDIRECT = 0, 5


def await_reply(node, address, hops):
    wait_until(
        lambda: ping(node, address, timeout=0.3) == hops,
        f"{node.name} to reach {address} over {hops} hops",
    )


def test_hidden_nodes_in_one_subnet_reach_each_other_and_are_not_redirected(lab):
    mesh = Mesh(lab, chain(3), shared_subnet=True)
    for node in mesh.nodes.values():
        node.namespace.set_sysctl("net/ipv4/conf/all/rp_filter", 1)
    capture = Capture(mesh.radios[1])
    mesh.start_all()
    mesh.wait_routed()
    for family in mesh.families:
        await_reply(mesh.nodes[1], mesh.address(3, family), hops=2)

    # Linux has no setting that stops it from sending IPv6 redirects, so only IPv4 is checked.
    ipv4 = [frame[14:] for frame in capture.frames() if frame[12:14] == b"\x08\x00"]
    icmp_types = {packet[20] for packet in ipv4 if packet[9] == socket.IPPROTO_ICMP}
    assert ECHO_REPLY in icmp_types
    assert REDIRECT not in icmp_types


@pytest.mark.parametrize("family", [4, 6])
def test_a_mesh_with_one_family_routes(lab, family):
    mesh = Mesh(lab, chain(4), families=[family])
    mesh.start_all()
    await_reply(mesh.nodes[1], mesh.address(4, family), hops=3)


def test_a_chain_of_routers_with_two_interfaces_reaches_every_address(lab):
    nodes = {number: lab.node(f"r{number}") for number in range(1, 5)}
    interfaces = {number: [] for number in nodes}
    for left, right in chain(4):
        channel = lab.channel()
        ends = []
        for number, name in ((left, "east"), (right, "west")):
            addresses = [f"10.0.{left}.{number}/24", f"fd00:{left}::{number}/64"]
            ends.append(channel.attach(nodes[number], addresses, name=name))
            interfaces[number].append({"name": name})
        channel.join(*ends)
    for number, node in nodes.items():
        Daemon(node, {"interface": interfaces[number]}).start()

    for link, number in [(2, 2), (2, 3), (3, 3), (3, 4)]:
        await_reply(nodes[1], f"10.0.{link}.{number}", hops=number - 1)
        await_reply(nodes[1], f"fd00:{link}::{number}", hops=number - 1)
    assert nodes[2].route_to("10.0.3.4").interface == "east"
    assert nodes[3].route_to("10.0.1.1").interface == "west"


def test_addresses_on_loopback_and_on_a_listed_wired_interface_are_announced(lab):
    mesh = Mesh(lab, chain(4))
    far = mesh.nodes[4]
    far.add_address("lo", "10.9.9.4")
    far.add_address("lo", "fd09::4")
    far.add_lan("listed", "172.16.0.4/24")
    far.add_lan("private", "172.17.0.4/24")
    mesh.start_all({4: {"interface": [{"name": "radio0"}, {"name": "listed", "manet": False}]}})

    for address in ("10.9.9.4", "fd09::4", "172.16.0.4"):
        await_reply(mesh.nodes[1], address, hops=3)
    for address in ("172.17.0.4", "127.0.0.1", "::1"):
        assert mesh.nodes[1].route_to(address) is None


def test_a_router_renumbered_while_running_is_reached_at_its_new_addresses_only(lab):
    mesh = Mesh(lab, chain(4))
    mesh.start_all()
    mesh.wait_routed()
    changes = {"10.0.0.4": "10.0.0.44", "fd00::4": "fd00::44"}
    for old, new in changes.items():
        mesh.nodes[4].add_address("radio0", new)
        mesh.nodes[4].remove_address("radio0", old)

    for old, new in changes.items():
        await_reply(mesh.nodes[1], new, hops=3)
        wait_until(lambda old=old: not mesh.nodes[1].route_to(old), f"the route to {old} to go")


def test_a_link_heard_in_one_direction_only_carries_no_route(lab):
    mesh = Mesh(lab, ring(3), families=[4])
    mesh.cut(1, 3, one_way=True)
    mesh.start_all()

    def symmetry():
        neighbors = mesh.daemons[1].show("neighbors")["neighbors"]
        return {each["originator"]: each["symmetric"] for each in neighbors}

    wait_until(lambda: symmetry() == {"10.0.0.2": True, "10.0.0.3": False}, "r1 to hear both")
    await_reply(mesh.nodes[1], "10.0.0.3", hops=2)
    assert mesh.nodes[1].route_to("10.0.0.3").gateway == "10.0.0.2"
