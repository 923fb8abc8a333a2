"""Our routes among other programs' doings, across restarts, and kernel routes imported."""

import signal
import socket
from contextlib import closing, contextmanager

import pytest

from interop.field import (
    OURS,
    PRIORITY,
    await_log,
    await_no_route,
    await_reply,
    await_route,
    count_routes,
    networks,
    our_routes,
    running,
)
from olsrv2.lab import Daemon, Mesh, Traffic, chain, wait_until
from olsrv2.linux import fib
from rfc5444.address import parse_address

STATIC, DHCP = 4, 16


def change_many(node, action, prefixes, interface, table=254):
    """pyroute2 would take seconds."""
    index = node.namespace.index(interface)
    routes = [
        fib.KernelRoute(fib.Slot(parse_address(prefix), table, 0), STATIC, index, None)
        for prefix in prefixes
    ]
    with closing(node.namespace.call(fib.Fib)) as kernel:
        for at in range(0, len(routes), 50):
            assert not kernel.change([fib.Change(action, each) for each in routes[at : at + 50]])


def many(count):
    return [f"20.{i >> 8}.{i & 255}.0/24" for i in range(count)]


@contextmanager
def paused(daemon):
    daemon.program.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        daemon.program.send_signal(signal.SIGCONT)


def flush(node):
    for prefix in our_routes(node):
        node.remove_route(prefix, proto=OURS)


def test_flushed_routes_return_even_if_the_news_of_it_was_lost(lab):
    mesh = running(lab, chain(2), {2: networks("192.168.2.0/24", "fd02::/48")})
    node = mesh.nodes[1]
    wait_until(lambda: len(our_routes(node)) == 4, "the networks")
    before = our_routes(node)
    flush(node)
    wait_until(lambda: our_routes(node) == before, "the routes to return", 2)

    with paused(mesh.daemons[1]):
        change_many(node, fib.Action.ADD, many(3000), "radio0", table=77)  # fills its socket
        for prefix in before:
            node.remove_route(prefix, proto=OURS)
    wait_until(lambda: count_routes(node, 192), "the routes to return after an overflow", 5)


def test_other_programs_routes_to_our_prefixes_are_never_changed_or_removed(lab):
    prefixes = ("192.168.1.0/24", "192.168.2.0/24", "192.168.3.0/24", "fd01::/48", "fd02::/48")
    mesh = Mesh(lab, chain(2))
    node = mesh.nodes[1]
    node.add_lan("lan", "172.16.0.1/24", "fd16::1/64")
    theirs = {"oif": node.namespace.index("lan"), "proto": STATIC, "priority": PRIORITY}
    node.add_route("192.168.1.0/24", "lan", proto=STATIC)
    node.add_route("192.168.2.0/24", "lan", proto=STATIC, priority=PRIORITY)
    mesh.start_all({2: networks(*prefixes)})
    wait_until(lambda: {*prefixes} - {*our_routes(node)} == {"192.168.2.0/24"}, "the networks")

    node.namespace.netlink("route", "replace", dst="192.168.3.0/24", **theirs)
    # IPv6 makes one multipath route of theirs and ours.
    node.namespace.netlink("route", "append", dst="fd01::/48", gateway="fd16::9", **theirs)
    wait_until(lambda: "fd01::/48" not in our_routes(node), "us to give way")
    node.remove_route("192.168.2.0/24", proto=STATIC)
    wait_until(lambda: "192.168.2.0/24" in our_routes(node), "us to take the free place")

    assert mesh.daemons[1].program.stop() == 0
    left = {(r.destination, r.interface, r.protocol) for r in node.routes() if r.protocol != 2}
    assert left == {(p, "lan", STATIC) for p in ("192.168.1.0/24", "192.168.3.0/24", "fd01::/48")}


def test_a_route_that_the_kernel_refuses_is_logged_once_and_spoils_no_other(lab):
    mesh = Mesh(lab, [*chain(3), (1, 4)], families=[4])
    node = mesh.nodes[1]
    # Linux takes no local address for a gateway, and the router is not told of this interface.
    node.add_lan("lan")
    local = {"dst": "10.0.0.2/32", "table": 255, "type": "local", "scope": 254}
    node.namespace.netlink("route", "add", oif=node.namespace.index("lan"), **local)
    mesh.start_all({4: networks("192.168.4.0/24")})
    await_log(mesh.daemons[1], "route to 10.0.0.3/32 is not installed: the kernel refused it")
    await_route(node, "192.168.4.0/24")

    node.namespace.netlink("route", "del", **local)
    await_reply(node, "10.0.0.3", hops=2)
    assert mesh.daemons[1].program.log().count("warning: the route to") == 1


def test_a_next_hop_changes_in_one_step_and_loses_no_packet(lab):
    def preferring(relay):
        addresses = [Mesh.address(relay, family) for family in (4, 6)]
        neighbor = [{"address": addresses, "metric": 10}]
        # Less than the way round, so that only r1's route changes, and no loop comes between.
        return {"interface": [{"name": "radio0", "metric": 150, "neighbor": neighbor}]}

    fixed = {"router": {"metric": 100}}
    configs = {1: fixed, 2: fixed, 3: fixed, 4: preferring(2)}
    mesh = running(lab, [(1, 2), (1, 3), (2, 4), (3, 4)], configs)
    node, targets = mesh.nodes[1], ("10.0.0.4", "fd00::4")

    def await_relay(relay):
        gateways = [mesh.address(relay), mesh.radios[relay].link_local()]
        wait_until(lambda: [node.route_to(t).gateway for t in targets] == gateways, f"r{relay}")

    await_relay(2)
    news = node.open_socket(socket.AF_NETLINK, socket.SOCK_RAW)
    news.bind((0, fib.ROUTE_GROUPS))
    with (
        Traffic(node, mesh.nodes[4], "10.0.0.4") as v4,
        Traffic(node, mesh.nodes[4], "fd00::4") as v6,
    ):
        mesh.daemons[4].reload(preferring(3))
        await_relay(3)
    assert (v4.lost, v6.lost) == ([], [])
    news.setblocking(False)
    kinds = {news.recv(4096)[4] for _ in targets}
    assert kinds == {24}  # RTM_NEWROUTE, with no RTM_DELROUTE before it


