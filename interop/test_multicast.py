"""Multicast between real daemons, sent and received by programs that name no interface."""

import os
import pwd
import socket
import time
from pathlib import Path

import pytest

from interop import oonf
from interop.multicast import FAST, GROUP, GROUP6, PORT, Receiver, add_lan, sender, wait_flooded
from olsrv2.lab import Mesh, chain
from olsrv2.lab.waiting import wait_until

LONG = bytes(range(256)) * 40

pytestmark = pytest.mark.skipif(
    not os.access("/dev/net/tun", os.R_OK | os.W_OK), reason="this user cannot open /dev/net/tun"
)


def exchange(source, receivers, group, payloads, sock=None):
    """Check that each receiver gets just these. Any further copy would come before the last."""
    wait_flooded(source, receivers, group)
    sock = sock or sender(source, group)
    for payload in payloads:
        sock.sendto(payload, (group, PORT))
    for last in (b"nearly the end", b"the end"):
        sock.sendto(last, (group, PORT))
        wait_until(lambda last=last: all(last in each.read() for each in receivers), "the last")
    for each in receivers:
        got = [payload for payload in each.payloads if not payload.startswith(b"probe")]
        assert sorted(got) == sorted([*payloads, b"nearly the end", b"the end"])


def kernel_state(node):
    paths = [Path("/proc/thread-self/net", n) for n in ("dev_mcast", "igmp", "igmp6", "packet")]
    files = [node.namespace.call(path.read_text) for path in paths]
    return node.namespace.call(socket.if_nameindex), node.routes(255), files


def test_programs_on_routers_and_hosts_get_each_datagram_once(lab):
    mesh = Mesh(lab, [(1, 2), (1, 3), (2, 3), (2, 4), (3, 4), (4, 5)])
    near, far = lab.node("near"), lab.node("far")
    add_lan(lab, 1, [mesh.nodes[1]], [near])
    add_lan(lab, 2, [mesh.nodes[4], mesh.nodes[5]], [far])
    with_lan = {"multicast": FAST | {"interfaces": ["lan0"]}}
    mesh.start_all({n: with_lan if n in (1, 4, 5) else {"multicast": FAST} for n in mesh.nodes})
    mesh.wait_routed()
    for group in (GROUP, GROUP6):
        receivers = [Receiver(node, group) for node in (*mesh.nodes.values(), near, far)]
        for source in (near, far, mesh.nodes[2], mesh.nodes[5]):
            full = b"f" * (1452 if group == GROUP6 else 1472)  # no room is left for a mark
            exchange(source, receivers, group, [b"same", b"same", b"same", full, full, LONG, LONG])
    roles = [mesh.daemons[n].show("multicast")["attached"][0]["role"] for n in (4, 5)]
    assert roles == ["designated", "standby"]


@pytest.mark.parametrize("originator_on", ["radio0", "lo"])
def test_a_connected_socket_names_no_interface_either(lab, originator_on):
    mesh = Mesh(lab, chain(3), families=(4,))
    first, host = mesh.nodes[1], lab.node("host")
    if originator_on == "lo":
        first.add_address("lo", "10.1.0.1")
    add_lan(lab, 1, [first], [host])
    settings = {"groups": [GROUP], "raise_ttl": [GROUP], "interfaces": ["lan0"]}
    mesh.start_all({number: {"multicast": settings} for number in mesh.nodes})
    receivers = [Receiver(node) for node in (*mesh.nodes.values(), host)]
    for ttl in (1, 8):
        connected = sender(first, ttl=ttl)
        connected.connect((GROUP, PORT))
        exchange(first, receivers, GROUP, [b"same", b"same", bytes(2000)], connected)
    assert not any(each.show("multicast")["problems"] for each in mesh.daemons.values())


def test_low_ttls_are_raised_or_reported_and_other_groups_stay_on_their_link(lab):
    mesh = Mesh(lab, chain(3), families=(4,))
    settings = {"groups": ["239.2.0.0/16"], "raise_ttl": [GROUP]}
    mesh.start_all({number: {"multicast": settings} for number in mesh.nodes})
    first, last = mesh.nodes[1], mesh.nodes[3]
    for node in mesh.nodes.values():
        node.add_route("239.3.0.0/16", "radio0")
    receiver, unraised = Receiver(last), Receiver(last, "239.2.9.9")
    near, far = (Receiver(mesh.nodes[number], "239.3.0.1") for number in (2, 3))
    wait_flooded(first, [receiver])
    sender(first, ttl=1).sendto(b"too low", ("239.2.9.9", PORT))
    bound = sender(first)
    bound.bind((mesh.address(1), 0))
    bound.sendto(b"unlisted", ("239.3.0.1", PORT))
    exchange(first, [receiver], GROUP, [b"raised"], sender(first, ttl=1))
    assert (unraised.read(), near.read(), far.read()) == ([], [b"unlisted"], [])
    for number in (1, 2):
        report = mesh.daemons[number].show("multicast")
        assert report["dropped"]["ttl"] == 1
        assert "239.2.9.9 are being dropped because their TTL" in report["problems"][0]["what"]


def test_a_host_may_leave_checksums_to_its_network_card(lab):
    mesh = Mesh(lab, chain(2))
    host, router = lab.node("host"), mesh.nodes[1]
    peer = {"ifname": "eth0", "net_ns_fd": host.namespace.fd}
    router.namespace.netlink("link", "add", ifname="lan0", kind="veth", peer=peer, state="up")
    host.set_up("eth0")
    host.add_address("eth0", "192.168.1.2/24")
    host.add_address("eth0", "fd01::2/64")
    host.add_route("0.0.0.0/0", "eth0")
    mesh.start_all({1: {"multicast": FAST | {"interfaces": ["lan0"]}}, 2: {"multicast": FAST}})
    for group in (GROUP, GROUP6):
        receivers = [Receiver(node, group) for node in mesh.nodes.values()]
        exchange(host, receivers, group, [b"odd", b"even"])


