"""Routes with a source prefix, on real kernels, among our routers and OONF's."""

import subprocess

import pytest

from interop import oonf
from interop.debian import installed
from olsrv2.lab import Mesh, chain, ping, wait_until

A, B, FAR = "2001:db8:a::/48", "2001:db8:b::/48", "2001:db8:f::/48"
IN_A, IN_B, IN_FAR = "2001:db8:a::1", "2001:db8:b::1", "2001:db8:f::1"
INTERNET = "3fff::1"

with_oonf = pytest.mark.skipif(not oonf.PLAIN, reason="live tier: set OLSRD2 to OONF's olsrd2")


def ip(node, command):
    """Its output, which is empty after an error."""
    arguments = [installed("ip", "iproute2"), "-6", *command.split()]
    return node.namespace.call(
        lambda: subprocess.run(arguments, capture_output=True, text=True)
    ).stdout


def start(mesh, number, *networks, **tables):
    config = {"security": oonf.UNSIGNED, "router": {"hello_interval": 0.5}, **tables}
    return mesh.start(number, config | ({"network": list(networks)} if networks else {}))


def add_hosts(node):
    node.add_lan("lan0", IN_A, IN_B)
    return [f"{IN_A}/128", f"{IN_B}/128"]


@pytest.mark.parametrize(
    "ours",
    [
        pytest.param({1, 2, 3, 4, 5}, id="ours-alone"),
        pytest.param({2, 4}, id="ours-between-oonf", marks=with_oonf),
        pytest.param({1, 3, 5}, id="oonf-between-ours", marks=with_oonf),
    ],
)
def test_each_source_leaves_by_its_own_uplink_in_a_chain_of_five(lab, ours):
    """Both ends answer for one address. The number of links that the reply crossed tells which."""
    mesh = Mesh(lab, chain(5), families=(6,))
    user = mesh.nodes[2]
    networks = {n: [] for n in mesh.nodes}
    networks[2] = [(prefix, None) for prefix in add_hosts(user)]
    networks[1] = [("::/0", A), (FAR, B)]
    networks[5] = [("::/0", B), (FAR, A)]
    for number in (1, 5):
        mesh.nodes[number].add_lan("wan0", INTERNET, IN_FAR)
    for number, own in networks.items():
        if number in ours:
            start(mesh, number, *({"prefix": p} | ({"source": s} if s else {}) for p, s in own))
        else:
            lans = [f"{prefix} src={source}" if source else prefix for prefix, source in own]
            oonf.start_olsrd2(mesh.nodes[number], networks=lans, quick=True)

    def links_crossed():
        pairs = [(to, source) for to in (INTERNET, IN_FAR) for source in (IN_A, IN_B)]
        return [ping(user, to, source=source, timeout=0.2) for to, source in pairs]

    wait_until(lambda: links_crossed() == [1, 3, 3, 1], "each ping to take its uplink", 60, 0.3)
    wait_until(lambda: f"from {A}" in ip(mesh.nodes[5], "route"), "the far end's route")
    assert ping(user, INTERNET, source=mesh.address(2, 6), timeout=0.2) is None
    assert not any(daemon.refusals() for daemon in mesh.daemons.values())


def test_imported_uplinks_for_one_source_fail_over(lab):
    mesh = Mesh(lab, chain(5), families=(6,))
    user, near = mesh.nodes[2], mesh.nodes[1]
    default = f"default from {A} via fe80::99 dev wan0 proto static metric 512"
    start(mesh, 2, *({"prefix": prefix} for prefix in add_hosts(user)))
    for number in (1, 5):
        mesh.nodes[number].add_lan("wan0", INTERNET)
        ip(mesh.nodes[number], f"route add {default}")
        ip(mesh.nodes[number], f"route add {default.replace(A, B)}")
        start(mesh, number, **{"import": [{"prefix": "::/0", "source": A}]})
    start(mesh, 3), start(mesh, 4)

    def wait_for_uplink(links):
        wait_until(lambda: ping(user, INTERNET, source=IN_A, timeout=0.2) == links, "a ping", 30)

    wait_for_uplink(1)
    assert ping(user, INTERNET, source=IN_B, timeout=0.2) is None
    near.set_up("wan0-far", False)
    wait_for_uplink(3)
    wait_until(lambda: "radio0" in ip(near, f"route get 3fff::2 from {IN_A}"), "its own fail-over")
    near.set_up("wan0-far")
    wait_for_uplink(1)
    mesh.cut(1, 2)
    wait_for_uplink(3)


