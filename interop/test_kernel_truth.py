"""What the daemon announces, shows and restores agrees with the kernel's state."""

import json
import signal
import socket
import threading
import time
from contextlib import closing, contextmanager, nullcontext, suppress
from subprocess import CalledProcessError

import pytest

from interop.field import (
    await_log,
    await_no_problem,
    await_problem,
    await_reply,
    await_route,
    ip,
    networks,
    olsrv2,
    our_routes,
    problems,
    running,
)
from interop.tunnel import tunnel
from olsrv2.lab import Daemon, Mesh, chain, ring, wait_until
from olsrv2.linux import fib
from rfc5444.address import parse_address

DEFAULTS = ("0.0.0.0/0", "::/0")
IMPORT_DEFAULTS = {"import": [{"prefix": list(DEFAULTS)}]}


def add_uplink(node):
    node.add_lan("uplink", "172.16.0.1/24", "fd16::1/64")
    wait_until(lambda: "LOWER_UP" in ip(node, "link show uplink"), "carrier")


def shown_route(daemon, prefix):
    return next((r for r in daemon.show("routes")["routes"] if r["destination"] == prefix), {})


def test_an_import_is_withdrawn_however_the_kernel_stops_forwarding_by_it(lab):
    mesh = running(lab, chain(2), {2: IMPORT_DEFAULTS})
    near, gateway = mesh.nodes[1], mesh.nodes[2]
    add_uplink(gateway)
    ip(gateway, "nexthop add id 7 via 172.16.0.9 dev uplink")
    plain = "route replace default via 172.16.0.9 metric 5"
    expiring = "-6 route replace default via fd16::9 expires 99"
    for prefix, giving, taking in (
        ("0.0.0.0/0", "route add default nhid 7", "nexthop del id 7"),
        ("0.0.0.0/0", plain, "route replace unreachable default metric 5"),
        ("0.0.0.0/0", plain, "route add blackhole default metric 1"),
        ("0.0.0.0/0", "route del blackhole default metric 1", "rule add iif radio0 prohibit"),
        ("::/0", expiring, "-6 route replace default via fd16::9 expires 1"),
        ("::/0", expiring, "-6 route append default via fd16::9 expires 1"),
        ("::/0", expiring, "-6 rule add iif radio0 unreachable"),
    ):
        ip(gateway, giving)
        await_route(near, prefix)
        # `append` answers "File exists", and shortens the lifetime without a notification.
        with suppress(CalledProcessError) if "append" in taking else nullcontext():
            ip(gateway, taking)
        wait_until(lambda p=prefix: not near.route_to(p), f"a withdrawal after {taking}", 10)


def test_a_gateway_whose_uplink_loses_carrier_uses_the_other_gateway(lab):
    mesh = Mesh(lab, chain(3))
    for number in (2, 3):
        add_uplink(mesh.nodes[number])
        ip(mesh.nodes[number], "route add default via 172.16.0.9")
        ip(mesh.nodes[number], "-6 route add default via fd16::9")
    mesh.nodes[3].add_lan("internet", "198.51.100.1", "2001:db8::1")
    mesh.start_all({2: IMPORT_DEFAULTS, 3: IMPORT_DEFAULTS})
    mesh.wait_routed()
    mesh.nodes[2].set_up("uplink-far", False)
    for address in ("198.51.100.1", "2001:db8::1"):
        await_reply(mesh.nodes[1], address, hops=2)
        await_reply(mesh.nodes[2], address)
    mesh.nodes[2].set_up("uplink-far")
    setting = "net/ipv4/conf/uplink/ignore_routes_with_linkdown"
    wait_until(lambda: mesh.nodes[2].namespace.sysctl(setting) == "0", "the setting to go back")


def static_routes(node, prefixes):
    index = node.namespace.index("uplink")
    return [fib.KernelRoute(fib.Slot(parse_address(p), 254, 9), 4, index, None) for p in prefixes]


