"""RFC 6130 §9, §12 and §13."""

import pytest

from nhdp import Interface
from rfc5444 import parse_address
from tests.mesh import Mesh
from tests.nhdp.alone import add_alone, link_set, lost_neighbors, neighbor_set, two_hops
from tests.nhdp.constraints import check_nhdp
from tests.nhdp.hellos import (
    HEARD,
    LOST,
    OTHER_IF,
    OTHER_LOST,
    OTHER_SYMMETRIC,
    SYMMETRIC,
    THIS_IF,
    hello,
    last_hello,
    said,
)

US, P, Q, FAR = "10.0.0.1", "10.0.0.8", "10.0.0.9", "10.0.0.7"
HEARS_US = (US, HEARD)


@pytest.fixture
def mesh():
    mesh = Mesh()
    mesh.after_step.append(check_nhdp)
    return mesh


@pytest.fixture
def node(mesh):
    return add_alone(mesh)


def test_a_one_way_link_is_only_heard(mesh):
    a, b = add_alone(mesh), add_alone(mesh)
    mesh.join(a, b, both_ways=False)
    mesh.run(10)
    assert (link_set(a), link_set(b)) == ({}, {"10.0.0.1": "HEARD"})
    assert b.router.nhdp.symmetric_neighbors() == []


def test_a_silent_link_is_lost_for_l_hold_time_and_then_forgotten(mesh, node):
    node.inject(hello(HEARS_US), P)
    mesh.run(11.9)
    assert (link_set(node), lost_neighbors(node)) == ({P: "LOST"}, {P})
    mesh.run(0.2)
    assert (link_set(node), lost_neighbors(node)) == ({}, set())


def test_a_link_reported_lost_stops_being_symmetric_at_once(node):
    node.inject(hello(HEARS_US, (FAR, SYMMETRIC)), P)
    node.inject(hello((US, LOST), (FAR, SYMMETRIC)), P)
    assert (link_set(node), two_hops(node), lost_neighbors(node)) == ({P: "HEARD"}, set(), {P})


def test_what_a_hello_leaves_out_lasts_for_its_own_validity(mesh, node):
    node.inject(hello(HEARS_US, (FAR, SYMMETRIC)), P)
    mesh.run(2)
    node.inject(hello(HEARS_US), P)
    mesh.run(2)
    node.inject(hello(), P)
    assert two_hops(node) == {FAR}
    mesh.run(2.1)
    assert (link_set(node), two_hops(node)) == ({P: "SYMMETRIC"}, set())
    mesh.run(2)
    assert link_set(node) == {P: "HEARD"}


@pytest.mark.parametrize(
    ("tlvs", "stays"),
    [
        ([LOST], False),
        ([HEARD], False),
        ([OTHER_LOST], False),
        ([HEARD, OTHER_LOST], False),
        ([HEARD, OTHER_SYMMETRIC], True),
        ([LOST, OTHER_SYMMETRIC], True),
        ([SYMMETRIC, OTHER_LOST], True),
    ],
)
def test_a_two_hop_neighbour_stays_if_either_tlv_says_symmetric(node, tlvs, stays):
    node.inject(hello(HEARS_US, (FAR, OTHER_SYMMETRIC)), P)
    node.inject(hello(HEARS_US, (FAR, *tlvs)), P)
    assert two_hops(node) == ({FAR} if stays else set())


def test_two_neighbours_that_are_one_router_merge_and_keep_their_links(node):
    node.inject(hello(HEARS_US), P)
    node.inject(hello(), Q)
    node.inject(hello((Q, THIS_IF), (P, OTHER_IF)), Q)
    assert neighbor_set(node) == {f"{P} {Q}": True}
    assert link_set(node) == {P: "SYMMETRIC", Q: "HEARD"}


def test_two_links_that_are_one_interface_start_again_as_one(node):
    node.inject(hello(HEARS_US), P)
    node.inject(hello(HEARS_US), Q)
    node.inject(hello((Q, THIS_IF), (P, THIS_IF)), Q)
    assert link_set(node) == {f"{P} {Q}": "HEARD"}


