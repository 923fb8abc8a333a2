"""IPv6 router advertisements, which a host without the key can send."""

import socket
import struct
from ipaddress import ip_network

from interop.field import await_log, await_no_problem, await_problem, await_route, ip, networks
from olsrv2.lab import Mesh, chain, wait_until

ELSEWHERE, SITE, OFFERED = "2001:db8:ffff::1", "fd77::/48", "2001:db8:1::/64"
ON_LINK, AUTONOMOUS, FOR_EVER = 0x80, 0x40, 0xFFFFFFFF  # RFC 4861 §4.6.2


def advertise(node, interface):
    """A default route, a more specific one, on-link prefixes, and a prefix for addresses."""

    def prefix(text, flags, lifetime=3600):
        network = ip_network(text)
        packed, length = network.network_address.packed, network.prefixlen
        return struct.pack("!BBBBIII16s", 3, 4, length, flags, lifetime, lifetime, 0, packed)

    route = struct.pack("!BBBBI16s", 24, 3, 56, 0, 3600, ip_network(SITE).network_address.packed)
    options = route + prefix("fd77::/64", ON_LINK) + prefix("2001:db8:ff00::/40", ON_LINK, FOR_EVER)
    options += prefix(OFFERED, ON_LINK | AUTONOMOUS)
    sock = node.open_socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6)
    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, 255)
    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_LOOP, 0)
    header = struct.pack("!BBHBBHII", 134, 0, 0, 64, 0, 1800, 0, 0)
    sock.sendto(header + options, ("ff02::1", 0, 0, node.namespace.index(interface)))


def has_offered_address(node, interface="radio0"):
    return any(address.startswith("2001:db8:1:") for address in node.addresses(interface))


def goes_by_the_mesh(node, address):
    return "proto 181" in ip(node, f"-6 route get {address}")


def await_the_mesh(node, *addresses):
    for address in addresses:
        wait_until(lambda a=address: goes_by_the_mesh(node, a), f"the mesh's route to {address}", 5)


def with_outsider(lab):
    """Node 3 is in range of node 2 and runs no router."""
    mesh = Mesh(lab, chain(3), families=[6])
    mesh.nodes[2].namespace.set_sysctl("net/ipv6/conf/radio0/accept_ra_rt_info_max_plen", 64)
    mesh.start(1, networks("::/0", SITE))
    return mesh, mesh.nodes[2]


def radio(setting):
    return {"interface": [{"name": "radio0", "router_advertisements": setting}]}


def test_advertisements_on_a_radio_steer_nothing_and_an_uplink_keeps_its_route(lab):
    mesh, node = with_outsider(lab)
    provider = lab.node("provider")
    cable = lab.channel()
    cable.join(cable.attach(node, name="eth0", ipv6=True), cable.attach(provider, ipv6=True))
    advertise(mesh.nodes[3], "radio0")  # before the router starts, and again after
    wait_until(lambda: node.route_to("::/0"), "the outsider's route")
    daemon = mesh.start(2).wait_ready()
    await_route(node, SITE)
    advertise(mesh.nodes[3], "radio0")
    assert '"uplink"' in await_problem(daemon, "router advertisements arrive on radio0").advice
    assert goes_by_the_mesh(node, ELSEWHERE)
    assert goes_by_the_mesh(node, "fd77::1")
    assert daemon.show("interfaces")["originators"] == ["fd00::2"]

    daemon.reload(radio("ignore"))
    await_no_problem(daemon)
    advertise(provider, "radio0")
    wait_until(lambda: "dev eth0" in ip(node, f"-6 route get {ELSEWHERE}"), "the uplink's route")


def test_a_radio_can_be_set_to_take_its_address_or_its_uplink_from_advertisements(lab):
    mesh, node = with_outsider(lab)
    ip(node, "address add fd55::2/64 dev radio0 valid_lft 999 preferred_lft 999")  # as by DHCPv6
    daemon = mesh.start(2, radio("address")).wait_ready()
    await_route(node, SITE)
    advertise(mesh.nodes[3], "radio0")
    wait_until(lambda: has_offered_address(node), "an address")
    assert goes_by_the_mesh(node, "fd77:0:0:1::1")
    await_the_mesh(node, ELSEWHERE, "fd77::1", "2001:db8:1::1")
    assert node.route_to("fd55::/64")

    daemon.reload(radio("uplink"))
    advertise(mesh.nodes[3], "radio0")
    wait_until(lambda: not goes_by_the_mesh(node, ELSEWHERE), "the advertised route")
    daemon.reload(radio("address") | {"kernel": {"sysctl": False}})
    await_problem(daemon, "radio0 has routes from router advertisements")
    ip(node, "-6 route flush proto ra")
    daemon.reload(radio("ignore"))
    await_the_mesh(node, ELSEWHERE, "fd77::1")


def test_a_router_whose_only_address_is_advertised_keeps_it_without_a_setting(lab):
    mesh, node = with_outsider(lab)
    node.remove_address("radio0", "fd00::2")
    daemon = mesh.start(2).wait_ready()
    advertise(mesh.nodes[3], "radio0")
    await_log(daemon, "originator is 2001:db8:1:")
    await_route(node, SITE)
    assert node.namespace.sysctl("net/ipv6/conf/radio0/accept_ra") == "2"
    await_the_mesh(node, ELSEWHERE, "fd77::1")
    assert node.route_to(OFFERED)