@contextmanager
def churning(kernel, routes):
    """Another program adds and removes them in turn, about 1,000 a second."""
    stop = threading.Event()

    def churn():
        for action in (fib.Action.ADD, fib.Action.REMOVE) * 100:
            for route in routes:
                if stop.wait(0.001):
                    return
                kernel.change([fib.Change(action, route)])

    thread = threading.Thread(target=churn)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def test_no_ipv6_import_is_lost_while_another_program_changes_its_routes(lab):
    # The routers meet first, because that raises the ANSN too.
    mesh = running(lab, chain(2), {2: {"import": [{"prefix": "fd70::/16+"}]}}, families=[6])
    gateway = mesh.nodes[2]
    add_uplink(gateway)
    kept = static_routes(gateway, (f"fd70:{n:x}::/48" for n in range(1000)))
    others = static_routes(gateway, (f"fd60:{n:x}::/48" for n in range(300)))
    with closing(gateway.namespace.call(fib.Fib)) as kernel:
        for route in kept:
            assert not kernel.change([fib.Change(fib.Action.ADD, route)])

        def announced():
            routers = mesh.daemons[1].show("topology")["routers"]
            return [
                (each["ansn"], sum(entry["kind"] == "network" for entry in each["advertises"]))
                for each in routers
                if each["originator"] == "fd00::2"
            ]

        wait_until(lambda: [count for _, count in announced()] == [1000], "all the networks")
        before = announced()
        with churning(kernel, others):
            for number in range(15):  # each makes the router read the kernel again
                ip(gateway, f"link set uplink alias {number}")
                time.sleep(0.2)
        assert announced() == before


def test_settings_that_something_changes_are_put_back_or_named(lab):
    mesh = running(lab, chain(3), {3: {"kernel": {"sysctl": False}}})
    relay = mesh.nodes[2].namespace
    needed = {
        "net/ipv4/ip_forward": "1",
        "net/ipv6/conf/all/forwarding": "1",
        "net/ipv4/conf/all/rp_filter": "0",
        "net/ipv4/conf/radio0/send_redirects": "0",
        "net/ipv6/conf/radio0/accept_ra": "0",
    }
    for name, value in needed.items():
        relay.set_sysctl(name, 0 if value == "1" else 2)
    wait_until(lambda: {name: relay.sysctl(name) for name in needed} == needed, "the settings", 15)
    await_log(mesh.daemons[2], "something else changed net/")
    await_reply(mesh.nodes[1], "10.0.0.3", hops=2)

    named = await_problem(mesh.daemons[3], "net.ipv4.conf.radio0.forwarding is 0")
    assert "sysctl net.ipv4.ip_forward=1" in named.advice
    await_log(mesh.daemons[3], "net.ipv6.conf.all.forwarding is 0")


@pytest.mark.parametrize(
    ("changed", "installed", "cause"),
    [
        ({"protocol": 99}, False, "the same table and priority"),
        ({"priority": 8000}, True, "outranks"),
    ],
)
def test_routes_that_an_earlier_run_left_in_our_way_are_named(lab, changed, installed, cause):
    mesh = running(lab, chain(2), {1: {"kernel": {"keep_routes": True}}}, families=[4])
    daemon = mesh.daemons[1]
    daemon.program.kill()
    ip(mesh.nodes[1], "route replace 10.9.0.0/16 dev radio0 proto 181 metric 7181")
    daemon.configure({"kernel": changed})
    daemon.start().wait_ready()
    mesh.daemons[2].reload(networks("10.9.0.0/16"))
    wait_until(lambda: cause in str(shown_route(daemon, "10.9.0.0/16").get("problem")), "a cause")
    assert shown_route(daemon, "10.9.0.0/16")["installed"] == installed
    assert "flush table 254 proto 181" in await_problem(daemon, cause).advice
    assert cause in " ".join(olsrv2(daemon, "show", "routes").stdout.split())

    ip(mesh.nodes[1], "route flush table 254 proto 181 metric 7181")
    await_no_problem(daemon)
    wait_until(lambda: shown_route(daemon, "10.9.0.0/16")["installed"], "the route")


def test_routes_kept_under_a_worse_priority_are_named_until_the_advice_is_followed(lab):
    mesh = running(lab, chain(2), {1: {"kernel": {"keep_routes": True}}}, families=[6])
    daemon = mesh.daemons[1]
    assert daemon.program.stop() == 0
    daemon.configure({"kernel": {"priority": 7000}})
    daemon.start().wait_ready()
    advice = await_problem(daemon, "IPv6 routes of our protocol with priority 7181").advice
    ip(daemon.node, advice.split("`")[1].removeprefix("ip "))
    await_no_problem(daemon)
    await_reply(daemon.node, "fd00::2")