def test_after_a_kill_the_next_start_has_the_mesh_and_removes_what_is_stale(lab):
    mesh = running(lab, chain(4), families=[4])
    node, daemon = mesh.nodes[1], mesh.daemons[1]
    daemon.program.kill()
    node.add_route("192.168.99.0/24", "radio0", proto=OURS, priority=PRIORITY)
    node.remove_route("10.0.0.4/32", proto=OURS)
    (node.directory / "state/state.json").write_text('{"version": 1, "sequ')
    (node.directory / "state/state.new").write_text("{")
    assert daemon.socket_path.is_socket()

    daemon.start().wait_ready()
    expected = {"10.0.0.2/32", "10.0.0.3/32", "10.0.0.4/32"}
    wait_until(lambda: our_routes(node).keys() == expected, "the whole mesh and no more", 10)
    await_reply(mesh.nodes[4], "10.0.0.1", hops=3)


@pytest.mark.parametrize(("keep", "stop"), [(True, signal.SIGTERM), (False, signal.SIGUSR1)])
def test_traffic_goes_on_through_a_router_that_restarts_keeping_its_routes(lab, keep, stop):
    mesh = running(lab, chain(4), {2: {"kernel": {"keep_routes": keep}}})
    first, last, daemon = mesh.nodes[1], mesh.nodes[4], mesh.daemons[2]
    await_reply(first, "10.0.0.4", hops=3)
    await_reply(first, "fd00::4", hops=3)
    with Traffic(first, last, "10.0.0.4") as out, Traffic(last, first, "fd00::1") as back:
        daemon.program.send_signal(stop)
        assert daemon.program.wait(30) == 0
        # It goes when the adoption ends, by when all that is to be learnt again must have been.
        mesh.nodes[2].add_route("192.168.99.0/24", "radio0", proto=OURS, priority=PRIORITY)
        slow_start = out.sent + 600  # as long as a link is otherwise held
        wait_until(lambda: out.sent > slow_start, "more packets")
        daemon.start()
        await_no_route(mesh.nodes[2], "192.168.99.0/24")
    assert (out.lost, back.lost) == ([], [])
    assert mesh.unrouted() == []
    assert daemon.program.stop() == 0
    assert bool(our_routes(daemon.node)) == keep
    assert daemon.node.namespace.sysctl("net/ipv4/ip_forward") == str(int(keep))


def test_a_second_daemon_is_refused_and_a_clean_stop_is_told_to_the_neighbours(lab):
    patient = {"router": {"h_hold_time": 120, "state_dir": "/proc/unwritable"}}
    mesh = running(lab, chain(2), {1: patient})
    first = mesh.daemons[1]
    await_log(first, "cannot write /proc/unwritable/state.json")

    second = Daemon(mesh.nodes[1], patient).start().program
    assert second.wait(30) == 1
    assert "already running" in second.log()
    assert first.show("routes")["routes"]
    assert mesh.unrouted() == []

    assert first.program.stop() == 0
    wait_until(lambda: not our_routes(mesh.nodes[2]), "the neighbour to drop its routes", 5)


def test_kernel_routes_are_imported_by_filter_and_withdrawn_when_they_go(lab):
    mesh = Mesh(lab, chain(3), families=[4])
    gateway, far = mesh.nodes[1], mesh.nodes[3]
    gateway.add_lan("uplink", "172.16.0.1/24")
    gateway.add_lan("lan", "172.17.0.1/24")
    gateway.add_route("0.0.0.0/0", "uplink", gateway="172.16.0.9", proto=DHCP)
    gateway.add_route("30.0.0.0/8", "lan", proto=DHCP)
    gateway.add_route("20.0.0.0/24", "lan", table=77)
    imports = [
        {"interface": "up*", "protocol": "dhcp"},
        {"table": 77, "prefix": "20.0.0.0/8+"},
        {"prefix": "192.168.0.0/16+"},
    ]
    mesh.start_all(
        {
            1: {"import": imports},
            2: {"kernel": {"deny": ["0.0.0.0/0"], "allow": ["0.0.0.0/0", "192.168.0.0/16+"]}},
            3: networks("192.168.3.0/24"),
        }
    )
    await_route(far, "0.0.0.0/0")
    await_route(gateway, "192.168.3.0/24")
    await_route(mesh.nodes[2], "192.168.3.0/24")
    topology = mesh.daemons[2].show("topology")["routers"]
    (entries,) = (each["advertises"] for each in topology if each["originator"] == "10.0.0.1")
    announced = [each["address"] for each in entries if each["kind"] == "network"]
    assert announced == ["0.0.0.0/0", "20.0.0.0/24"]

    change_many(gateway, fib.Action.ADD, many(3000)[1:], "lan", table=77)
    wait_until(lambda: count_routes(far, 20) == 3000, "thousands of networks")
    assert our_routes(mesh.nodes[2]).keys() == {"10.0.0.1/32", "10.0.0.3/32", "192.168.3.0/24"}
    gateway.set_up("lan", False)  # the kernel drops the routes, and announces none of that
    wait_until(lambda: count_routes(far, 20) == 0, "their withdrawal")
    gateway.set_up("uplink-far", False)  # the route stays in the kernel
    await_no_route(far, "0.0.0.0/0")
