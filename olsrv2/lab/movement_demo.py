"""What `olsrv2 lab --moving` shows."""

from collections import Counter
from collections.abc import Callable

from olsrv2.lab.movement import MovingMesh
from olsrv2.lab.testbed import Lab
from olsrv2.sim import parse_scenario

_SCENARIO = {"topology": {"routers": 9, "range": 0.5}, "movement": {"speed": 0.025}}
_SECONDS_A_MAP = 10
_COLUMNS, _ROWS = 30, 10


def run_movement_demo(lab: Lab, say: Callable[[str], None], seconds: float = 60) -> None:
    say("Nine routers on default settings walk about a square. Each hears half of its width.")
    moving = MovingMesh(lab, parse_scenario(_SCENARIO))
    moving.mesh.start_all()
    radios = moving.mesh.radios.values()
    outcomes: Counter[str] = Counter()
    since, broken, sent = 0.0, 0, 0
    for sample in moving.run(seconds + 0.5):
        outcomes += sample.outcomes
        if sample.at < since + _SECONDS_A_MAP:
            continue
        total = sum(radio.octets_sent() for radio in radios)
        kbit_s = 8 * (total - sent) / len(radios) / (sample.at - since) / 1000
        say(f"\nAfter {sample.at:.0f} s\n{_map(moving)}")
        say(
            f"Links broken: {moving.links_broken - broken}. Of the pairs that a path joined, "
            f"{outcomes['arrived'] / max(outcomes.total(), 1):.1%} had a working route.\n"
            f"Each router sent {kbit_s:.1f} kbit/s."
        )
        outcomes.clear()
        since += _SECONDS_A_MAP
        broken, sent = moving.links_broken, total


def _map(moving: MovingMesh) -> str:
    cells = [[" "] * _COLUMNS for _ in range(_ROWS)]
    for number, (x, y) in enumerate(moving.positions, 1):
        cells[min(int(y * _ROWS), _ROWS - 1)][min(int(x * _COLUMNS), _COLUMNS - 1)] = str(number)
    edge = f"  +{'-' * _COLUMNS}+"
    return "\n".join([edge, *(f"  |{''.join(row)}|" for row in cells), edge])
