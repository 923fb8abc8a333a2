"""Routes with a source prefix, in meshes where some routers ignore sources."""

from itertools import pairwise
from random import Random
from unittest.mock import patch

import networkx
import pytest

import olsrv2
from olsrv2.errors import BadInput
from olsrv2.protocol.local import AttachedNetwork
from olsrv2.protocol.mpr import Relays
from olsrv2.reports import status
from olsrv2.reports.events import event_report
from olsrv2.reports.lazy import finish
from olsrv2.reports.paths import find_path
from olsrv2.web import lists
from rfc5444 import AddressObject, Message, Tlv, parse_address
from rfc5444.address import IPV6
from tests.defence.rig import CertifiedMesh
from tests.mesh import METRIC, Mesh

TC = 1
A, B, FAR = "2001:db8:a::/48", "2001:db8:b::/48", "2001:db8:f::/48"
INCAPABLE = {"source_specific": False}


def key(prefix, source):
    return parse_address(prefix) + parse_address(source)


def uplink(source, prefix="::/0", **keys):
    return {"prefix": prefix, "source": source, **keys}


def add(mesh, **tables):
    return mesh.add(families=(IPV6,), **tables)


def next_router(node, destination):
    route = node.routes.get(destination)
    return route and next(n for n in node.mesh.nodes if route.next_hop in n.addresses())


def own_tcs(node, since=0.0):
    return [tc for _, tc in node.messages(TC, since) if tc.originator == node.address]


def listings(node):
    """The GATEWAY and SOURCE_PREFIX TLVs of its last TC, by listed address."""
    return {
        (each.address, frozenset(tlv for tlv in each.tlvs if tlv.type in (10, 224)))
        for each in own_tcs(node)[-1].addresses
    }


def ignore_sources_in_mpr_choice(node):
    """As OONF does. It also keeps the MPRs that RFC 7187 would drop."""

    class Unchanged(Relays):
        also_among = property(lambda _: frozenset(), lambda *_: None)

        def refresh(self):
            with patch("olsrv2.protocol.mpr._without_detoured", lambda chosen, *_: chosen):
                super().refresh()

    relays = node.instance(IPV6).neighbors.relays
    relays.__class__ = Unchanged
    relays._timer = node.router.timeline.timer(relays.refresh)


def test_a_tc_has_the_tlvs_that_oonf_reads():
    mesh = Mesh()
    a, b = mesh.chain(2, families=(IPV6,))
    a.configure(network=[uplink(A), uplink(B, FAR, distance=3)])
    mesh.run(10)

    source_prefix = Tlv(224, 0, bytes.fromhex("3020010db8000b"))
    assert Tlv(7, 2) in own_tcs(a)[-1].tlvs
    assert listings(a) == {
        (parse_address(A), frozenset({Tlv(10, 2, b"\1")})),
        (parse_address(FAR), frozenset({Tlv(10, 1, b"\3"), source_prefix})),
    }
    assert set(b.routes) == {a.address, key("::/0", A), key(FAR, B)}


@pytest.mark.parametrize(
    ("plain", "metric", "is_reported"), [([A], 500, False), ([A, "::/0"], 1, True)]
)
def test_an_address_with_a_plain_meaning_never_has_two_metrics(plain, metric, is_reported):
    """A router that knows no sources would refuse the whole TC."""
    mesh = Mesh(router={"metric": 1})
    a, b = mesh.chain(2, families=(IPV6,))
    a.configure(network=[uplink(A, metric=500), *({"prefix": each} for each in plain)])
    mesh.run(10)

    for prefix in map(parse_address, plain):
        objects = [each for each in own_tcs(a)[-1].addresses if each.address == prefix]
        assert len({tlv for each in objects for tlv in each.tlvs if tlv.type == 7}) == 1
    assert b.routes[key("::/0", A)].metric == 1 + metric
    assert any("only one metric" in fault.what for fault in a.router.faults()) == is_reported


