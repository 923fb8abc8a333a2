"""The manual's programs, on real sockets beside a real daemon."""

import signal
import sys
from textwrap import indent

from interop.field import await_reply, await_route, our_routes
from olsrv2.lab import Daemon, Mesh, chain, wait_until
from olsrv2.lab.daemon import KEY
from tests.manual.pages import ROOT, blocks

NEIGHBOR, ROUTER = (
    code for code in blocks(ROOT / "docs/reference/library.md", "python") if "trio" in code
)
WITHOUT_CAPABILITIES = """
import ctypes
assert ctypes.CDLL(None).capset((ctypes.c_uint32 * 2)(0x20080522), (ctypes.c_uint32 * 6)()) == 0
"""


def run(node, code):
    """Ctrl-C must reach the program as itself, and not inside an exception group."""
    body = indent(code.replace("wlan0", "radio0"), " ")
    return node.start([sys.executable, "-c", f"try:\n{body}except KeyboardInterrupt: pass"])


def await_line(program, line):
    wait_until(lambda: line in program.log(), line)


def test_a_short_program_becomes_a_signed_symmetric_neighbour(lab):
    mesh = Mesh(lab, chain(2))
    daemon = mesh.start(1)
    (mesh.nodes[2].directory / "mesh.key").write_text(KEY.hex() + "\n")
    program = run(mesh.nodes[2], NEIGHBOR)
    for family in (4, 6):
        await_line(program, f"neighbour {mesh.address(1, family)} is up")
        await_route(mesh.nodes[1], mesh.address(2, family))
    assert [each["symmetric"] for each in daemon.show("neighbors")["neighbors"]] == [True, True]
    assert not daemon.refusals()

    program.send_signal(signal.SIGINT)
    await_line(daemon.program, "neighbour 10.0.0.2 is down: it no longer hears us")


def test_an_embedded_router_relays_and_leaves_nothing_behind(lab):
    mesh = Mesh(lab, chain(3))
    ends = mesh.start(1), mesh.start(3)
    middle = mesh.nodes[2]
    Daemon(middle, {"router": {"name": "mill"}})  # only to write the configuration
    program = run(middle, ROUTER)
    await_reply(mesh.nodes[1], "10.0.0.3", hops=2)
    await_line(program, "route to 10.0.0.3/32 via 10.0.0.3 on radio0")
    wait_until(
        lambda: all(each["name"] for each in ends[0].show("neighbors")["neighbors"]), "names"
    )

    program.send_signal(signal.SIGINT)
    assert program.wait() == 0
    assert our_routes(middle) == {}
    assert middle.namespace.sysctl("net/ipv4/ip_forward") == "0"
    await_line(ends[0].program, "neighbour 10.0.0.2 (mill) is down: it no longer hears us")


def test_a_neighbour_needs_no_right_but_that_to_its_port(lab):
    mesh = Mesh(lab, chain(2))
    mesh.start(1)
    node = mesh.nodes[2]
    (node.directory / "mesh.key").write_text(KEY.hex() + "\n")
    program = run(node, WITHOUT_CAPABILITIES + NEIGHBOR)
    await_line(program, "CAP_NET_BIND_SERVICE")
    node.namespace.set_sysctl("net/ipv4/ip_unprivileged_port_start", 269)
    await_line(program, "neighbour 10.0.0.1 is up")