def test_a_table_that_the_rules_pass_over_is_named_and_so_are_routes_left_in_another(lab):
    mesh = Mesh(lab, chain(2))
    node = mesh.nodes[1]
    add_uplink(node)
    ip(node, "route add 10.9.0.0/16 dev radio0 proto 181 metric 7181 table 110")
    ip(node, "route add 10.8.0.0/16 dev uplink proto 181 metric 7181 table 112")  # another router's
    mesh.start_all({1: {"kernel": {"table": 111}}, 2: networks("0.0.0.0/0")})
    daemon = mesh.daemons[1]
    ip(node, await_problem(daemon, "table 110").advice.split("`")[1].removeprefix("ip "))
    assert "`ip rule add lookup 111`" in await_problem(daemon, "no IPv4 ip rule").advice
    await_log(daemon, "ip -6 rule add lookup 111")
    ip(daemon.node, "rule add lookup 111")
    ip(daemon.node, "-6 rule add lookup 111")
    await_no_problem(daemon)
    await_reply(daemon.node, "fd00::2")
    ip(daemon.node, "-6 rule del lookup 111")
    await_problem(daemon, "no IPv6 ip rule")
    ip(node, "-6 rule add fwmark 7 lookup 111")
    await_problem(daemon, "fd00::2/128 is not used: the ip rules")
    ip(node, "-6 rule add lookup 111")

    ip(node, "rule del lookup 111")
    ip(node, "rule add pref 40000 lookup 111")  # after the main table
    await_no_problem(daemon)
    ip(node, "route add default via 172.16.0.9")
    await_problem(daemon, "10.0.0.2/32 is not used: the ip rules")
    assert "table 254" in str(shown_route(daemon, "0.0.0.0/0")["problem"])
    node.set_up("uplink-far", False)
    await_no_problem(daemon)
    await_reply(node, "10.0.0.2")
    assert "table 111" in ip(node, "route get 198.51.100.1")


def test_a_tunnels_own_peer_route_is_not_imported(lab):
    a, b = lab.node("a"), lab.node("b")
    with tunnel(a, b, "tun0"):
        daemons = []
        for node, own, peer in ((a, "10.99.0.1", "10.99.0.2"), (b, "10.99.0.2", "10.99.0.1")):
            ip(node, f"address add {own} peer {peer} dev tun0")
            config = {
                "interface": [{"name": "tun0", "unicast": [peer]}],
                "import": [{"prefix": "10.0.0.0/8+"}],
            }
            daemons.append(Daemon(node, config).start().wait_ready())
        for daemon in daemons:
            wait_until(lambda d=daemon: our_routes(d.node), "the link")
            await_no_problem(daemon)
            assert not daemon.refusals()


def test_an_ipv6_unicast_link_returns_although_our_route_to_it_goes_round(lab):
    mesh = Mesh(lab, ring(3), families=[6], shared_subnet=True)
    quick = {"name": "radio0", "hello_interval": 0.5}
    mesh.start_all(
        {
            n: {"interface": [quick | {"unicast": [f"fd00::{m}" for m in mesh.nodes if m != n]}]}
            for n in mesh.nodes
        }
    )
    node = mesh.nodes[1]
    await_reply(node, "fd00::3")
    mesh.cut(1, 3)
    await_reply(node, "fd00::3", hops=2)
    mesh.join(1, 3)
    await_reply(node, "fd00::3", hops=1)

    mesh.daemons[1].program.kill()
    mesh.start(1).wait_ready()  # with no unicast neighbours now
    assert mesh.daemons[2].program.stop() == 0
    for each in (node, mesh.nodes[2]):
        assert "269" not in ip(each, "-6 rule")
        assert "table 7181269" not in ip(each, "-6 route show table all")


VXLAN = "type vxlan id 1 remote {far} dstport 4789"
STACKED = (
    "link add br0 up type bridge",
    f"link add vx0 up master br0 {VXLAN}",
    "link add link br0 name radio0 up type macvlan",  # as a VLAN, which not every kernel has
)


def test_a_route_that_would_lead_a_tunnel_into_itself_is_held_back(lab):
    a, b = lab.node("a"), lab.node("b")
    cable = lab.channel()
    cable.join(
        cable.attach(a, ["192.0.2.1"], name="eth0"), cable.attach(b, ["203.0.113.1"], name="eth0")
    )
    for node, far, own, commands in (
        (a, "203.0.113.1", "10.0.0.1", [f"link add radio0 up {VXLAN}"]),
        (b, "192.0.2.1", "10.0.0.2", STACKED),
    ):
        for command in ("route add default dev eth0", *commands):
            ip(node, command.format(far=far))
        node.add_address("radio0", own)
    ip(b, "rule add lookup 111")
    daemon = Daemon(a, networks("192.0.2.0/24")).start().wait_ready()
    announced = networks("203.0.113.0/24", "203.0.0.0/16", "192.168.2.0/24")
    stacked = Daemon(b, announced | {"kernel": {"table": 111}}).start().wait_ready()
    await_problem(stacked, "192.0.2.0/24 is not installed: it would lead the packets")
    await_problem(daemon, "(and 1 more) is not installed: it would lead the packets for the tunnel")
    assert our_routes(a).keys() == {"10.0.0.2/32", "192.168.2.0/24"}
    await_reply(a, "10.0.0.2")

    ip(a, "route add 203.0.113.1 dev eth0")
    await_route(a, "203.0.113.0/24")
    await_no_problem(daemon)
    ip(a, "route del 203.0.113.1 dev eth0")
    wait_until(lambda: not a.route_to("203.0.113.0/24"), "it to be held back again")


