"""Seven secured daemons with default settings, from start to stop."""

import time
from itertools import permutations

from olsrv2.lab import Mesh, ping, ring, wait_until

SIZE = 7
LAN = {"192.168.7.0/24": "192.168.7.1", "fd07::/64": "fd07::1"}


def wrong_pairs(mesh, distance):
    """The pairs that do not ping, in both families, over a path of the right length."""
    return [
        (a, b, family)
        for a, b in permutations(mesh.nodes, 2)
        for family in mesh.families
        if ping(mesh.nodes[a], mesh.address(b, family), timeout=0.2) != distance(a, b)
    ]


def round_the_ring(a, b):
    return min((a - b) % SIZE, (b - a) % SIZE)


def along_the_chain(a, b):
    return abs(a - b)


def test_a_ring_carries_packets_heals_a_silent_link_and_cleans_up(lab, record_property):
    mesh = Mesh(lab, ring(SIZE))
    mesh.nodes[4].add_lan("lan0", "192.168.7.1/24", "fd07::1/64")
    for node in mesh.nodes.values():
        node.add_route("198.51.100.0/24", "radio0")
        node.add_route("2001:db8::/32", "radio0")
    # Someone else's route to a destination that the router will have one for, too.
    mesh.nodes[1].add_route("10.0.0.3/32", "radio0", priority=50_000)
    before = {number: set(node.routes()) for number, node in mesh.nodes.items()}

    mesh.start_all({4: {"network": [{"prefix": prefix} for prefix in LAN]}})
    mesh.wait_routed()
    wait_until(lambda: not wrong_pairs(mesh, round_the_ring), "all pairs to ping")
    for prefix, host in LAN.items():
        wait_until(lambda host=host: ping(mesh.nodes[1], host) == 3, f"a reply from {host}")
        assert mesh.nodes[1].route_to(prefix)

    mesh.cut(1, SIZE)
    cut_at = time.monotonic()
    for family in mesh.families:
        far_end = mesh.address(SIZE, family)
        wait_until(lambda to=far_end: ping(mesh.nodes[1], to, timeout=0.1) == 6, "the long way")
    repair_time = time.monotonic() - cut_at
    record_property("repair_seconds", round(repair_time, 1))
    assert repair_time <= 10
    wait_until(lambda: not wrong_pairs(mesh, along_the_chain), "all pairs to ping again")

    for number, daemon in mesh.daemons.items():
        assert daemon.refusals().total() == 0
        assert daemon.program.stop() == 0
        assert set(mesh.nodes[number].routes()) == before[number]
