"""Wall clocks that step by years."""

import pytest

from tests.field.watching import HELLO, all_routed, duplicates, link_drops, ring, security
from tests.mesh import Mesh

YEAR = 365 * 86_400
STEPS = [-56 * YEAR, -YEAR, YEAR, 100 * YEAR]


@pytest.mark.parametrize("step", STEPS)
def test_neighbours_name_the_skew_and_the_mesh_heals_when_the_clock_is_right(step):
    mesh = Mesh()
    wrong, neighbor, *_ = nodes = ring(mesh, 5)
    mesh.run(100)
    wrong.clock_offset = step
    mesh.run(60)
    assert 29 <= len(wrong.messages(HELLO, since=100)) <= 40
    assert all_routed(nodes[1:]) and not wrong.routes
    details = [source["detail"] for source in security(neighbor)["sources"]]
    assert any(f"{abs(step)} s {'ahead' if step > 0 else 'behind'}" in each for each in details)
    wrong.clock_offset = 0
    mesh.run_until(lambda: all_routed(nodes), within=10)
    assert not any(map(duplicates, nodes))


@pytest.mark.parametrize("step", [*STEPS, -30, -8, -3])
def test_a_step_of_all_clocks_costs_no_link_and_changes_still_spread(step):
    mesh = Mesh()
    nodes = ring(mesh, 6)
    mesh.run(100)
    drops = link_drops(nodes)
    for offset, prefix in ((step, "192.168.1.0/24"), (0, "192.168.2.0/24")):
        for node in nodes:
            node.clock_offset = offset
        nodes[0].configure(network=[{"prefix": prefix}])
        mesh.run(20)
        assert nodes[3].route(prefix) and all_routed(nodes)
    # Inside the timestamp window, a step back cannot be told from a recording.
    assert not drops or -10 < step < 0
    assert not any(map(duplicates, nodes))


@pytest.mark.parametrize("step", STEPS)
def test_a_router_that_boots_with_a_wrong_clock_joins_when_it_is_set(step):
    mesh = Mesh()
    late, *_ = nodes = mesh.chain(5)
    mesh.run(200)
    late.clock_offset = step
    late.restart(keep_store=False)
    mesh.run(30)
    late.clock_offset = 0
    mesh.run_until(lambda: all_routed(nodes), within=10)
