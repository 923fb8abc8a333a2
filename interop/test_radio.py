"""The harness itself: the other tests mean nothing unless the channel behaves like a radio."""

import socket

import pytest

from olsrv2.lab import Capture, Mesh, chain, ping, wait_until


def shout(mesh, number, payload=b"anyone there?"):
    with mesh.nodes[number].open_socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"radio0")
        sock.sendto(payload, ("224.0.0.109", 269))


def heard(capture, number):
    return [datagram.payload for datagram in capture.datagrams(Mesh.address(number))]


@pytest.mark.parametrize("family", [4, 6])
def test_a_hidden_node_is_reached_only_through_a_router(lab, family):
    mesh = Mesh(lab, chain(3), shared_subnet=True)
    first, middle, last = (mesh.address(number, family) for number in (1, 2, 3))
    assert ping(mesh.nodes[1], middle, timeout=5) == 1
    assert ping(mesh.nodes[1], last, timeout=0.3) is None

    mesh.nodes[2].namespace.set_sysctl(f"net/ipv{family}/conf/all/forwarding", 1)
    length = 32 if family == 4 else 128
    mesh.nodes[1].add_route(f"{last}/{length}", "radio0", gateway=middle)
    mesh.nodes[3].add_route(f"{first}/{length}", "radio0", gateway=middle)
    assert ping(mesh.nodes[1], last, timeout=5) == 2
    assert mesh.nodes[1].route_to(last).gateway == middle


def test_a_link_goes_silent_in_one_direction_without_losing_carrier(lab):
    mesh = Mesh(lab, chain(2))
    captures = {number: Capture(radio) for number, radio in mesh.radios.items()}

    def carrier_changes():
        (link,) = mesh.nodes[2].namespace.netlink("link", "get", ifname="radio0")
        return link.get_attr("IFLA_CARRIER_CHANGES")

    before = carrier_changes()
    mesh.cut(1, 2, one_way=True)
    shout(mesh, 1, b"lost")
    shout(mesh, 2, b"heard")
    assert wait_until(lambda: heard(captures[1], 2), "the open direction") == [b"heard"]

    mesh.join(1, 2)
    shout(mesh, 1, b"back")
    assert wait_until(lambda: heard(captures[2], 1), "the restored direction") == [b"back"]
    assert carrier_changes() == before


def test_a_cut_stops_unicast_between_nodes_that_know_each_other(lab):
    mesh = Mesh(lab, chain(2), shared_subnet=True)
    assert ping(mesh.nodes[1], "10.0.0.2", timeout=5) == 1
    mesh.cut(1, 2)
    assert ping(mesh.nodes[1], "10.0.0.2", timeout=0.3) is None


def test_a_captured_frame_replayed_elsewhere_arrives_from_its_first_sender(lab):
    mesh = Mesh(lab, chain(3))
    capture = Capture(mesh.radios[2])
    shout(mesh, 1, b"again")
    (datagram,) = wait_until(capture.datagrams, "the frame")

    listener = mesh.nodes[3].open_socket(socket.AF_INET, socket.SOCK_DGRAM)
    listener.bind(("", 269))
    membership = socket.inet_aton("224.0.0.109") + socket.inet_aton("10.0.0.3")
    listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
    listener.settimeout(5)
    mesh.radios[2].transmit(datagram.frame)
    assert listener.recvfrom(100) == (b"again", ("10.0.0.1", datagram.source_port))
