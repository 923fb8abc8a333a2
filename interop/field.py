"""What the tests of field faults share: an operator's view of a node and its router."""

import subprocess
import sys

from interop.debian import installed
from olsrv2.lab import Mesh, ping, wait_until
from olsrv2.reports import diagnosis

OURS = 181  # the default route protocol
PRIORITY = 7181


def running(lab, links, configs=None, **options):
    mesh = Mesh(lab, links, **options)
    mesh.start_all(configs)
    mesh.wait_routed()
    return mesh


def await_reply(node, address, hops=1):
    wait_until(
        lambda: ping(node, address, timeout=0.3) == hops,
        f"{node.name} to reach {address} over {hops} hops",
    )


def await_route(node, prefix, **where):
    return wait_until(lambda: node.route_to(prefix, **where), f"{node.name}'s route to {prefix}")


def await_no_route(node, prefix, **where):
    wait_until(lambda: not node.route_to(prefix, **where), f"{node.name} to lose {prefix}")


def await_log(daemon, text):
    wait_until(lambda: text in daemon.program.log(), f"{daemon.node.name} to log {text!r}")


def our_routes(node, table=254):
    return {route.destination: route for route in node.routes(table) if route.protocol == OURS}


def count_routes(node, ipv4_prefix):
    """Of thousands, which pyroute2 takes seconds to list. `ipv4_prefix` is the first octet."""

    def read():
        with open("/proc/thread-self/net/route") as table:
            return table.read().splitlines()[1:]

    octets = (
        int(line.split()[1], 16).to_bytes(4, sys.byteorder) for line in node.namespace.call(read)
    )
    return sum(each[0] == ipv4_prefix for each in octets)


def networks(*prefixes):
    return {"network": [{"prefix": prefix} for prefix in prefixes]}


def olsrv2(daemon, *arguments):
    argv = [sys.executable, "-m", "olsrv2", *arguments, "-c", daemon.config_path]
    return subprocess.run(argv, capture_output=True, text=True, timeout=60)


def ip(node, command):
    """Run iproute2's `ip` on the node, as an operator would."""
    argv = [installed("ip", "iproute2"), *command.split()]
    return node.namespace.call(lambda: subprocess.check_output(argv, text=True))


def problems(daemon):
    """What a bare `olsrv2 show` lists."""
    return diagnosis.problems({name: daemon.show(name) for name in diagnosis.NEEDED})


def await_problem(daemon, text, timeout=15):
    def find():
        return next((each for each in problems(daemon) if text in each.what), None)

    return wait_until(find, f"{daemon.node.name} to show {text!r}", timeout, interval=0.1)


def await_no_problem(daemon, timeout=15):
    wait_until(lambda: not problems(daemon), f"no problem on {daemon.node.name}", timeout, 0.1)