@pytest.mark.parametrize(
    "tlvs",
    [
        [Tlv(10, 1, b"\1")],
        [Tlv(10, 1, b"\1"), Tlv(224, 0, b"")],
        [Tlv(10, 1, b"\1"), Tlv(224, 0, b"\0")],
        [Tlv(10, 1, b"\1"), Tlv(224, 0, b"\x30\x20\x01")],
        [Tlv(10, 1, b"\1"), Tlv(224, 0, b"\x81" + bytes(17))],
        [Tlv(10, 3, b"\1")],
    ],
)
def test_a_network_without_a_usable_source_is_skipped_and_the_rest_is_read(tlvs):
    mesh = Mesh()
    a, b = mesh.chain(2, families=(IPV6,))
    mesh.run(10)
    metric, last = Tlv(7, 0, b"\x10\x00"), own_tcs(b)[-1]
    head = tuple(tlv for tlv in last.tlvs if tlv.type in (1, 7, 8))
    objects = (
        AddressObject(parse_address(FAR), (metric, *tlvs)),
        AddressObject(parse_address(A), (metric, Tlv(10, 2, b"\1"))),
    )
    a.inject(Message(TC, IPV6, b.address, 9, 0, last.sequence_number + 1, head, objects), "fe80::2")
    mesh.run(0.1)

    assert set(a.routes) == {b.address, key("::/0", A)} and not a.refusals()


