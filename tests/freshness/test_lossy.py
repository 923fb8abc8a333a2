"""The benchmark's experiment, on a smaller mesh."""

import pytest

from interop.bench.freshness import mesh, seconds_to_heal, seconds_until_routed, steady_traffic
from tests.freshness.rig import METHODS

ROUTERS, RANGE = 14, 0.36


@pytest.fixture(scope="module")
def traffic_on_the_clock():
    return steady_traffic(mesh("clock", ROUTERS, RANGE), settle=100, seconds=200)


@pytest.mark.parametrize("method", METHODS)
def test_a_lossy_mesh_is_routed_heals_and_costs_little(method, traffic_on_the_clock):
    simulation = mesh(method, ROUTERS, RANGE)
    assert seconds_until_routed(simulation) <= 60
    settle = 100 - simulation.now
    assert steady_traffic(simulation, settle, seconds=200) <= 1.5 * traffic_on_the_clock
    assert 0 < seconds_to_heal(simulation, apart=40) <= 60


@pytest.mark.parametrize("method", METHODS)
def test_halves_that_have_never_met_merge(method):
    assert 0 < seconds_to_heal(mesh(method, ROUTERS, RANGE, seed=2), apart=40) <= 60
