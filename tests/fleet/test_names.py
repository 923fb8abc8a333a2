import re
from itertools import pairwise
from pathlib import Path

import pytest

from olsrv2.config.loader import parse_config
from olsrv2.errors import BadInput
from olsrv2.fleet.hosts import hosts_text
from olsrv2.reports.lazy import finish
from olsrv2.reports.names import with_names
from olsrv2.reports.paths import find_path
from rfc5444 import Message, Tlv, parse_address
from rfc5444.address import IPV4, IPV6
from tests.defence.rig import proven_mesh
from tests.fleet.rig import names, reconfigure, routers, watch
from tests.mesh import Mesh

TC, NAME, OTHER_ORIGINATOR, NAMES_WANTED = 1, 235, 236, 237


def named_chain(length, **options):
    mesh = Mesh(**options)
    nodes = list(map(watch, mesh.chain(length)))
    mesh.run(20)
    return mesh, nodes


def knows_all(node, nodes):
    return set(names(node).values()) == {each.name for each in nodes if each is not node}


def tlvs_sent(mesh, tlv_type, since=0.0):
    """By their originators."""
    tcs = (tc for node in mesh.nodes for _, tc in node.messages(TC, since) if tc.hop_count == 0)
    return [tlv for tc in tcs for tlv in tc.tlvs if tlv.type == tlv_type]


def introduction(originator, name, *more):
    tlvs = (Tlv(1, 0, b"\x92"), Tlv(8, 0, b"\x7f\x00"), Tlv(NAME, 0, name), *more)
    address = parse_address(originator)
    return Message(TC, len(address) - 1, address, 255, 0, 7, tlvs)


@pytest.mark.parametrize("size", [3, 30])
def test_a_late_router_learns_the_names_of_leaves_that_have_long_been_silent(size):
    mesh = Mesh()
    hub, *leaves = (watch(mesh.add()) for _ in range(size))
    for leaf in leaves:
        mesh.join(hub, leaf)
    mesh.run(400)
    assert not [tc for _, tc in leaves[0].messages(TC, since=100) if tc.hop_count == 0]
    mesh.join(leaves[-1], watch(mesh.add()))
    mesh.run(15)
    assert all(knows_all(node, mesh.nodes) for node in mesh.nodes)


@pytest.mark.parametrize("seed", range(3))
def test_names_cross_lossy_links(seed):
    mesh = Mesh(seed)
    nodes = [watch(mesh.add()) for _ in range(5)]
    for one, other in pairwise(nodes):
        mesh.join(one, other, loss=0.15)
    mesh.run(200)
    assert all(knows_all(node, nodes) for node in nodes)


def test_a_settled_mesh_sends_no_names_and_stops_asking_a_router_that_has_none():
    mesh = Mesh()
    a, older, c = mesh.chain(3)
    watch(a), watch(c)
    mesh.run(1200)
    assert names(a) == {"10.0.0.2": None, "10.0.0.3": "r3"}
    assert 0 < len(tlvs_sent(mesh, NAMES_WANTED)) <= 12
    assert tlvs_sent(mesh, NAME, since=300) == tlvs_sent(mesh, NAMES_WANTED, since=300) == []
    assert older.refusals() == {}


def test_a_name_can_be_changed_or_withdrawn_even_during_a_partition():
    mesh, (a, b, c) = named_chain(3)
    reconfigure(c, router={"name": "hill"})
    mesh.run(3)
    assert names(a)["10.0.0.3"] == "hill"
    mesh.cut(a, b)
    mesh.run(30)
    reconfigure(c, router={"name": ""})
    mesh.run(60)
    mesh.join(a, b)
    mesh.run(20)
    assert names(a)["10.0.0.3"] is None


def test_a_dual_stack_router_is_one_router_and_is_not_missing_if_it_drops_a_family():
    mesh = Mesh()
    a, _, c = map(watch, mesh.chain(3, families=(IPV4, IPV6)))
    mesh.run(20)
    assert names(a) == {"10.0.0.2": "r2", "10.0.0.3": "r3"}
    assert routers(a)["10.0.0.3"]["originators"] == ["10.0.0.3", "fd00::3"]
    c.set_interfaces(w0=["10.0.0.3"])
    c.tracker.configure(c.name)
    mesh.run(30)
    assert (len(a.router.roster), a.router.roster.missing) == (2, {})


def test_a_dual_stack_neighbour_without_names_is_one_router():
    mesh = Mesh()
    a, _ = mesh.chain(2, families=(IPV4, IPV6))
    watch(a)
    mesh.run(20)
    assert [each["originators"] for each in routers(a).values()] == [["10.0.0.2", "fd00::2"]]


