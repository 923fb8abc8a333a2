"""Real routers on the real 802.11 stack. No test sends any data.

The emulated machine is many times slower than a real one, so times are printed, and their limits
only show that the radio was faster than HELLOs could have been.
"""

import time
from contextlib import suppress

import pytest

from interop.wifi import radios
from interop.wifi.radios import three_hosts
from olsrv2.lab import wait_until

ASSUMED = 2152
"""The metric of a link without loss that counts as 1 Mbit/s."""


def timed(what, condition, timeout=90, interval=0.25):
    start = time.monotonic()
    wait_until(condition, what, timeout, interval)
    print(f"\n  {what}: {time.monotonic() - start:.2f} s", end="")


def wait_linked(hosts):
    wait_until(lambda: all("started" in h.router.program.log() for h in hosts), "starts", 300, 1)
    pairs = [(one, other) for one in hosts for other in hosts if one is not other]

    def are_linked():
        with suppress(TimeoutError):  # routers that have just started are still loading code
            return all(one.next_hop(other) and one.link_from(other) for one, other in pairs)

    wait_until(are_linked, "links", 180, 1)


def rate(host, sender):
    return ((host.link_from(sender) or {}).get("radio") or {}).get("rx_bitrate") or 0


def metric(host, sender):
    return (host.link_from(sender) or {}).get("in_metric") or ASSUMED


def check_that_slow_costs_more(host, fast, slow):
    def is_measured():
        return rate(host, slow) == 1e6 and metric(host, slow) >= 4 * metric(host, fast)

    timed("the slow neighbour costs four times the fast one", is_measured)
    seen = []
    for _ in range(20):
        time.sleep(1)
        seen.append((metric(host, slow), metric(host, fast), rate(host, fast) / 1e6))
    print(f"\n  slow metric, fast metric and fast Mbit/s for 20 s: {seen}", end="")
    assert all(slow >= 4 * fast for slow, fast, _ in seen)


def problems(host):
    return {fault["kind"] for fault in host.router.show("interfaces")["faults"]}


@pytest.mark.parametrize(
    "join",
    [radios.join_mesh, radios.join_encrypted_mesh, radios.join_ibss, radios.join_access_point],
)
def test_a_metric_follows_the_rate(lab, join):
    with three_hosts(lab, join) as hosts:
        first, fast, slow = hosts
        slow.slow_down()
        for host in hosts:
            radios.set_up_firewall(host)
            host.start_router(radio="auto")
        wait_linked(hosts)
        check_that_slow_costs_more(first, fast, slow)
        if join is radios.join_access_point:
            assert rate(fast, slow) > 1e6  # a client hears only its access point
        slow.speed_up()
        timed("recovery", lambda: metric(first, slow) <= ASSUMED / 4)
        slow.slow_down()
        timed("fall", lambda: metric(first, slow) >= ASSUMED, timeout=6, interval=0.1)
        assert not any(host.router.refusals().total() or problems(host) for host in hosts)


def test_neighbours_that_do_not_probe_are_measured_even_while_routes_go_round(lab):
    with three_hosts(lab, radios.join_mesh) as hosts:
        first, fast, slow = hosts
        slow.slow_down()
        first.start_router(radio="auto")
        fast.start_router(bitrate="54M")
        slow.start_router(bitrate="54M")
        wait_linked(hosts)
        check_that_slow_costs_more(first, fast, slow)
        wait_until(lambda: slow.next_hop(first) == ("wlan0", fast.address), "the detour")
        slow.speed_up()
        timed("recovery", lambda: metric(first, slow) <= ASSUMED / 4)


@pytest.mark.parametrize("settings", [{"radio": "auto"}, {}], ids=["auto", "unset"])
def test_a_deleted_station_changes_the_routes_at_once(lab, settings):
    with three_hosts(lab, radios.join_mesh) as hosts:
        first, second, third = hosts
        if not settings:
            third.slow_down()
        for host in hosts:
            # Without the radio's word, the link would stay for 28 s or more.
            host.start_router(hello_interval=2, h_hold_time=30, **settings)
        wait_linked(hosts)
        if settings:
            wait_until(lambda: metric(first, third) <= ASSUMED / 4, "rates", 90, 1)
        else:
            time.sleep(15)  # a measured rate would have counted by now
            assert metric(first, second) == metric(first, third) == ASSUMED
        direct, detour = ("wlan0", third.address), ("wlan0", second.address)
        for host in (first, third):
            host.run("iw dev wlan0 set mesh_param mesh_auto_open_plinks=0")
        wait_until(lambda: first.next_hop(third) == direct, "the direct route", 60)
        first.run(f"iw dev wlan0 station del {third.mac}")
        timed("the route goes round", lambda: first.next_hop(third) == detour, 3, 0.02)
        if settings:  # the far end keeps the station, and only its peer link closes
            timed("then the far end's", lambda: third.next_hop(first) == detour, 3, 0.02)
        for host in (first, third):
            host.run("iw dev wlan0 set mesh_param mesh_auto_open_plinks=1")
        timed("the link is back", lambda: first.link_from(third))


def test_a_client_that_leaves_loses_its_routes_at_once(lab):
    with three_hosts(lab, radios.join_access_point) as hosts:
        access_point, other, client = hosts
        for host in hosts:
            host.start_router(hello_interval=2, h_hold_time=30)
        wait_linked(hosts)
        client.node.programs[0].stop()  # its wpa_supplicant
        timed("the link ends", lambda: not access_point.link_from(client), 3, 0.05)
        assert not client.next_hop(other)


def test_a_cable_beside_wifi(lab):
    with three_hosts(lab, radios.join_mesh) as (first, second, _):
        far_end = {"ifname": "eth0", "net_ns_fd": second.node.namespace.fd}
        first.node.namespace.netlink("link", "add", ifname="eth0", kind="veth", peer=far_end)
        for host in (first, second):
            host.run(f"ip address add 10.0.1.{host.number}/32 dev eth0; ip link set eth0 up")
            host.start_router({"name": "eth0"})
        wait_linked([first, second])

        def configure(**cable):
            interfaces = [{"name": "wlan0", "radio": "auto"}, {"name": "eth0", **cable}]
            for host in (first, second):
                host.router.reload({"interface": interfaces})

        def metrics():
            return [link["in_metric"] for link in first.links().values()]

        wait_until(lambda: metrics() == [ASSUMED] * 4, "both links alike in both families", 60)
        configure()
        timed("the warning", lambda: "mixed rates" in problems(first))
        wait_until(lambda: first.next_hop(second) == ("wlan0", second.address), "Wi-Fi", 60)
        configure(bitrate="1G")
        timed("the cable is used", lambda: first.next_hop(second) == ("eth0", "10.0.1.2"))
        wait_until(lambda: not problems(first), "the warning to go")