def test_a_program_outlives_a_crash_and_nothing_outlives_a_stop(lab):
    mesh = Mesh(lab, chain(2))
    node, config = mesh.nodes[2], {"multicast": FAST, "kernel": {"sysctl": False}}
    before = kernel_state(node)
    mesh.start_all({1: {"multicast": FAST}, 2: config})
    receivers = {group: Receiver(node, group) for group in (GROUP, GROUP6)}
    mesh.daemons[2].program.kill()
    mesh.start(2, config).wait_ready()
    for group, receiver in receivers.items():
        wait_flooded(mesh.nodes[1], [receiver], group)
    mesh.daemons[2].reload({"kernel": {"sysctl": False}})
    assert node.namespace.call(socket.if_nameindex) == before[0]
    mesh.daemons[2].reload(config)
    wait_flooded(mesh.nodes[1], [receivers[GROUP]])
    assert mesh.daemons[2].program.stop() == 0
    assert kernel_state(node) == before


def test_no_reverse_path_filter_keeps_datagrams_from_programs(lab):
    mesh = Mesh(lab, chain(2), families=(4,))
    first, second = mesh.nodes.values()
    second.namespace.set_sysctl("net/ipv4/conf/all/rp_filter", 1)
    second.add_route(f"{mesh.address(1)}/32", "radio0")  # or the filter would drop its HELLOs
    config = {"multicast": {"groups": [GROUP]}}
    mesh.start_all({1: config, 2: config | {"kernel": {"sysctl": False}}})
    wait_flooded(first, [Receiver(second)])
    first.namespace.set_sysctl("net/ipv4/conf/smf0/rp_filter", 1)
    wait_flooded(second, [Receiver(first)])


def test_a_router_that_changes_its_user_keeps_what_multicast_needs(lab):
    mesh = Mesh(lab, chain(2), families=(4,))
    try:
        os.chown(mesh.nodes[2].directory, pwd.getpwnam("nobody").pw_uid, -1)
    except OSError:
        pytest.skip("only root can become another user")
    lab.directory.chmod(0o711)
    config = {"multicast": {"groups": [GROUP]}}
    mesh.start_all({1: config, 2: config | {"router": {"user": "nobody"}}})
    exchange(mesh.nodes[1], [Receiver(mesh.nodes[2])], GROUP, [b"to nobody"])


def test_a_flood_of_data_is_limited_and_costs_no_route(lab):
    mesh = Mesh(lab, chain(3), families=(4,))
    rates = {1: {"max_rate": "1G"}, 2: {}, 3: {}}
    mesh.start_all({n: {"multicast": {"groups": [GROUP]} | rates[n]} for n in mesh.nodes})
    mesh.wait_routed()
    receiver, sock = Receiver(mesh.nodes[3]), sender(mesh.nodes[1])
    wait_flooded(mesh.nodes[1], [receiver])
    started = time.monotonic()
    while time.monotonic() < started + 7:  # longer than a link is held
        for _ in range(50):
            sock.sendto(bytes(972), (GROUP, PORT))
        time.sleep(0.01)
    arrived = len(receiver.read())
    assert 0 < 8000 * arrived <= 100_000 * (time.monotonic() - started + 2) + 8000
    assert mesh.daemons[2].show("multicast")["dropped"]["rate"] > 0
    assert not mesh.unrouted()
    assert "is down" not in lab.logs()


def test_data_does_not_keep_a_short_queue_full(lab):
    mesh = Mesh(lab, chain(2), families=(4,))
    first, index = mesh.nodes[1], mesh.radios[1].index
    first.namespace.netlink(
        "tc", "add", "tbf", index, 0x10000, rate=125_000, burst=4000, limit=8000
    )
    mesh.start_all({n: {"multicast": {"groups": [GROUP], "max_rate": "20M"}} for n in mesh.nodes})
    wait_flooded(first, [Receiver(mesh.nodes[2])])
    sock = sender(first)
    for _ in range(2000):
        sock.sendto(bytes(200), (GROUP, PORT))

    def not_sent():
        return mesh.daemons[1].show("multicast")["dropped"]["not_sent"]

    wait_until(lambda: not_sent() > 500, "the queue to overflow")
    (queue,) = first.namespace.netlink("get_qdiscs", index)
    assert 0 < queue.get_attr("TCA_STATS")["drop"] < not_sent() / 4


@pytest.mark.skipif(not oonf.PLAIN, reason="OLSRD2 does not name OONF's daemon")
def test_oonf_routes_with_us_and_leaves_no_hole(lab):
    mesh = Mesh(lab, [(1, 2), (1, 3), (2, 4), (3, 4), (2, 5)], families=(4,))
    for number in (2, 5):  # only 2 reaches 5, so it is the flooding MPR of 1
        oonf.start_olsrd2(mesh.nodes[number], quick=True)
    for number in (1, 3, 4):
        mesh.start(number, {"security": oonf.UNSIGNED, "multicast": {"groups": [GROUP]}})
    mesh.wait_routed()
    exchange(mesh.nodes[1], [Receiver(mesh.nodes[4])], GROUP, [b"round OONF"])
