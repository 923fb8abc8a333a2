"""Meshes in which our router and OONF's olsrd2 alternate. Odd nodes are ours."""

import time

import pytest

from interop import oonf
from interop.lossy import lossy_link
from interop.oonf import grid, start_olsrd2, wait_all_pairs_ping
from olsrv2.decode.datagrams import manet_packets
from olsrv2.decode.records import Frame
from olsrv2.lab import Capture, Daemon, Mesh, chain, ping, ring, wait_until
from rfc5444 import decode_packet, format_address

ETHERNET = 1  # pcap's link type

plain = pytest.mark.skipif(not oonf.PLAIN, reason="live tier: set OLSRD2 to OONF's olsrd2")
signing = pytest.mark.skipif(
    not oonf.SIGNING, reason="signed live tier: set OLSRD2_SIG to an olsrd2 that can sign"
)
both_builds = pytest.mark.parametrize(
    "secret",
    [
        pytest.param(None, id="unsigned", marks=plain),
        pytest.param(oonf.SECRET, id="signed", marks=signing),
    ],
)
each_family = pytest.mark.parametrize("families", [(4,), (6,), (4, 6)], ids=["4", "6", "4+6"])


def lan(number, family):
    """A network's prefix, and the address in it."""
    if family == 4:
        return f"192.168.{number}.0/24", f"192.168.{number}.1"
    return f"fd07:{number}::/64", f"fd07:{number}::1"


def start(node, number, secret=None, interfaces=("radio0",), networks=()):
    if number % 2 == 0:
        return start_olsrd2(node, interfaces=interfaces, networks=networks, secret=secret)
    config = {
        "security": oonf.OONF_SIGNED if secret else oonf.UNSIGNED,
        "interface": [{"name": name} for name in interfaces],
    }
    if networks:
        config["network"] = [{"prefix": prefix} for prefix in networks]
    return Daemon(node, config).start()


def start_with_lan(node, number, families, secret, interfaces=("radio0",)):
    lans = [lan(number, family) for family in families]
    node.add_lan("lan0", *(f"{host}/{prefix.split('/')[1]}" for prefix, host in lans))
    return start(node, number, secret, interfaces, [prefix for prefix, _ in lans])


def relayed_by(capture, sources):
    """The signing OONF can overfill a packet, so IP fragments must be put together."""
    frames = [
        Frame(number=number, time=None, interface=0, link_type=ETHERNET, data=data)
        for number, data in enumerate(capture.frames())
    ]
    return {
        format_address(message.originator)
        for packet in manet_packets(frames, pytest.fail)
        if format_address(packet.source) in sources and not packet.missing
        for message in decode_packet(packet.data).messages
        if message.type == 1 and message.hop_count
    }


