"""25 real daemons on a 5x5 radio grid: how soon they route, what they send, how soon they heal."""

import random
import time
from contextlib import ExitStack
from itertools import permutations
from statistics import mean

from interop import oonf
from interop.bench.figures import Figure
from olsrv2.lab import Lab, Mesh
from olsrv2.lab.next_hops import NextHops

SIDE = 5
STEADY = (320, 960)  # four of the longest TC intervals, once TCs have slowed to that
CUTS = [(12, 13), (8, 13), (17, 18), (3, 4), (9, 14)]


class Grid:
    def __init__(self, lab, is_oonf):
        self.mesh = mesh = Mesh(lab, oonf.grid(SIDE), families=(4,))
        self.links = set()
        self.next_hops = NextHops(mesh)
        for link in oonf.grid(SIDE):
            mesh.cut(*link)
        for n, node in mesh.nodes.items():
            if is_oonf:
                oonf.start_olsrd2(node, bitrate=None)
            else:
                mesh.start(n).wait_ready()

    def join(self, links):
        for a, b in links:
            self.mesh.join(a, b)
            self.links |= {(a, b), (b, a)}

    def cut(self, a, b):
        self.mesh.cut(a, b)
        self.links -= {(a, b), (b, a)}

    def seconds_until_routed(self, since):
        """Until following the kernels' next hops over working links leads from each to each."""
        while not self._is_routed():
            assert time.monotonic() < since + 120, "the grid is still not routed"
            time.sleep(0.02)
        return time.monotonic() - since

    def _is_routed(self):
        self.next_hops.update()
        pairs = permutations(self.mesh.nodes, 2)
        return all(self.next_hops.walk(*pair, self.links) == "arrived" for pair in pairs)

    def wait(self, until):
        while time.monotonic() < until:
            self.next_hops.update()
            time.sleep(0.2)


def measure():
    with ExitStack() as stack:
        grids = [
            Grid(stack.enter_context(Lab()), kind) for kind in (False, True)[: 1 + bool(oonf.PLAIN)]
        ]
        time.sleep(5)
        joined, routed = [], []
        for grid in grids:
            joined.append(time.monotonic())
            grid.join(oonf.grid(SIDE))
            routed.append(grid.seconds_until_routed(joined[-1]))
        yield Figure("25 daemons come into range: all pairs routed", "s", *routed)

        sent = [[], []]
        for counts, seconds in zip(sent, STEADY, strict=True):
            for grid, start in zip(grids, joined, strict=True):
                grid.wait(start + seconds)
                counts.append(mean(radio.octets_sent() for radio in grid.mesh.radios.values()))
        traffic = [8 * (b - a) / (STEADY[1] - STEADY[0]) / 1000 for a, b in zip(*sent, strict=True)]
        yield Figure("steady traffic for each router, Ethernet frames", "kbit/s", *traffic)

        yield Figure(
            f"a link goes silent: repaired (mean of {len(CUTS)})", "s", *map(_repairs, grids)
        )


def _repairs(grid):
    chance = random.Random(0)
    times = []
    for link in CUTS:
        grid.wait(time.monotonic() + 6 + 2 * chance.random())  # any phase of the HELLOs
        grid.cut(*link)
        times.append(grid.seconds_until_routed(time.monotonic()))
    return mean(times)