def test_other_sources_still_follow_a_plain_route_to_the_same_prefix(lab):
    mesh = Mesh(lab, chain(3), families=(6,))
    node = mesh.nodes[2]
    left, right = (mesh.radios[n].link_local() for n in (1, 3))
    with_source = [{"prefix": prefix, "source": A} for prefix in (FAR, "::/0")]
    start(mesh, 1, {"prefix": FAR}, {"prefix": "::/0"})
    router = start(mesh, 2, kernel={"keep_routes": True})
    start(mesh, 3, *with_source)

    def wait_for(expected, to=IN_FAR):
        def ways():
            found = [ip(node, f"route get {to} from {s} fibmatch") for s in (IN_A, IN_B, "fd09::1")]
            return all(way in text for way, text in zip(expected, found, strict=True))

        wait_until(ways, f"the kernel to choose {expected}")

    def by(next_hop, source):
        return f"{FAR} {f'from {source} ' if source else ''}via {next_hop} "

    shared = [by(right, A), by(left, "::/1"), by(left, "8000::/1")]
    wait_for(shared)
    wait_for([right, left, left], INTERNET)
    assert all(route["installed"] for route in router.show("routes")["routes"])

    before = ip(node, "route")
    router.program.stop()
    assert ip(node, "route") == before
    router = start(mesh, 2).wait_ready()
    ip(node, f"route del {FAR} from ::/1")
    wait_for(shared)

    # Another program's plain route must not be hidden by ours with a source.
    node.add_lan("lan0")
    ip(node, f"route add {FAR} dev lan0")
    wait_for(["lan0"] * 3)
    assert any("would stop using" in (r["problem"] or "") for r in router.show("routes")["routes"])
    ip(node, f"route del {FAR} dev lan0")
    wait_for(shared)

    router.reload({"security": oonf.UNSIGNED, "kernel": {"deny": FAR}})
    wait_for(["default from", "default via", "default via"])
    router.reload({"security": oonf.UNSIGNED, "kernel": {"source_specific": False}})
    wait_for([by(left, None)] * 3)

    # Nor may another program's route with a source hide our plain one.
    ip(node, f"route add {FAR} from {A} dev lan0")
    wait_for(["lan0", *shared[1:]])
    router.program.stop()
    assert "proto 181" not in ip(node, "route")


def test_a_removal_does_not_hide_the_other_sources_of_a_prefix_with_a_longer_one_inside(lab):
    mesh = Mesh(lab, chain(2), families=(6,))
    node = mesh.nodes[2]
    lasting = [{"prefix": "2001:db8:f:1::/64"}, {"prefix": FAR, "source": A}]
    gateway = start(mesh, 1, *lasting)
    start(mesh, 2)

    def wait_until_used(*, routes):
        wait_until(lambda: ip(node, "route").count(FAR) == routes, f"{routes} routes")
        wait_until(lambda: ip(node, f"route get {IN_FAR} from {IN_A}"), "the route's use", 5)

    wait_until_used(routes=1)
    for passing, routes in [({"prefix": FAR, "source": B}, 2), ({"prefix": FAR}, 4)]:
        gateway.reload({"security": oonf.UNSIGNED, "network": [*lasting, passing]})
        wait_until_used(routes=routes)
        gateway.reload({"security": oonf.UNSIGNED, "network": lasting})
        wait_until_used(routes=1)

    # Another program's removal counts too. The reloads make the router read its route first.
    ip(node, f"route add {FAR} from {B} dev radio0")
    for networks, routes in [([*lasting, {"prefix": FAR}], 5), (lasting, 2)]:
        gateway.reload({"security": oonf.UNSIGNED, "network": networks})
        wait_until_used(routes=routes)
    ip(node, f"route del {FAR} from {B} dev radio0")
    wait_until_used(routes=1)
