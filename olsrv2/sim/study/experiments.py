"""Running one experiment: its figures, and its pictures."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from olsrv2.sim.results import Results, results
from olsrv2.sim.runs import Progress, run_to_end
from olsrv2.sim.scenario import EXAMPLES, Scenario, load_scenario
from olsrv2.sim.simulation import Simulation
from olsrv2.sim.snapshot import Snapshot


class View(NamedTuple):
    figure: int
    """Its number in the report."""
    caption: str
    in_group: bool = False
    """Whether the router shown is of the scenario's group, which is the half that differs."""


class Experiment(NamedTuple):
    name: str
    views: tuple[View, ...]


class Picture(NamedTuple):
    view: View
    routes: int
    svg: str


class Findings(NamedTuple):
    figures: Results
    pictures: list[Picture]


def _both_halves(name: str, figure: int, first: str, second: str) -> Experiment:
    return Experiment(name, (View(figure, first), View(figure + 1, second, in_group=True)))


_CLOCKS = _both_halves("inria-clocks", 12, "Clock right", "Clock 100 s off")

# The longest first, so that the cores finish together.
EXPERIMENTS = (
    Experiment("inria-time-protocol", (View(18, "Half 100 s off, with the time protocol"),)),
    Experiment("inria-dense-signed", (View(7, "Signed, range 0.5"),)),
    Experiment("inria-signed", (View(5, "Signed, range 0.15"),)),
    _both_halves("inria-unchecked", 14, "Clock right, no check", "Clock 100 s off, no check"),
    Experiment("inria-dense-plain", (View(6, "Plain, range 0.5"),)),
    Experiment("inria-plain", (View(4, "Plain, range 0.15"),)),
    _both_halves("inria-unsigned", 8, "The half that signs", "The half that does not"),
    _both_halves("inria-two-keys", 10, "The first key", "The second key"),
    _CLOCKS._replace(views=(*_CLOCKS.views, View(17, "Half 100 s off, no time protocol"))),
)


def load_experiment(experiment: Experiment, changes: Mapping[str, Any]) -> Scenario:
    return load_scenario(EXAMPLES / f"{experiment.name}.toml", **changes)


def run_experiment(
    experiment: Experiment, changes: Mapping[str, Any], progress: Progress
) -> Findings:
    simulation = Simulation(load_experiment(experiment, changes))
    run_to_end(simulation, progress)
    group = {str(name) for each in simulation.scenario.settings.group for name in each.routers}
    figures = results(simulation)
    samples = figures.pop("samples")
    complete = (each["at"] for each in samples if each["routes"] == each["connected"])
    figures["complete_at"] = next(complete, None)
    figures |= count_by_half(simulation, group)
    return Findings(figures, [_picture(simulation, group, view) for view in experiment.views])


def count_by_half(simulation: Simulation, group: set[str]) -> dict[str, int]:
    """A route crosses if its destination or its next hop is in the other half."""
    crossing = inside = 0
    for name in simulation.names:
        for destination, hop in simulation.table(name).items():
            if (name in group) == (destination in group) == (hop.next_hop in group):
                inside += 1
            else:
                crossing += 1
    sizes = (len(group), len(simulation.names) - len(group))
    pairs = sum(size * (size - 1) for size in sizes)
    return {"routes_crossing": crossing, "routes_inside": inside, "pairs_inside": pairs}


def _picture(simulation: Simulation, group: set[str], view: View) -> Picture:
    """Draw the routes of the router that is nearest to the middle of its half."""
    places = {
        name: complex(*place)
        for name, place in zip(simulation.names, simulation.positions or (), strict=True)
        if (name in group) == view.in_group
    }
    middle = sum(places.values()) / len(places)
    chosen = min(places, key=lambda name: abs(places[name] - middle))
    return Picture(view, len(simulation.table(chosen)), Snapshot(simulation, chosen).svg)
