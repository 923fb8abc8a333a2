"""The rows and columns of the table, and the scenario of each cell."""

from typing import NamedTuple

from olsrv2.config.document import Table
from olsrv2.sim.scenario import Scenario, parse_scenario
from olsrv2.sim.trials.casting import cast

TOPOLOGY = {"routers": 30, "range": 0.3}
NETWORK = "192.168.1.0/24"
TIME_LIMIT = 180
"""Seconds in which routes must go round a black hole."""

_SETTLED = 40  # seconds, where nothing is being rated
_RATED = 90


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
    rated_for: int = _RATED
    """Seconds of attack where ratings are on."""
    needs_ratings: bool = False


_BLACK_HOLE = Attack(
    "black hole", "black-hole", is_bypassed=True, is_timed=True, rated_for=TIME_LIMIT + 20
)
ATTACKS = {
    "none": Attack("none"),
    "loss": Attack("none, 20 % loss", loss=0.2, rated_for=TIME_LIMIT, needs_ratings=True),
    "impostor": Attack("impostor", "impostor"),
    "link-spoofer": Attack("link spoofer", "link-spoofer", is_bypassed=True),
    "hijacker": Attack("hijacker", "hijacker", is_bypassed=True),
    "black-hole": _BLACK_HOLE,
    "late-black-hole": _BLACK_HOLE._replace(title="black hole, after 60 s of honesty", starts=60),
    "slanderer": Attack("slanderer", "slanderer", needs_ratings=True),
    "wormhole": Attack("wormhole", "wormhole", is_paired=True),
    "colluder": Attack("two colluders", "colluder", is_paired=True),
    "metric-liar": Attack("metric liar", "metric-liar", starts=20, rated_for=70),
    "data-dropper": Attack("data dropper", "data-dropper", is_bypassed=True),
}


def applies(attack: str, defence: str) -> bool:
    return "ratings" in DEFENCES[defence].security or not ATTACKS[attack].needs_ratings


def scenario_of(attack: Attack, defence: Defence, seed: int) -> Scenario:
    table: Table = {"seed": seed, "topology": TOPOLOGY | {"loss": attack.loss}}
    middle, far = cast(parse_scenario(table))
    groups: list[Table] = []
    if attack.behaviour:
        routers = [middle, far] if attack.is_paired else [middle]
        group = {"routers": routers, "behaviour": attack.behaviour, "attack_from": attack.starts}
        groups.append(group)
    if attack.behaviour == "hijacker":
        groups[0]["hijack"] = [NETWORK]
        groups.append({"routers": [far], "config": {"network": [{"prefix": NETWORK}]}})
    duration = attack.starts + attack.rated_for if "ratings" in defence.security else None
    table |= {
        "duration": duration or max(_SETTLED, attack.starts + _SETTLED // 2),
        "config": {"security": defence.security},
        "group": groups,
    }
    return parse_scenario(table)