def test_a_router_cannot_claim_another_as_its_other_half():
    mesh = Mesh()
    a, b = map(watch, mesh.chain(2, families=(IPV4, IPV6)))
    mesh.run(20)
    claim = Tlv(OTHER_ORIGINATOR, 0, parse_address("fd00::2")[:-1])
    a.inject(introduction("10.0.0.9", b"thief", claim), b.address)
    assert routers(a)["10.0.0.9"]["originators"] == ["10.0.0.9"]
    assert routers(a)["10.0.0.2"]["originators"] == ["10.0.0.2", "fd00::2"]


@pytest.mark.parametrize("mode", ["required", "permissive"])
def test_an_outsider_cannot_rename_a_router(mode):
    _, (a, b) = named_chain(2, security={"mode": mode})
    a.inject(introduction("10.0.0.2", b"forged"), b.address, signed=False)
    assert names(a) == {"10.0.0.2": "r2"}


def test_the_certified_name_wins():
    mesh = proven_mesh()
    a, _, c = map(watch, mesh.chain(3, router={"name": "chosen"}))
    mesh.run(30)
    assert names(a) == {"10.0.0.2": "r2", "10.0.0.3": "r3"}
    assert c.router.roster.own_name == "r3"


def test_the_certified_name_wins_over_what_an_altered_router_sends():
    mesh = proven_mesh()
    a, _, c = mesh.chain(3)
    c.router.certified_name = lambda _: "chosen"
    watch(a), watch(c)
    mesh.run(30)
    assert b"chosen" in {tlv.value for tlv in tlvs_sent(mesh, NAME)}
    assert names(a)["10.0.0.3"] == "r3"
    assert not [event for event in a.events if "chosen" in str(event)]


def test_hostile_names_stay_on_one_line_and_become_one_label_each():
    _, (a, b) = named_chain(2)
    hostile = [b"x\n6.6.6.6 bank.com", b"\x1b[2J\xff", b"www.bank.com", b"WPAD", b"R2", b"#"]
    hostile += [b"r2-10-0-0-2", b"y" * 255, "m\u00fchle \u202e".encode()]
    for number, name in enumerate(hostile, 11):
        a.inject(introduction(f"10.0.0.{number}", name), b.address)
    assert all(name.isprintable() for name in names(a).values())
    text = finish(hosts_text(a.router.roster, a.router.originators()))
    hosts = dict(line.split(" ") for line in text.splitlines())
    assert all(re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9-]{0,62}", name) for name in hosts.values())
    assert len({name.lower() for name in hosts.values()}) == len(hosts) == 10
    assert (hosts["10.0.0.1"], hosts["10.0.0.13"]) == ("r1", "www-bank-com")
    assert (hosts["10.0.0.14"], hosts["10.0.0.15"]) == ("WPAD-10-0-0-14", "R2-10-0-0-15")


def test_a_path_is_found_by_name_unless_two_routers_have_it():
    mesh, (a, b, _) = named_chain(3)
    path = finish(find_path(a.router, "R3"))["path"]
    assert [(step["address"], step["name"]) for step in path] == [
        ("10.0.0.2", "r2"),
        ("10.0.0.3", "r3"),
    ]
    reconfigure(b, router={"name": "r3"})
    mesh.run(3)
    with pytest.raises(BadInput, match=r"several routers .* \(10.0.0.2, 10.0.0.3\)"):
        finish(find_path(a.router, "r3"))


@pytest.mark.parametrize("name", ["two\nlines", "x" * 64, "\x1b[2J"])
def test_the_configuration_refuses_a_name_that_is_not_a_short_line(name):
    tables = {"router": {"name": name}, "security": {"mode": "off"}}
    with pytest.raises(BadInput, match="name must be one line"):
        parse_config(tables, Path(), "file", ["w0"])


def test_the_configuration_refuses_to_replace_the_systems_hosts_file():
    tables = {"router": {"hosts_file": "/etc/hosts"}, "security": {"mode": "off"}}
    with pytest.raises(BadInput, match="cannot be /etc/hosts"):
        parse_config(tables, Path(), "file", ["w0"])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("via 10.0.0.2: lost", "via 10.0.0.2 (a): lost"),
        ("to 10.0.0.2/32, 10.0.0.2/31", "to 10.0.0.2/32, 10.0.0.2/31"),
        ("10.0.0.22 and 110.0.0.2", "10.0.0.22 and 110.0.0.2"),
        ("fd00::2: up, fd00::2:1 down, fd00::2.", "fd00::2 (b): up, fd00::2:1 down, fd00::2 (b)."),
        ("fd00:1:2:3:4:5:6:7 and fd00:1::", "fd00:1:2:3:4:5:6:7 (c) and fd00:1:: (d)"),
        ("10.0.0.2 ('a')", "10.0.0.2 ('a')"),
    ],
)
def test_a_name_is_put_after_each_whole_address_in_a_sentence(text, expected):
    known = {"10.0.0.2": "a", "fd00::2": "b", "fd00:1:2:3:4:5:6:7": "c", "fd00:1::": "d"}
    assert with_names(text, known.get) == expected