@pytest.mark.parametrize("seed", range(12))
def test_routes_are_the_shortest_over_capable_routers_in_a_random_mixed_mesh(seed):
    random, mesh = Random(seed), Mesh(seed)
    count = random.randint(7, 12)
    graph = networkx.connected_watts_strogatz_graph(count, 4, 0.5, seed=seed).to_directed()
    for edge in graph.edges:
        graph.edges[edge]["weight"] = random.choice([4, 8] if seed % 3 else range(1, 200))
    capable = set(random.sample(range(count), count * 2 // 3))
    gateways = {
        (prefix, source): {n: random.randint(1, 9) for n in random.sample(sorted(capable), times)}
        for prefix, source, times in [("::/0", A, 1), ("::/0", B, 2), (FAR, A, 1)]
    }
    for n in range(count):
        heard = [
            {"address": f"fe80::{m + 1}", "metric": graph.edges[m, n]["weight"]} for m in graph[n]
        ]
        node = add(
            mesh,
            interface=[{"name": "w0", "neighbor": heard}],
            kernel={"source_specific": n in capable},
            network=[uplink(s, p, metric=by[n]) for (p, s), by in gateways.items() if n in by],
        )
        if seed % 2 and n % 2:
            ignore_sources_in_mpr_choice(node)
    nodes = mesh.nodes
    for one, other in graph.edges:
        mesh.join(nodes[one], nodes[other])

    def check():
        usable = graph.subgraph(capable)
        for network, metrics in gateways.items():
            for n in graph:
                lengths = (
                    networkx.shortest_path_length(usable, n, weight="weight")
                    if n in capable
                    else {}
                )
                offers = [lengths[g] + metric for g, metric in metrics.items() if g in lengths]
                route = nodes[n].routes.get(key(*network))
                if n in metrics or not offers:
                    assert route is None
                    continue
                # A router may stay with a gateway that is only a little worse than the best.
                assert route and route.metric in offers and 0.9 * route.metric <= min(offers)
                path = [n]
                while path[-1] not in metrics:
                    path.append(nodes.index(next_router(nodes[path[-1]], key(*network))))
                    assert path[-1] in capable and path[-1] not in path[:-1]

    mesh.run(30)
    check()
    for one, other in random.sample(sorted(networkx.Graph(graph).edges), 3):
        mesh.cut(nodes[one], nodes[other])
        graph.remove_edges_from([(one, other), (other, one)])
    changed = random.choice([n for n in graph if all(n not in by for by in gateways.values())])
    capable ^= {changed}
    nodes[changed].configure(kernel={"source_specific": changed in capable})
    mesh.run(140)
    check()


@pytest.mark.parametrize("like_oonf", ["gateway", "relay"])
def test_an_incapable_mpr_does_not_hide_the_way_round_itself(like_oonf):
    """OONF neither chooses more MPRs nor advertises more neighbours, so either must be enough."""
    mesh = Mesh()
    old = add(mesh, kernel=INCAPABLE, router={"will_routing": 14, "will_flooding": 14})
    user, relay, gateway = add(mesh), add(mesh), add(mesh)
    for one, other in pairwise([user, old, gateway, relay, user]):
        mesh.join(one, other)
    if like_oonf == "gateway":
        ignore_sources_in_mpr_choice(gateway)
    else:
        relay.instance(IPV6).sources._has_incapable_mpr = lambda _: False
    mesh.run(400)  # the relay's first TCs expire, and nobody has heard it since
    assert not own_tcs(relay, since=100)

    gateway.configure(network=[uplink(A)])
    mesh.run_until(lambda: next_router(user, key("::/0", A)) is relay, within=5)
    assert key("::/0", A) not in old.routes

    gateway.configure(network=[])
    mesh.run(800)
    assert not own_tcs(relay, since=mesh.now - 300) and key("::/0", A) not in user.routes


def test_two_uplinks_for_one_source_fail_over():
    mesh = Mesh()
    near, user, relay, far = mesh.chain(4, families=(IPV6,))
    for gateway in (near, far):
        gateway.router.set_imported({key("::/0", A): AttachedNetwork(1, 1)})
    mesh.run(15)
    assert next_router(user, key("::/0", A)) is near

    near.router.set_imported({})
    mesh.run_until(lambda: next_router(near, key("::/0", A)) is user, within=2)
    mesh.run(0.2)
    assert next_router(user, key("::/0", A)) is relay


def test_a_router_whose_kernel_has_no_subtrees_claims_nothing_and_says_why():
    mesh = Mesh()
    a, b = mesh.chain(2, families=(IPV6,))
    a.router.set_kernel_support(sources=False)
    a.configure(network=[uplink(A)])
    b.configure(network=[uplink(B)])
    mesh.run(10)

    assert Tlv(7, 2) not in own_tcs(a)[-1].tlvs and not listings(a)
    assert (set(a.routes), set(b.routes)) == ({b.address}, {a.address})
    assert "CONFIG_IPV6_SUBTREES" in a.router.faults()[0].advice


@pytest.mark.parametrize("is_honest", [True, False])
def test_a_source_must_be_in_the_certificate(is_honest):
    mesh = CertifiedMesh(security={"link_proofs": True})
    gateway, user = add(mesh, certificate={"networks": ["::/0", A]}), add(mesh)
    mesh.join(gateway, user)
    gateway.router.set_imported({key("::/0", A): AttachedNetwork(1, 1)})
    mesh.run_until(lambda: key("::/0", A) in user.routes, within=20)

    if not is_honest:
        gateway.router.parts[0].permitted_networks = dict
    gateway.router.set_imported({key("::/0", B): AttachedNetwork(1, 1)})
    mesh.run(5)

    assert key("::/0", B) not in user.routes
    assert set(user.refusals()) == (set() if is_honest else {"uncertified-network"})
    assert f"::/0 from {B}" in gateway.router.notices()[0]


def test_reports_and_events_name_the_source_only_where_there_is_one():
    mesh = Mesh()
    left, user, _, right = mesh.chain(4, families=(IPV6,))
    events = []
    user.router.events.subscribe(olsrv2.SourceRouteChanged, events.append)
    left.configure(network=[{"prefix": "::/0"}, {"prefix": FAR}])
    right.configure(network=[uplink(A)])
    mesh.run(15)

    defaults = [r for r in status.routes(user.router)["routes"] if r["destination"] == "::/0"]
    assert [(r.get("source", "absent"), r["metric"]) for r in defaults] == [
        ("absent", METRIC + 1),
        (A, 2 * METRIC + 1),
    ]
    assert str(events[-1]).startswith(f"route to ::/0 from {A} via fe80::3 on w0")
    assert event_report(user.router, events[-1], 0)["source"] == A

    reports = {what: status.REPORTS[what](user.router) for what in ("routes", "topology")}
    assert f"::/0 from {A}" in lists.routes(reports["routes"], "ipv6")
    assert f"::/0 from {A}" in lists.networks(reports | {"networks": {"networks": []}}, "ipv6")

    def path(*given):
        return [step["address"] for step in finish(find_path(user.router, list(given)))["path"]]

    assert path("3fff::1", "2001:db8:a::1") == ["fd00::3", "fd00::4", f"::/0 from {A}"]
    assert path("3fff::1", "2001:db8:b::1") == ["fd00::1", "::/0"]
    assert path("2001:db8:f::1", "2001:db8:a::1") == ["fd00::1", FAR]


@pytest.mark.parametrize(
    "tables",
    [
        {"network": [uplink("10.0.0.0/8", "0.0.0.0/0")]},
        {"network": [uplink("10.0.0.0/8")]},
        {"network": [uplink(A, "0.0.0.0/0")]},
        {"import": [{"source": "10.0.0.0/8+"}]},
    ],
)
def test_an_ipv4_source_is_an_error(tables):
    with pytest.raises(BadInput, match="source works only with IPv6"):
        Mesh().add(**tables)
