from math import dist

import pytest

from olsrv2.errors import BadInput
from olsrv2.reports import status
from olsrv2.sim import Simulation, parse_scenario


def simulation(**radio):
    topology = {"routers": 8, "range": 0.6}
    made = Simulation(parse_scenario({"topology": topology, "radio": radio}))
    made.run(20)
    return made


def reports(simulation):
    """For each link, its share of the range and what the receiver shows."""
    places = dict(zip(simulation.names, simulation.positions, strict=True))
    for name in simulation.names:
        for neighbor in status.neighbors(simulation.router(name))["neighbors"]:
            other = f"r{int(neighbor['originator'].rpartition('.')[2]) - 1}"
            yield dist(places[name], places[other]) / 0.6, neighbor


def test_rate_and_signal_fall_with_distance_and_set_the_metric():
    links = sorted(
        reports(simulation(fading=0, rates=["54M", "1M"], reach=[0.6, 1])), key=min_share
    )
    assert {(share < 0.6, each["in_metric"]) for share, each in links} == {
        (True, 40),
        (False, 2152),
    }
    signals = [each["radio"]["signal"] for _, each in links]
    assert signals == sorted(signals, reverse=True) and signals[0] > signals[-1] >= -90


def min_share(link):
    return link[0]


def test_fading_moves_the_signal_of_routers_that_stand_still():
    still = simulation(fading=3)
    before = [each["radio"]["signal"] for _, each in reports(still)]
    still.run(30)
    moved = [each["radio"]["signal"] for _, each in reports(still)]
    assert (
        2 < (sum((a - b) ** 2 for a, b in zip(before, moved, strict=True)) / len(moved)) ** 0.5 < 7
    )


@pytest.mark.parametrize("how", ["cut", "stop"])
def test_a_loss_is_reported_late(how):
    running = simulation(loss_delay=0.7)
    other = next(name for name, hop in running.table("r0").items() if hop.hops == 1)
    address = running.router(other).originators()[0]
    running.cut("r0", other) if how == "cut" else running.stop(other)

    def is_symmetric():
        return (address,) in running.router("r0").nhdp.symmetric_neighbors()

    running.run(20.65)
    assert is_symmetric()
    running.run(20.75 if how == "cut" else 21.75)
    assert not is_symmetric()


@pytest.mark.parametrize(
    ("radio", "error"),
    [({"rates": ["1M"]}, "equally long"), ({"reach": [0.1, 0.3, 0.2, 0.9, 1]}, "must rise")],
)
def test_a_bad_table_of_rates_is_named(radio, error):
    with pytest.raises(BadInput, match=error):
        simulation(**radio)
