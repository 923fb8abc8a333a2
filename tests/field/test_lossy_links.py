"""Links that work one way, and links that lose a fifth of their packets."""

import pytest

from tests.field.watching import (
    all_routed,
    delivered_share,
    grid,
    link_drops,
    octets_sent,
    path,
    ring,
)
from tests.mesh import Mesh

FIXED_RFC_INTERVALS = {
    "tc_adaptive": False,
    "h_max_hold_time": 6,
    "hello_min_interval": 0.5,
    "tc_min_interval": 1.25,
}


@pytest.mark.parametrize("metric", [1024, "dat"])
def test_a_link_that_works_one_way_is_never_used(metric):
    mesh = Mesh(router={"metric": metric})
    first, *_, last = nodes = mesh.chain(4)
    mesh.join(first, last, both_ways=False)

    def never_used(node):
        for one, other in ((first, last), (last, first)):
            assert all(route.next_hop != other.address for route in one.routes.values())

    mesh.after_step.append(never_used)
    mesh.run(60)
    assert all_routed(nodes)


def test_a_link_that_becomes_one_way_is_left_by_both_ends():
    mesh = Mesh()
    first, second, *_ = nodes = ring(mesh, 5)
    mesh.run(100)
    mesh.cut(first, second, both_ways=False)
    mesh.run(10)
    assert path(first, second) == [first, *nodes[:0:-1]]
    assert path(second, first) == [*nodes[1:], first]


@pytest.mark.parametrize("both_ways", [True, False])
def test_a_mesh_that_loses_a_fifth_stays_routed_and_keeps_its_links(both_ways):
    mesh = Mesh(router={"metric": "dat"})
    nodes = grid(mesh, 3, loss=0.2)
    if not both_ways:
        for (sender, _), hearers in mesh.links.items():
            hearers.update({end: 0 for end in hearers if end[0].address < sender.address})
    mesh.run(60)
    drops, shares = link_drops(nodes), []
    while mesh.now < 540:
        mesh.run(2)
        shares.append(delivered_share(nodes))
    assert shares.count(1) / len(shares) >= 0.95
    link_hours = 12 * 480 / 3600
    assert len(drops) / 2 < link_hours, drops  # both ends report a drop

    plain = Mesh(router=FIXED_RFC_INTERVALS)
    grid(plain, 3)
    plain.run(120)
    assert octets_sent(mesh, 60) / 480 < 2 * octets_sent(plain, 60) / 60