def test_an_address_that_a_neighbour_gives_up_is_lost_with_its_link(node):
    node.inject(hello((P, THIS_IF), (Q, OTHER_IF), HEARS_US), P)
    node.inject(hello((Q, THIS_IF), (P, OTHER_IF), HEARS_US), Q)
    node.inject(hello((P, THIS_IF), HEARS_US), P)
    assert (link_set(node), lost_neighbors(node)) == ({P: "SYMMETRIC"}, {Q})


def test_an_address_within_a_neighbours_range_is_that_neighbour(node):
    node.inject(hello(("10.1.0.0/24", THIS_IF), HEARS_US), "10.1.0.5")
    node.inject(hello(HEARS_US), "10.1.0.5")
    assert neighbor_set(node) == {"10.1.0.5": True}


def test_taking_an_address_drops_all_record_of_others_using_it(node):
    node.inject(hello(HEARS_US, (FAR, SYMMETRIC)), P)
    node.inject(hello(HEARS_US), Q)
    node.set_interfaces(lo=[Q, FAR])
    assert (link_set(node), two_hops(node)) == ({P: "SYMMETRIC"}, set())
    assert lost_neighbors(node) == set()


def test_removing_an_interface_keeps_neighbours_that_have_another_link(mesh):
    node = add_alone(mesh, {"w0": [US], "w1": ["10.0.1.1"]})
    node.inject(hello(HEARS_US), P)
    node.inject(hello(("10.0.1.1", HEARD)), P, "w1")
    node.inject(hello(("10.0.1.1", HEARD)), Q, "w1")
    node.set_interfaces(w1=None)
    assert neighbor_set(node) == {P: True}


def test_an_interface_takes_no_address_with_a_prefix_length():
    with pytest.raises(ValueError, match=r"10\.0\.0\.1/24"):
        Interface("w0", (parse_address("10.0.0.1/24"),))


class TestLinkLocalAddresses:
    @pytest.fixture
    def hub(self, mesh):
        return add_alone(mesh, {"w0": ["fe80::1"], "w1": ["fe80::5"], "lo": ["fd00::1"]})

    @staticmethod
    def greet(hub, interface, source, *others):
        local = [(source, THIS_IF), *((other, OTHER_IF) for other in others)]
        hub.inject(hello(*local, (hub.interfaces[interface][0], HEARD)), source, interface)

    def test_two_routers_may_have_the_same_one_on_different_links(self, hub):
        self.greet(hub, "w0", "fe80::2", "fd00::2")
        self.greet(hub, "w1", "fe80::2", "fd00::3")
        assert neighbor_set(hub, 16) == {"fd00::2": True, "fd00::3": True}

    def test_a_link_whose_far_end_moves_to_another_router_moves_with_it(self, hub):
        self.greet(hub, "w0", "fe80::2", "fd00::2")
        self.greet(hub, "w1", "fe80::2", "fd00::2")
        self.greet(hub, "w1", "fe80::2", "fd00::3")
        assert neighbor_set(hub, 16) == {"fd00::2": True, "fd00::3": True}

    def test_one_router_giving_one_up_does_not_cost_another_its_link(self, hub):
        self.greet(hub, "w0", "fe80::2", "fe80::3")
        self.greet(hub, "w1", "fe80::3", "fd00::3")
        self.greet(hub, "w0", "fe80::2")
        assert link_set(hub, "w1", 16) == {"fe80::3": "SYMMETRIC"}

    def test_a_neighbour_that_gains_a_better_address_keeps_both_links(self, hub):
        self.greet(hub, "w0", "fe80::2", "fe80::3")
        self.greet(hub, "w1", "fe80::3", "fe80::2")
        self.greet(hub, "w0", "fe80::2", "fe80::3", "fd00::2")
        assert neighbor_set(hub, 16) == {"fd00::2": True}
        assert link_set(hub, "w1", 16) == {"fe80::3": "SYMMETRIC"}

    def test_ours_is_not_listed_as_a_neighbours_from_another_link(self, mesh, hub):
        self.greet(hub, "w1", "fe80::1")
        mesh.run(2)
        assert said(last_hello(hub, "w0"))["fe80::1"] == {THIS_IF}