@both_builds
@each_family
@pytest.mark.parametrize("links", [ring(6), grid(3)], ids=["ring", "grid"])
def test_a_mixed_mesh_carries_packets_and_routes_around_silence(lab, links, families, secret):
    mesh = Mesh(lab, links, families=families)
    routers = {n: start_with_lan(node, n, families, secret) for n, node in mesh.nodes.items()}
    addresses = {
        n: [each for family in families for each in (mesh.address(n, family), lan(n, family)[1])]
        for n in mesh.nodes
    }
    wait_all_pairs_ping(mesh.nodes, addresses)

    mesh.cut(1, 2)
    wait_all_pairs_ping(mesh.nodes, addresses)

    for family in families:
        assert ping(mesh.nodes[1], mesh.address(2, family)) > 1
    assert [routers[n].refusals() for n in routers if n % 2] == [{}] * ((len(routers) + 1) // 2)


@both_builds
@each_family
def test_each_relays_the_others_tcs_along_a_chain_of_two_radio_routers(lab, families, secret):
    nodes = {n: lab.node(f"r{n}") for n in range(1, 6)}
    radios = {n: [] for n in nodes}
    addresses = {n: [lan(n, family)[1] for family in families] for n in nodes}
    for a, b in chain(5):
        channel = lab.channel()
        for n in (a, b):
            own = [f"10.{a}.0.{n}" if family == 4 else f"fd00:{a}::{n}" for family in families]
            addresses[n] += own
            radios[n].append(channel.attach(nodes[n], own, name=f"radio{len(radios[n])}"))
        channel.join(radios[a][-1], radios[b][-1])
    captures = {n: Capture(radios[n][-1]) for n in (2, 3)}
    for n, node in nodes.items():
        start_with_lan(node, n, families, secret, [radio.name for radio in radios[n]])

    wait_all_pairs_ping(nodes, addresses)

    for n, capture in captures.items():  # 2 is OONF and relays our 1; 3 is ours and relays 2
        sources = nodes[n].addresses(radios[n][-1].name)
        assert len(relayed_by(capture, sources) & set(addresses[n - 1])) == len(families)


@plain
@pytest.mark.parametrize("family", [4, 6])
@pytest.mark.parametrize("ours_in_the_middle", [True, False])
def test_a_neighbour_with_one_family_gets_all_of_it(lab, family, ours_in_the_middle):
    mesh = Mesh(lab, chain(4))
    lone = lab.node("r5")
    radio = mesh.channel.attach(lone, [mesh.address(5, family)])
    mesh.channel.join(mesh.radios[4], radio)
    for n, node in (mesh.nodes | {5: lone}).items():
        start_with_lan(node, n + ours_in_the_middle, (family,) if n == 5 else (4, 6), None)

    addresses = {
        n: [mesh.address(n, family), lan(n + ours_in_the_middle, family)[1]] for n in range(1, 6)
    }
    wait_all_pairs_ping(mesh.nodes | {5: lone}, addresses)


@plain
@pytest.mark.parametrize("networks", [(), ["192.168.1.0/24"]], ids=["leaf", "gateway"])
def test_oonf_routes_to_us_although_nothing_of_ours_ever_changes(lab, networks):
    mesh = Mesh(lab, chain(2), families=(4,))
    mesh.cut(2, 1, one_way=True)  # so that it has our TCs before it has a link
    start(mesh.nodes[2], 2)
    start(mesh.nodes[1], 1, networks=networks).wait_ready()
    heard = Capture(mesh.radios[2])
    wait_until(lambda: len(heard.datagrams("10.0.0.2")) >= 3, "OONF's HELLOs")
    mesh.join(1, 2)

    for destination in ("10.0.0.1", *networks):
        wait_until(lambda to=destination: mesh.nodes[2].route_to(to), destination, 20)


@plain
def test_between_dual_stack_routers_each_tc_is_sent_once(lab):
    mesh = Mesh(lab, chain(2))
    for n, node in mesh.nodes.items():
        start_with_lan(node, n, (4, 6), None)
    wait_all_pairs_ping(mesh.nodes, {n: [lan(n, 4)[1], lan(n, 6)[1]] for n in mesh.nodes})
    capture = Capture(mesh.radios[1])

    def tcs():
        packets = [decode_packet(datagram.payload) for datagram in capture.datagrams()]
        return [
            (m.originator, m.sequence_number) for p in packets for m in p.messages if m.type == 1
        ]

    wait_until(lambda: len({originator for originator, _ in tcs()}) == 4, "TCs from both", 60)
    assert len(tcs()) == len(set(tcs()))


@signing
@pytest.mark.parametrize("wrong", [1, 2], ids=["ours", "oonf"])
def test_a_wrong_key_on_either_side_forms_no_link(lab, wrong):
    mesh = Mesh(lab, chain(2), families=(4,))
    secrets = {1: oonf.SECRET, 2: oonf.SECRET, wrong: "another key, and just as long as it"}
    ours = mesh.start(
        1, {"security": oonf.OONF_SIGNED | {"key": [{"id": "k1", "text": secrets[1]}]}}
    )
    start_olsrd2(mesh.nodes[2], secret=secrets[2])
    capture = Capture(mesh.radios[2])

    wait_until(lambda: ours.wait_ready().refusals()["wrong-key"] >= 6, "refusals", 60)

    assert ours.show("neighbors")["neighbors"] == []
    assert len(mesh.unrouted()) == 2
    latest = decode_packet(capture.datagrams("10.0.0.2")[-1].payload)
    listed = {format_address(a.address) for message in latest.messages for a in message.addresses}
    assert "10.0.0.1" not in listed


@signing
def test_the_refusal_names_the_dialect_when_only_that_differs(lab):
    mesh = Mesh(lab, chain(2), families=(4,))
    ours = mesh.start(1, {"security": oonf.OONF_SIGNED | {"icv_dialect": "rfc"}}).wait_ready()
    start_olsrd2(mesh.nodes[2], secret=oonf.SECRET)

    wait_until(lambda: ours.refusals()["other-dialect"], "the refusal")

    assert 'icv_dialect = "oonf"' in ours.program.log()


@plain
@pytest.mark.parametrize("restarted", ["ours", "oonf"])
def test_a_router_killed_twenty_times_is_believed_each_time(lab, restarted, record_property):
    mesh = Mesh(lab, chain(4), families=(4,))
    kind, others = (1, 2) if restarted == "ours" else (2, 1)
    for n in (2, 3, 4):
        start(mesh.nodes[n], others)
    times = []
    for life in range(21):
        prefix = f"192.168.{life}.0/24"
        started = time.monotonic()
        router = start(mesh.nodes[1], kind, networks=[prefix])
        for n in (2, 3, 4):
            wait_until(lambda n=n, prefix=prefix: mesh.nodes[n].route_to(prefix), prefix, 60)
        times.append(time.monotonic() - started)
        getattr(router, "program", router).kill()
    record_property("seconds", [round(each, 1) for each in times[1:]])
    assert max(times[1:]) <= 20


@plain
def test_both_avoid_a_lossy_link_and_agree_on_metrics(lab, record_property):
    mesh = Mesh(lab, [(1, 3), (3, 2), (1, 4)], families=(4,))
    mesh.cut(1, 4)
    with lossy_link(mesh, 1, 2, loss=0.65), lossy_link(mesh, 1, 4, loss=0.25):
        routers = {n: start(node, n) for n, node in mesh.nodes.items()}

        def metrics():
            """Ours and OONF's, for the clean link and for the one that loses a quarter."""
            pairs = []
            for ours, theirs in ((3, "10.0.0.2"), (1, "10.0.0.4")):
                known = routers[ours].wait_ready().show("neighbors")["neighbors"]
                pairs += [
                    (n["in_metric"], n["out_metric"]) for n in known if n["originator"] == theirs
                ]
            return pairs

        def settled():
            pairs = metrics()
            return len(pairs) == 2 and all(a and abs(a - b) <= 0.25 * b for a, b in pairs)

        def by_way_of_3():
            routes = (mesh.nodes[1].route_to("10.0.0.2"), mesh.nodes[2].route_to("10.0.0.1"))
            return all(route and route.gateway == "10.0.0.3" for route in routes)

        wait_until(settled, "metrics that agree", 150, interval=1)
        wait_until(by_way_of_3, "both to take the clean path", 60)
        for _ in range(30):  # and they stay so
            time.sleep(1)
            assert by_way_of_3() and settled(), metrics()
        record_property("metrics", metrics())
        assert "10.0.0.2" in [n["originator"] for n in routers[1].show("neighbors")["neighbors"]]
