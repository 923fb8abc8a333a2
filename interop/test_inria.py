"""Real daemons of the inria-2006 profile: with each other, with olsrd, and under tshark's eye."""

import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import dpkt
import pytest

from interop import debian
from interop.olsrd import OLSRD, start_olsrd
from interop.oonf import wait_all_pairs_ping
from olsrv2.lab import Capture, Mesh, TimedOut, chain, ping, wait_until

ROUTER = {"profile": "inria-2006", "hello_interval": 0.5, "tc_interval": 1, "neighb_hold_time": 4}
PLAIN = {"router": ROUTER, "security": {"mode": "off"}}


def with_lan(node, number):
    node.add_lan("lan0", f"192.168.{number}.1/24")
    return {"network": [{"prefix": f"192.168.{number}.0/24"}]}


@pytest.mark.parametrize("freshness", ["clock", "handshake"])
def test_a_signed_chain_carries_pings_and_networks(lab, freshness):
    mesh = Mesh(lab, chain(4), families=(4,))
    usual = {"router": ROUTER, "security": {"freshness": freshness}}
    capture = Capture(mesh.radios[2])
    mesh.start_all({1: usual | with_lan(mesh.nodes[1], 1), 2: usual, 3: usual, 4: usual})
    last = mesh.daemons[4]
    last.configure(usual | with_lan(mesh.nodes[4], 4))
    last.program.send_signal(signal.SIGHUP)
    wait_until(lambda: ping(mesh.nodes[1], "192.168.4.1", source="192.168.1.1") == 3, "a ping", 40)
    assert ping(mesh.nodes[4], "10.0.0.1") == 3

    datagrams = capture.datagrams(port=698)
    assert {(each.source_port, each.destination) for each in datagrams} == {
        (698, "255.255.255.255")
    }
    assert {0xCC} <= {each.payload[4] for each in datagrams} <= {0xCC, 0xCD, 0xCF, 0xD1}
    assert set(last.refusals()) <= ({"unknown-clock"} if freshness == "handshake" else set())
    assert last.program.log().count("MD5 is for compatibility only") == 1
    assert last.program.stop() == 0
    assert mesh.nodes[4].route_to("10.0.0.1") is None


@pytest.mark.skipif(not OLSRD, reason="live RFC 3626 tier: set OLSRD to OLSR.org's olsrd")
def test_unsigned_routers_share_a_mesh_with_olsrd(lab):
    """Odd nodes are ours. Each kind has a second interface once, and so sends MID."""
    mesh = Mesh(lab, chain(5), families=(4,))
    addresses = {n: [f"10.0.0.{n}", f"192.168.{n}.1"] for n in mesh.nodes}
    for number, node in mesh.nodes.items():
        networks = with_lan(node, number)
        interfaces = ["radio0"]
        if number in (4, 5):
            node.add_lan("spare0", f"10.0.1.{number}/32")
            interfaces.append("spare0")
            addresses[number].append(f"10.0.1.{number}")
        if number % 2:
            config = PLAIN | networks | {"interface": [{"name": name} for name in interfaces]}
            mesh.start(number, config)
        else:
            start_olsrd(node, interfaces, [(f"192.168.{number}.0", "255.255.255.0")])
    # olsrd drops a route calculation that is due within a second of the last one, and in a still
    # mesh no other follows. So the middle router keeps announcing something new.
    middle = mesh.daemons[3].wait_ready()
    for turn in range(12):
        with suppress(TimedOut):
            wait_all_pairs_ping(mesh.nodes, addresses, timeout=4)
            break
        networks = [{"prefix": "192.168.3.0/24"}, {"prefix": f"172.16.{turn}.0/24"}]
        middle.configure(PLAIN | {"network": networks})
        middle.request({"reload": None})
    wait_all_pairs_ping(mesh.nodes, addresses, timeout=4)
    assert ping(mesh.nodes[1], "10.0.1.5") == 4
    assert [daemon.refusals() for daemon in mesh.daemons.values()] == [{}] * 3


def test_tshark_reads_all_four_plain_messages(lab):
    debian.installed("tshark", "tshark")
    mesh = Mesh(lab, chain(3), families=(4,))
    middle = mesh.nodes[2]
    middle.add_address("radio0", "10.0.1.2")
    capture = Capture(mesh.radios[2])
    usual = PLAIN | {"router": ROUTER | {"tc_redundancy": 0}}  # so that the ends send no TC
    mesh.start_all({1: usual, 2: usual | with_lan(middle, 2), 3: usual})
    both_neighbors = bytes((10, 0, 0, 1, 10, 0, 0, 3))

    def has_full_tc():
        sent = [each.payload for each in capture.datagrams("10.0.0.2", 698)]
        return any(each[4] == 2 and both_neighbors in each for each in sent)

    wait_until(has_full_tc, "a TC with both neighbours")
    path = Path(middle.directory, "olsr.pcap")
    with path.open("wb") as file:
        dpkt.pcap.Writer(file).writepkts(
            (0, each.frame) for each in capture.datagrams("10.0.0.2", 698)
        )
    expected = {
        "olsr.message_type": {"1", "2", "3", "4"},
        "olsr.origin_addr": {"10.0.0.2"},
        "olsr.vtime": {"3", "4"},
        "olsr.htime": {"0.5"},
        "olsr.willingness": {"3"},
        "olsr.neighbor_addr": {"10.0.0.1", "10.0.0.3"},
        "olsr.interface_addr": {"10.0.1.2"},
        "olsr.network_addr": {"192.168.2.0"},
        "olsr.netmask": {"255.255.255.0"},
        "_ws.malformed": set(),
        "olsr.not_enough_bytes": set(),
    }
    command = ["tshark", "-n", "-r", str(path), "-T", "fields", *(f"-e{name}" for name in expected)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    columns = zip(*(line.split("\t") for line in lines), strict=True)
    found = [set(",".join(column).split(",")) - {""} for column in columns]
    assert dict(zip(expected, found, strict=True)) == expected