def test_an_interface_that_cannot_work_is_named_with_the_cause(lab):
    mesh = Mesh(lab, chain(2), families=[4])
    node = mesh.nodes[1]
    other = node.open_socket(socket.AF_INET, socket.SOCK_DGRAM)
    other.bind(("", 269))
    daemon = mesh.start(1).wait_ready()
    assert "other routing daemon" in await_problem(daemon, "radio0: cannot listen").advice
    other.close()
    ip(node, "link add br0 type bridge")
    ip(node, "link set radio0 master br0")
    await_log(daemon, "interface radio0 is a port of br0")
    await_log(daemon, "no longer so: interface radio0: cannot listen")


def test_a_radio_that_loses_ipv6_is_named_and_a_former_radio_is_set_like_other_interfaces(lab):
    mesh = Mesh(lab, chain(2))
    node = mesh.nodes[1]
    add_uplink(node)
    node.namespace.set_sysctl("net/ipv4/conf/all/rp_filter", 1)
    node.namespace.set_sysctl("net/ipv4/conf/uplink/rp_filter", 0)
    paths = ("ipv6/conf/uplink/accept_ra", "ipv4/conf/uplink/rp_filter")
    paths += ("ipv4/conf/uplink/forwarding",)

    def settings():
        return [node.namespace.sysctl(f"net/{path}") for path in paths]

    daemon = mesh.start(1, {"interface": [{"name": "radio0"}, {"name": "uplink"}]}).wait_ready()
    assert settings() == ["0", "0", "1"]
    daemon.reload({})
    assert settings() == ["2", "1", "1"]

    node.namespace.set_sysctl("net/ipv6/conf/radio0/disable_ipv6", 1)
    await_log(daemon, "interface radio0 has no IPv6: disable_ipv6 is set")
    ip(node, "link set radio0 mtu 1200")
    await_problem(daemon, "interface radio0 has no IPv6: its MTU is 1200")
    assert daemon.program.stop() == 0
    assert settings() == ["1", "0", "0"]


def test_packets_that_waited_while_we_were_stopped_are_not_blamed_on_a_clock(lab):
    strict = {"security": {"max_hello_timestamp_diff": 3}, "router": {"hello_interval": 0.5}}
    mesh = running(lab, chain(2), {1: strict, 2: strict}, families=[4])
    daemon = mesh.daemons[1]
    daemon.program.send_signal(signal.SIGSTOP)
    time.sleep(6)
    daemon.program.send_signal(signal.SIGCONT)
    wait_until(lambda: daemon.show("stats")["counters"].get("packets_read_too_late"), "the backlog")
    await_reply(mesh.nodes[2], "10.0.0.1")
    assert not daemon.refusals()
    assert "clock" not in daemon.program.log()


def test_deprecated_addresses_are_chosen_last(lab):
    mesh = Mesh(lab, chain(2), families=[6])
    node = mesh.nodes[1]
    ip(node, "address add fd09::1/128 dev lo preferred_lft 0")
    mesh.start_all()
    assert await_route(node, "fd00::2").source == "fd00::1"
    ip(node, "address change fd09::1/128 dev lo preferred_lft forever")
    ip(node, "address change fd00::1/128 dev radio0 preferred_lft 0")
    await_log(mesh.daemons[1], "originator is fd09::1")


def test_show_tells_of_a_reload_on_trial_and_of_its_going_back_with_ages(lab):
    daemon = running(lab, chain(2), families=[4]).daemons[1]
    daemon.request({"reload": 600})
    assert "on trial" in olsrv2(daemon, "show").stdout
    daemon.request({"reload": 0.1})
    await_problem(daemon, "went back")
    wait_until(lambda: problems(daemon)[0].age >= 1, "the problem to age")
    (problem,) = json.loads(olsrv2(daemon, "show", "--json").stdout)["problems"]
    assert 1 <= problem["age"] < 60
    daemon.reload({})
    await_no_problem(daemon)
