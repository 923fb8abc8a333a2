"""Neighbours that share an address, differ in MTU, or have an address that we import."""

from olsrv2.lab import Daemon, Mesh, chain, ping, wait_until


def test_two_neighbours_with_one_address_on_separate_cables_reach_each_other(lab):
    a, b, c = (lab.node(name) for name in "abc")
    for number, node in enumerate((a, b, c), 1):
        node.add_address("lo", f"10.0.0.{number}")
    for end, name, address in ((a, "west", "172.31.0.1/24"), (c, "east", "172.31.0.3/24")):
        cable = lab.channel()
        cable.join(cable.attach(end, ["172.31.0.2/24"]), cable.attach(b, [address], name=name))
        Daemon(end).start()
    Daemon(b, {"interface": [{"name": "west"}, {"name": "east"}]}).start()

    wait_until(lambda: ping(a, "10.0.0.3", timeout=0.3) == 2, "a to reach c")
    wait_until(lambda: ping(c, "10.0.0.1", timeout=0.3) == 2, "c to reach a")
    assert [b.route_to(f"10.0.0.{n}").interface for n in (1, 3)] == ["west", "east"]


def test_hundreds_of_networks_reach_a_neighbour_with_a_smaller_mtu(lab):
    a, b = lab.node("a"), lab.node("b")
    channel = lab.channel()
    channel.join(channel.attach(a, ["10.0.0.1"]), channel.attach(b, ["10.0.0.2"]))
    b.namespace.netlink("link", "set", index=b.namespace.index("radio0"), mtu=1000)
    prefixes = {f"{20 + n % 100}.{n // 100}.{n % 251}.0/24" for n in range(600)}
    Daemon(a, {"network": [{"prefix": prefix} for prefix in sorted(prefixes)]}).start()
    Daemon(b).start()

    wait_until(lambda: prefixes <= {route.destination for route in b.routes()}, "all networks")


def test_an_imported_route_to_a_neighbour_does_not_keep_its_link_down(lab):
    mesh = Mesh(lab, chain(3), families=[4])
    for host in ("10.0.0.3/32", "10.7.0.1/32"):
        mesh.nodes[2].add_route(host, "radio0")
    mesh.start(1)
    importer = mesh.start(2, {"import": [{"prefix": "10.0.0.0/8+"}]})
    wait_until(lambda: mesh.nodes[1].route_to("10.0.0.3"), "the imported route")
    mesh.start(3)

    wait_until(lambda: ping(mesh.nodes[3], "10.0.0.1", timeout=0.3) == 2, "r3 to reach r1")
    wait_until(lambda: mesh.nodes[3].route_to("10.7.0.1"), "the other imported route")
    assert not importer.refusals()["duplicate-address"]
