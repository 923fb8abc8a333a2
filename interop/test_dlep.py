"""Real daemons with the lab's DLEP modem."""

import socket
import subprocess
import sys

import pytest

from interop.modems import Site
from olsrv2.lab import Modem, wait_until
from olsrv2.linux.fib import is_on_link
from rfc5444 import parse_address
from tests.radio.dlep.octets import offer, point


def test_routes_follow_the_modems_in_the_labs_tour(namespaces):
    command = [sys.executable, "-m", "olsrv2", "lab", "--radio", "--logs"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("through r3") == done.stdout.count("directly") == 2
    assert done.stderr.count("the radio has lost it") == 4  # both ends, in both families
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(("control", "ipv6"), [(None, True), ("eth1", False)])
def test_a_modem_is_discovered_and_its_crash_costs_no_route(lab, control, ipv6):
    site = Site(lab, control, ipv6=ipv6)
    modem = Modem(site.modem, discovery="eth0")
    modem.up(site.mac, 6e6, 12e6)
    site.start(dlep_strict_ttl=True)
    site.wait_rates(6e6, 12e6)
    site.mesh.wait_routed()
    assert site.source()["modem"] in (f"[{site.port.link_local()}]:854", "192.0.2.1:854")

    modem.close()
    site.wait_rates(None, None)
    assert not site.mesh.unrouted()

    modem = Modem(site.modem, discovery="eth0")
    modem.up("02:ff:00:00:00:09", 3e6, addresses=["10.0.0.2"])  # the far radio's MAC address
    site.wait_rates(3e6, 3e6)
    assert len(site.logged()) == 1
    assert "is down" not in site.router.program.log()
    assert site.router.program.stop() == 0
    wait_until(lambda: not modem.connected, "the session to end")


def test_an_offer_to_port_854_with_any_ttl_and_another_tcp_port_is_followed(lab):
    site = Site(lab, "eth1", ipv6=False)
    server = site.modem.open_socket(socket.AF_INET, socket.SOCK_STREAM)
    server.bind(("192.0.2.1", 4854))
    server.listen()
    sender = site.modem.open_socket(socket.AF_INET, socket.SOCK_DGRAM)
    site.start()

    def is_followed():
        sender.sendto(offer(point("192.0.2.1", 4854)), ("192.0.2.2", 854))
        return site.source().get("modem") == "192.0.2.1:4854"

    wait_until(is_followed, "the router to take the offer")
    server.settimeout(30)
    with server.accept()[0] as router:
        assert router.recv(2) == b"\0\1"


def test_only_hosts_that_the_interface_reaches_without_a_gateway_are_on_its_link(lab):
    node = lab.node("router")
    node.add_lan("eth0", "192.0.2.2/24", "2001:db8::2/64")
    node.add_lan("eth1", "198.51.100.2/24", "2001:db8:1::2/64")
    node.add_route("10.1.0.0/16", "eth0", gateway="192.0.2.9")
    node.add_route("2001:db8:2::/64", "eth0", gateway="2001:db8::9")
    index = node.namespace.index("eth0")
    near = ["192.0.2.1", "2001:db8::1", "fe80::1"]
    far = ["10.1.0.1", "10.2.0.1", "198.51.100.1", "2001:db8:1::1", "2001:db8:2::1"]
    own = ["127.0.0.1", "192.0.2.2", "::1"]

    def on_link():
        return [each for each in near + far + own if is_on_link(parse_address(each), index)]

    assert node.namespace.call(on_link) == near
