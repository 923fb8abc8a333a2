"""Two neighbours with one address between them."""

import pytest

from rfc5444 import parse_address
from tests.mesh import Mesh

SHARED = {4: "172.31.0.2", 6: "fd31::2"}
families = pytest.mark.parametrize("family", [4, 6])


def own(family, number, network=0):
    return f"10.{network}.0.{number}" if family == 4 else f"fd00:{network}::{number}"


def radio(family, number, *addresses):
    return [*addresses, *([f"fe80::{number}"] if family == 6 else [])]


def build(family, where, one_radio, loopbacks=(1, 3), seed=0):
    """A chain a - b - c, with a fourth router behind b."""
    mesh = Mesh(seed)

    def end(number):
        shared, mine = SHARED[family], own(family, number, 1)
        on_link = {"link": [shared], "second": [mine, shared], "loopback": [mine]}[where]
        loopback = [own(family, number)] if number in loopbacks else []
        loopback += [shared] if where == "loopback" else []
        return mesh.add({"w0": radio(family, number, *on_link), "lo": loopback})

    a, c = end(1), end(3)
    cables = {f"w{n}": radio(family, 2, own(family, 2, n + 1)) for n in range(3)}
    b = mesh.add({"lo": [own(family, 2)], **cables})
    far = mesh.add({"w0": radio(family, 4, own(family, 4))})
    mesh.join(a, (b, "w0"))
    mesh.join(c, (b, "w0" if one_radio else "w1"))
    mesh.join(far, (b, "w2"))
    return mesh, a, b, c, far


def named(node):
    return " ".join(fault.what for fault in node.router.faults())


def assert_steady(mesh, node):
    before = dict(node.routes)
    changed = []
    mesh.after_step.append(lambda _: changed.append(node.routes != before))
    mesh.run(20)
    mesh.after_step.pop()
    assert not any(changed)


def assert_both_routed(family, a, b, c, far, one_radio):
    for end, number, interface in ((a, 1, "w0"), (c, 3, "w0" if one_radio else "w1")):
        route = b.route(own(family, number))
        assert route.interface == interface and route.next_hop in end.addresses("w0")
        assert far.route(own(family, number))
        assert end.route(own(family, 4)) and end.route(own(family, 4 - number))


@families
@pytest.mark.parametrize("one_radio", [False, True])
@pytest.mark.parametrize("where", ["link", "second", "loopback"])
def test_the_address_is_named_and_both_are_routed_if_packets_can_tell(family, where, one_radio):
    mesh, a, b, c, far = build(family, where, one_radio)
    mesh.run(15)
    assert_steady(mesh, b)

    assert SHARED[family] in named(b)
    if (family, where, one_radio) == (4, "link", True):
        assert bool(b.route(own(4, 1))) != bool(b.route(own(4, 3)))
    else:
        assert_both_routed(family, a, b, c, far, one_radio)
        assert "invalid-hello" not in a.refusals() | c.refusals()

    c.set_interfaces(w0=radio(family, 3, own(family, 3, 1)), lo=[own(family, 3)])
    mesh.run(15)
    assert not named(b)
    assert_both_routed(family, a, b, c, far, one_radio)
    assert b.route(SHARED[family]).next_hop in a.addresses("w0")


@families
@pytest.mark.parametrize("seed", range(3))
def test_the_address_leads_to_the_router_whose_originator_it_is(family, seed):
    mesh, _, b, *_ = build(family, "link", False, loopbacks=[1], seed=seed)
    mesh.run(15)
    assert_steady(mesh, b)
    assert SHARED[family] in named(b)
    assert b.route(SHARED[family]).interface == "w1"
    assert b.route(own(family, 1)).interface == "w0"


@families
@pytest.mark.parametrize("one_radio", [False, True])
def test_neighbours_with_one_originator_are_named_and_part_when_given_their_own(family, one_radio):
    mesh, a, b, c, far = build(family, "link", one_radio, loopbacks=())
    mesh.run(20)
    assert_steady(mesh, b)
    assert SHARED[family] in named(b)

    a.configure(router={"originator": [own(family, 1)]})
    c.configure(router={"originator": [own(family, 3)]})
    mesh.run(20)
    assert_steady(mesh, b)
    assert "originator" not in named(b)
    if (family, one_radio) != (4, True):
        assert_both_routed(family, a, b, c, far, one_radio)


@pytest.mark.parametrize("links", [1, 2])
def test_a_change_of_originator_and_a_restart_are_no_conflict(links):
    mesh = Mesh()
    a = mesh.add({f"w{n}": ["10.0.0.1"] for n in range(links)})
    b = mesh.add({f"w{n}": ["10.0.0.2"] for n in range(links)})
    for n in range(links):
        mesh.join((a, f"w{n}"), (b, f"w{n}"))
    mesh.run(10)
    faults = []
    mesh.after_step.append(lambda _: faults.extend(b.router.faults()))
    for originator in ("10.9.0.1", "10.9.0.2", "10.9.0.1", "10.9.0.3"):
        a.configure(router={"originator": [originator]})
        mesh.run_until(lambda to=originator: b.route(to), within=1)
        mesh.run(4)
        assert [view.originator for view in b.router.neighbor_views()] == [
            parse_address(originator)
        ]
    for _ in range(5):
        a.restart()
        mesh.run(2)
    assert not faults


def test_an_address_that_moves_from_a_dead_neighbour_is_followed_at_once():
    mesh = Mesh()
    a, b, c = mesh.chain(3)
    a.set_interfaces(lo=["10.53.0.1"])
    mesh.run(10)
    a.stop()
    c.set_interfaces(lo=["10.53.0.1"])
    mesh.run(1)
    assert b.route("10.53.0.1").next_hop == c.address
    assert not named(b)
