"""One router of a running OONF mesh is replaced by what `olsrv2 convert` makes of its file."""

import subprocess
import sys

import pytest

from interop import oonf
from olsrv2.files.toml_text import toml_text
from olsrv2.lab import Daemon, Mesh, chain, wait_until

# No bit rate is set, so OONF assumes its own.
OLSRD2_CONF = """
[global]
    lockfile -
[interface]
    hello_interval 500m
    hello_validity 3
[interface=radio0]
[olsrv2]
    tc_interval 1
    lan 192.168.{n}.1/24 metric=5
[lan_import=lan]
    interface lan0
    matches fd07::/16
"""


def routes_of_protocol_100(node):
    """The next hop to a neighbour is that neighbour, whether or not the route names it."""
    return {
        (route.destination, route.gateway or route.destination.split("/")[0], route.priority)
        for route in node.routes()
        if route.protocol == 100
    }


@pytest.mark.skipif(not oonf.PLAIN, reason="live tier: set OLSRD2 to OONF's olsrd2")
def test_a_converted_router_takes_the_place_of_the_oonf_router_between_two_others(lab):
    mesh = Mesh(lab, chain(3), families=(4, 6))
    programs, hosts = {}, {}
    for n, node in mesh.nodes.items():
        node.add_lan("lan0", f"192.168.{n}.1/24", f"fd07:{n}::1/64")
        hosts[n] = [f"192.168.{n}.1", f"fd07:{n}::1", mesh.address(n, 4), mesh.address(n, 6)]
        programs[n] = oonf.run_olsrd2(node, OLSRD2_CONF.format(n=n))
    oonf.wait_all_pairs_ping(mesh.nodes, hosts)
    before = {n: routes_of_protocol_100(node) for n, node in mesh.nodes.items()}

    middle = mesh.nodes[2]
    command = [sys.executable, "-m", "olsrv2", "convert", middle.directory / "olsrd2.conf"]
    converted = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "line 3: [global] lockfile" in converted.stderr
    router = Daemon(middle)
    router.config_path.write_text(converted.stdout)
    places = {
        "router": {"state_dir": str(middle.directory / "state")},
        "control": {"socket": str(router.socket_path)},
    }
    (middle.directory / "olsrv2.d").mkdir()
    (middle.directory / "olsrv2.d/lab.toml").write_text(toml_text(places))

    programs[2].stop()
    # Otherwise what the neighbours remember of OONF could pass for what our router announces.
    wait_until(lambda: not any(map(routes_of_protocol_100, mesh.nodes.values())), "no routes", 30)
    router.start().wait_ready()

    oonf.wait_all_pairs_ping(mesh.nodes, hosts)
    assert {n: routes_of_protocol_100(node) for n, node in mesh.nodes.items()} == before
    neighbors = router.show("neighbors")["neighbors"]
    assert [each["in_metric"] for each in neighbors] == [pytest.approx(2**21, rel=0.01)] * 4
    assert router.refusals() == {}
