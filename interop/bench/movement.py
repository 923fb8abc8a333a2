"""20 real daemons that walk about, beside OONF and babeld: what arrives, and at what cost."""

import random
import socket
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from math import inf
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from interop import authority, debian, oonf
from interop.bench.figures import Figure
from interop.bench.movement_chart import draw
from olsrv2.lab import Lab
from olsrv2.lab.movement import MovingMesh
from olsrv2.sim import parse_scenario

SEEDS = (1, 2, 3)
SPEED = 0.01  # sides of the square in a second
OTHER_SPEEDS = (0.0025, 0.02)
CHART = Path(__file__).parents[2] / "docs/reference/movement.svg"
WARMUP, MEASURED = 50, 120
AT_ONCE = 2  # more would starve the routers on two cores, and lower the figures

_BABELD = """
key id k type hmac-sha256 value {key}
interface radio0 type wireless key k {timers}
redistribute local ip 10.0.0.0/16 allow
redistribute local deny
"""


class Case(NamedTuple):
    router: str
    """One of `ROUTERS` or `VARIANTS`."""
    seed: int = 1
    speed: float = SPEED
    stop_at: float = inf
    warmup: float = WARMUP
    with_flows: bool = False


class Result(NamedTuple):
    delivered: float
    looped: float
    kbit_s: float
    datagrams_arrived: float | None


def ours(config=None):
    def start(mesh):
        mesh.start_all(dict.fromkeys(mesh.nodes, config or {}))

    return start


def olsrd2(quick):
    def start(mesh):
        for node in mesh.nodes.values():
            oonf.start_olsrd2(node, bitrate=None, quick=quick)

    return start


def babeld(quick):
    def start(mesh):
        program = debian.unpacked("babeld", "babeld", "usr/sbin")
        text = _BABELD.format(key="5a" * 32, timers="hello-interval 0.5" * quick)
        for node in mesh.nodes.values():
            (node.directory / "babeld.conf").write_text(text)
            node.start([program, "-c", "babeld.conf", "-I", "", "-S", "babeld.state"])

    return start


def with_link_proofs(mesh):
    authority.certify_all(mesh)
    ours({"security": {"link_proofs": True, **authority.FILES}})(mesh)


def half_oonf(mesh):
    for number, node in mesh.nodes.items():
        if number % 2:
            mesh.start(number, {"security": oonf.UNSIGNED})
        else:
            oonf.start_olsrd2(node)


ROUTERS = {
    "olsrv2": ours(),
    "olsrv2 with modems": ours({"interface": [{"name": "radio0", "dlep_modem": "127.0.0.1"}]}),
    "OONF": olsrd2(quick=False),
    "OONF, quick": olsrd2(quick=True),
    "babeld": babeld(quick=False),
    "babeld, quick": babeld(quick=True),
}
VARIANTS = {"with link proofs": with_link_proofs, "every other router OONF": half_oonf}


class Flows:
    """At each sample, one real datagram between each of a few pairs that a path joins."""

    PAIRS = 20

    def __init__(self, mesh):
        self._mesh = mesh
        self._random = random.Random(0)
        self.sent = self.arrived = 0
        self._sockets = {}
        for number, node in mesh.nodes.items():
            sock = self._sockets[number] = node.open_socket(socket.AF_INET, socket.SOCK_DGRAM)
            sock.bind((mesh.address(number), 5000))
            sock.setblocking(False)

    def send(self, pairs):
        for one, other in self._random.choices(pairs, k=self.PAIRS):
            self.sent += 1
            with suppress(OSError):  # no route
                self._sockets[one].sendto(b"data", (self._mesh.address(other), 5000))
        for sock in self._sockets.values():
            with suppress(BlockingIOError):
                while sock.recv(16):
                    self.arrived += 1


def run(case):
    table = {
        "seed": case.seed,
        "topology": {"routers": 20, "range": 0.38},
        "movement": {"speed": case.speed},
    } | ({"radio": {}} if "modems" in case.router else {})
    with Lab() as lab:
        families = (4, 6) if "babeld" in case.router else (4,)  # it speaks over IPv6 only
        moving = MovingMesh(lab, parse_scenario(table), families)
        (ROUTERS | VARIANTS)[case.router](moving.mesh)
        flows = Flows(moving.mesh) if case.with_flows else None
        radios = moving.mesh.radios.values()
        outcomes, before = Counter(), None
        for sample in moving.run(case.warmup + MEASURED, stop_at=case.stop_at):
            if sample.at >= case.warmup:
                before = before or mean(radio.octets_sent() for radio in radios)
                outcomes += sample.outcomes
                if flows:
                    flows.send(moving.joined_pairs())
        sent = mean(radio.octets_sent() for radio in radios) - before
    shares = (100 * outcomes[each] / outcomes.total() for each in ("arrived", "looped"))
    return Result(*shares, 8 * sent / MEASURED / 1000, flows and 100 * flows.arrived / flows.sent)


def run_all(cases):
    with ProcessPoolExecutor(AT_ONCE) as pool:
        yield from zip(cases, pool.map(run, cases), strict=True)


def available(names=ROUTERS):
    return [name for name in names if oonf.PLAIN or "OONF" not in name]


def figures(title, result):
    yield Figure(f"{title}: delivered", "%", result.delivered)
    yield Figure(f"{title}: caught in a loop", "%", result.looped)
    yield Figure(f"{title}: sent by each", "kbit/s", result.kbit_s)


def _compare():
    cases = [Case(name, seed) for seed in SEEDS for name in available()]
    cases += [Case(name, speed=speed) for speed in OTHER_SPEEDS for name in available()]
    results = {}
    for case, result in run_all(cases):
        results[case] = result
        yield from figures(f"{case.router}, speed {case.speed}, seed {case.seed}", result)
    if oonf.PLAIN:  # the manual's chart shows every peer
        CHART.write_text(draw(results, SPEED))


def measure():
    yield from _compare()
    stopped = Case("olsrv2", stop_at=100, warmup=250)
    titles = {
        stopped: "150 s after all have stopped",
        stopped._replace(stop_at=0): "a mesh that never moved",
        Case("olsrv2", with_flows=True): "with real datagrams",
        **{Case(name): name for name in available(VARIANTS)},
    }
    for case, result in run_all(list(titles)):
        yield from figures(titles[case], result)
        if case.with_flows:
            yield Figure("with real datagrams: arrived", "%", result.datagrams_arrived)
