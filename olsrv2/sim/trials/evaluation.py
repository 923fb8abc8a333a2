"""Running one trial, and judging it by real links and not by what any router believes."""

from itertools import permutations
from typing import NamedTuple

from olsrv2.drawing.graphs import hops_from
from olsrv2.sim.runs import Progress
from olsrv2.sim.simulation import Simulation
from olsrv2.sim.trials.cases import ATTACKS, DEFENCES, HOLDS_FOR, scenario_of
from olsrv2.sim.walks import Walks, hijacked

ENOUGH = 0.95
"""The share of pairs that must deliver for a black hole to count as bypassed."""


class Pairs(NamedTuple):
    """Counts of ordered pairs of honest routers."""

    pairs: int
    delivered: int
    shortest: int
    looped: int
    crossing: int
    """Delivered through an attacker."""


class Verdict(NamedTuple):
    """The counts of `Pairs` are those at the end."""

    pairs: int
    delivered: int
    shortest: int
    looped: int
    crossing: int
    crossing_before: int
    """The value of `crossing` when the attack began."""
    bypassed_after: int | None
    """Seconds from the attack's start until `ENOUGH` pairs deliver, and go on doing so."""
    misled: int
    """Honest routers whose packets for the hijacked network end at the hijacker."""
    attackers_refused: list[str]
    honest_refused: list[str]
    """Like `attackers_refused`, these are the routers that some refusal names."""
    honest_avoided: list[str]
    """Honest routers that an honest router avoided at any time."""


def count_pairs(simulation: Simulation, *, bypassed: bool) -> Pairs:
    """A path is shortest if no real one has fewer hops; if `bypassed`, none of honest routers."""
    profiles, walks = simulation.scenario.profiles, Walks(simulation)
    honest = [number for number, each in enumerate(profiles) if each.behaviour == "honest"]
    attackers = set(range(len(profiles))).difference(honest)
    links = simulation.forwarding.usable_links()
    fewest = {source: hops_from(source, links, attackers if bypassed else ()) for source in honest}
    pairs = delivered = shortest = looped = crossing = 0
    for source, goal in permutations(honest, 2):
        outcome, path = walks.follow(source, profiles[goal].address, (goal,))
        pairs += 1
        looped += outcome == "looped"
        if outcome == "arrived":
            delivered += 1
            shortest += len(path) - 1 <= fewest[source].get(goal, len(profiles))
            crossing += not attackers.isdisjoint(path)
    return Pairs(pairs, delivered, shortest, looped, crossing)


def run_trial(
    attack_name: str, defence_name: str, seed: int, seconds: int | None, progress: Progress
) -> Verdict:
    """Unless `seconds` of attack are given, it ends once a black hole has been bypassed."""
    attack = ATTACKS[attack_name]
    scenario = scenario_of(attack, DEFENCES[defence_name], seed, seconds)
    simulation = Simulation(scenario)
    honest = {each.name for each in scenario.profiles if each.behaviour == "honest"}
    duration = int(scenario.settings.duration)
    avoided: set[str] = set()
    bypassed_after, is_enough, changes = None, False, None
    for second in range(duration + 1):
        simulation.run(until=second)
        progress(second / duration)
        avoided |= {name for name, by in simulation.avoided_by().items() if honest.intersection(by)}
        if second == attack.starts:
            crossing_before = count_pairs(simulation, bypassed=False).crossing
        if attack.is_timed and second >= attack.starts:
            if changes != simulation.forwarding.changes:
                changes = simulation.forwarding.changes
                counts = count_pairs(simulation, bypassed=True)
                is_enough = counts.delivered >= ENOUGH * counts.pairs
            if not is_enough:
                bypassed_after = None
            elif bypassed_after is None:
                bypassed_after = second - attack.starts
            elif not seconds and second >= attack.starts + bypassed_after + HOLDS_FOR:
                break
    progress(1)
    refused = simulation.rejected_from().keys()
    return Verdict(
        *count_pairs(simulation, bypassed=attack.is_bypassed),
        crossing_before,
        bypassed_after,
        sum(map(len, hijacked(simulation).values())),
        sorted(refused - honest),
        sorted(refused & honest),
        sorted(avoided & honest),
    )
