"""Real routers that move as those of a scenario do, and how many pairs can deliver meanwhile."""

import time
from collections import Counter
from collections.abc import Iterator
from itertools import combinations, permutations
from math import dist, inf
from typing import NamedTuple

from olsrv2.lab.mesh import Link, Mesh
from olsrv2.lab.modem import Modem
from olsrv2.lab.next_hops import NextHops
from olsrv2.lab.testbed import Lab
from olsrv2.sim.placement import Walker, components, pairs_in_range
from olsrv2.sim.scenario import Scenario

_STEP = 0.05
_STEPS_A_SAMPLE = 5


class Sample(NamedTuple):
    at: float
    outcomes: Counter[str]
    """How many of the pairs that a path joins would see a packet arrive, get lost or loop."""


class MovingMesh:
    """The caller starts the routers. With `[radio]`, each node has a modem on its loopback."""

    def __init__(self, lab: Lab, scenario: Scenario, families: tuple[int, ...] = (4,)) -> None:
        settings = self._settings = scenario.settings
        assert settings.movement and settings.topology.range and scenario.positions
        self._range = settings.topology.range
        self._walkers = [
            Walker(point, settings.movement, scenario.random(f"movement/{index}"))
            for index, point in enumerate(scenario.positions)
        ]
        pairs = list(combinations(range(1, len(self._walkers) + 1), 2))
        self.mesh = Mesh(lab, pairs, families=families)  # now, as wiring a link takes a while
        for pair in pairs:
            self.mesh.cut(*pair)
        self.positions = list(scenario.positions)
        self.links: set[Link] = set()
        """In both directions."""
        self.links_broken = 0
        self.next_hops = NextHops(self.mesh)
        nodes = self.mesh.nodes.items() if settings.radio else ()
        self._modems = {number: Modem(node) for number, node in nodes}
        self._macs = {number: radio.mac for number, radio in self.mesh.radios.items()}
        self._reported: set[Link] = set()
        self._broke_at: dict[Link, float] = {}
        self._report_at = {number: number / len(nodes) for number in self._modems}

    def run(self, seconds: float, *, stop_at: float = inf) -> Iterator[Sample]:
        """Move in real time, and yield four samples a second. From `stop_at` all stand still."""
        started = time.monotonic()
        for step in range(round(seconds / _STEP)):
            time.sleep(max(0.0, started + step * _STEP - time.monotonic()))
            now = time.monotonic() - started
            if now > seconds:  # the machine is too busy to keep up
                return
            self._move(min(now, stop_at), now)
            self._report(now)
            if step % _STEPS_A_SAMPLE == 0:
                yield Sample(now, self._outcomes())

    def joined_pairs(self) -> list[Link]:
        indexes = ((one - 1, other - 1) for one, other in self.links)
        groups = components(len(self._walkers), indexes)
        return [(one + 1, other + 1) for group in groups for one, other in permutations(group, 2)]

    def _outcomes(self) -> Counter[str]:
        self.next_hops.update()
        return Counter(self.next_hops.walk(*pair, self.links) for pair in self.joined_pairs())

    def _move(self, walked: float, now: float) -> None:
        self.positions = [walker.position(walked) for walker in self._walkers]
        pairs = {(a + 1, b + 1) for a, b in pairs_in_range(self.positions, self._range)}
        for one, other in pairs - self.links:
            self.mesh.join(one, other)
        for one, other in self.links - pairs:
            if one < other:
                self.mesh.cut(one, other)
                self.links_broken += 1
                self._broke_at |= {(one, other): now, (other, one): now}
        self.links = pairs | {(other, one) for one, other in pairs}

    def _report(self, now: float) -> None:
        radio, macs = self._settings.radio, self._macs
        if radio is None:
            return
        for near, far in self._reported - self.links:
            if now >= self._broke_at[near, far] + radio.loss_delay:
                self._reported.remove((near, far))
                self._modems[near].down(macs[far])
        for near, modem in self._modems.items():
            if now < self._report_at[near]:
                continue
            self._report_at[near] += radio.report_interval
            for far in (far for far in self._modems if (near, far) in self.links):
                share = dist(self.positions[near - 1], self.positions[far - 1]) / self._range
                rate = radio.rate_at(share)
                (modem.update if (near, far) in self._reported else modem.up)(macs[far], rate)
                self._reported.add((near, far))
