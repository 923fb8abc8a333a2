"""The rows and columns of the table, and the scenario of each cell."""

from typing import NamedTuple

from olsrv2.config.document import Table
from olsrv2.sim.scenario import Scenario, parse_scenario
from olsrv2.sim.trials.positions import choose_positions

TOPOLOGY = {"routers": 30, "range": 0.3}
NETWORK = "192.168.1.0/24"
TIME_LIMIT = 180
"""Seconds in which routes must go round a black hole."""

HOLDS_FOR = 30
"""Seconds for which they must then stay so."""

_SETTLED = 25  # seconds, by when the routes have stopped changing
_LEAST_ATTACK = 10


class Defence(NamedTuple):
    title: str
    security: Table


DEFENCES = {
    "key": Defence("shared key alone", {}),
    "proofs": Defence("link proofs", {"link_proofs": True}),
    "ratings": Defence("ratings `avoid`", {"ratings": "avoid"}),
    "both": Defence("both", {"link_proofs": True, "ratings": "avoid"}),
}


class Attack(NamedTuple):
    title: str
    behaviour: str | None = None
    is_paired: bool = False
    is_bypassed: bool = False
    """Whether the right answer is to stop using it, which makes some paths longer."""
    is_timed: bool = False
    starts: int = 0
    loss: float = 0.0
    rated_for: int = 0
    """Seconds of attack, where ratings are on and could change the outcome."""
    needs_ratings: bool = False


ATTACKS = {
    "none": Attack("none", rated_for=60),
    "loss": Attack("none, 20 % loss", loss=0.2, rated_for=300, needs_ratings=True),
    "impostor": Attack("impostor", "impostor"),
    "link-spoofer": Attack("link spoofer", "link-spoofer", is_bypassed=True),
    "hijacker": Attack("hijacker", "hijacker", is_bypassed=True),
    "black-hole": Attack(
        "black hole",
        "black-hole",
        is_bypassed=True,
        is_timed=True,
        starts=20,  # a good rating and slower TCs make it harder to detect
        rated_for=TIME_LIMIT + HOLDS_FOR,
    ),
    "slanderer": Attack("slanderer", "slanderer", rated_for=60, needs_ratings=True),
    "wormhole": Attack("wormhole", "wormhole", is_paired=True),
    "colluder": Attack("two colluders", "colluder", is_paired=True),
    "metric-liar": Attack("metric liar", "metric-liar", starts=15),
    "data-dropper": Attack("data dropper", "data-dropper", is_bypassed=True),
}


def applies(attack: str, defence: str) -> bool:
    return "ratings" in DEFENCES[defence].security or not ATTACKS[attack].needs_ratings


def scenario_of(
    attack: Attack, defence: Defence, seed: int, seconds: int | None = None
) -> Scenario:
    """`seconds` of attack replace the usual."""
    table: Table = {"seed": seed, "topology": TOPOLOGY | {"loss": attack.loss}}
    middle, far = choose_positions(parse_scenario(table))
    groups: list[Table] = []
    if attack.behaviour:
        routers = [middle, far] if attack.is_paired else [middle]
        group = {"routers": routers, "behaviour": attack.behaviour, "attack_from": attack.starts}
        groups.append(group)
    if attack.behaviour == "hijacker":
        groups[0]["hijack"] = [NETWORK]
        groups.append({"routers": [far], "config": {"network": [{"prefix": NETWORK}]}})
    rated_for = attack.rated_for if "ratings" in defence.security else 0
    usual = max(_SETTLED - attack.starts, _LEAST_ATTACK, rated_for)
    table |= {
        "duration": attack.starts + (seconds or usual),
        "config": {"security": defence.security},
        "group": groups,
    }
    return parse_scenario(table)
