"""What each defence costs in a settled mesh of 100: octets beside ADVSIG's formula, and CPU.

In a simulation the routers share the parsing and the checking of each packet. So the CPU time is
that of a lone router, to which all that it heard is played again once the mesh is gone.
"""

import gc
import time
from collections import Counter, defaultdict
from statistics import linear_regression, mean
from types import SimpleNamespace
from typing import NamedTuple

from nhdp.hello import HELLO
from olsrv2.protocol.tc import TC
from olsrv2.sim import Simulation, parse_scenario
from olsrv2.sim.scheduler import Scheduler
from olsrv2.sim.station import Station
from olsrv2.sim.trials.cases import DEFENCES
from rfc5444.raw import scan_packet

TOPOLOGY = {"routers": 100, "range": 0.15}
SETTLE, SECONDS = 140, 160  # the second is four renewals of each proof

_NAMES = {HELLO: "HELLO", TC: "TC"}


class Recording(NamedTuple):
    number: int
    neighbors: int
    heard: list
    octets_sent: int


def advsig_octets(message_type, neighbors, signature_bits):
    """§4.8. With its 128 bits, a HELLO gains 192 + 288n bits and a TC 192 + 160n."""
    signatures = 2 if message_type == HELLO else 1
    return (64 + signature_bits + (32 + signatures * signature_bits) * neighbors) / 8


def record(scenario):
    """Each type's (neighbours listed, octets), B/s a router, and the median and busiest routers."""
    simulation = Simulation(scenario)
    degrees = [len(hearers) for hearers in simulation.links.hearers]
    by_degree = sorted(range(len(degrees)), key=degrees.__getitem__)
    heard = {number: [] for number in (by_degree[len(degrees) // 2], by_degree[-1])}
    for number, frames in heard.items():
        _listen(simulation, number, frames)
    simulation.run(until=SETTLE)
    before, frames = simulation.traffic.bytes, []
    simulation.channel.taps.append(lambda at, frame: frames.append((at, frame)))
    simulation.run(until=SETTLE + SECONDS)
    rate = (simulation.traffic.bytes - before) / SECONDS / len(degrees)
    sent = simulation.traffic.bytes_by_sender
    return _sizes(frames), rate, [Recording(n, degrees[n], heard[n], sent[n]) for n in heard]


def _listen(simulation, number, frames):
    receive = simulation.channel.receivers[number]

    def note_and_receive(frame):
        frames.append((simulation.now, frame))
        receive(frame)

    simulation.channel.receivers[number] = note_and_receive


def _sizes(frames):
    """The parts of a HELLO or TC leave together, and count as one."""
    listed, octets = Counter(), Counter()
    for at, frame in frames:
        for message in scan_packet(frame.data).messages:
            if message.type in _NAMES and not message.hop_count:
                whole = (message.type, at, frame.sender)
                listed[whole] += sum(each.address != frame.source for each in message.addresses())
                octets[whole] += len(message.data)
    sizes = defaultdict(list)
    for whole in octets:
        sizes[whole[0]].append((listed[whole], octets[whole]))
    return sizes


def replay(scenario, recording):
    """The share of a core, and the signatures made and verified a second."""
    scheduler, sent, number = Scheduler(), [], recording.number
    air = SimpleNamespace(send=lambda frame: sent.append(len(frame.data)))
    station = Station(number, scenario.profiles[number], scheduler, air, lambda changes: None)
    station.start(scenario.random(f"router/{number}/0.0"))

    def play(start, end):
        for at, frame in recording.heard:
            if start < at <= end:
                scheduler.run(at)
                station.receive(frame)
        scheduler.run(end)
        return station.router.multiplexer.counters.copy()

    before = play(0, SETTLE)
    started = time.process_time()
    counted = play(SETTLE, SETTLE + SECONDS) - before
    share = (time.process_time() - started) / SECONDS
    assert sum(sent) == recording.octets_sent, "the lone router did not do as it did in the mesh"
    return share, counted["signatures_made"] / SECONDS, counted["signatures_verified"] / SECONDS


def size_row(title, message_type, points):
    counts, octets = zip(*points, strict=True)
    slope, base = linear_regression(counts, octets)
    cells = [f"{mean(counts):.1f}", f"{mean(octets):.0f}", f"{base:.0f} + {slope:.1f} n"]
    cells += [f"{advsig_octets(message_type, mean(counts), bits):.0f}" for bits in (128, 512)]
    return _row(title, _NAMES[message_type], *cells)


def _row(*cells):
    return f"| {' | '.join(map(str, cells))} |"


def _heading(*cells):
    return [_row(*cells), "|---" * len(cells) + "|"]


def measure():
    """Two Markdown tables."""
    size_rows = _heading(
        "defence",
        "message",
        "mean n listed",
        "mean octets",
        "fitted octets",
        "ADVSIG adds, 128-bit signatures",
        "ADVSIG adds, 512-bit signatures",
    )
    yield from _heading(
        "defence", "B/s a router", "neighbours", "% of a core", "signed/s", "verified/s"
    )
    for title, security in DEFENCES.values():
        scenario = parse_scenario({"topology": TOPOLOGY, "config": {"security": security}})
        sizes, rate, recordings = record(scenario)
        gc.collect()  # what the mesh has parsed is remembered for as long as its routers exist
        size_rows += [size_row(title, each, sizes[each]) for each in _NAMES]
        for recording in recordings:
            share, made, verified = replay(scenario, recording)
            gc.collect()
            figures = (f"{100 * share:.2f}", f"{made:.1f}", f"{verified:.1f}")
            yield _row(title, f"{rate:.0f}", recording.neighbors, *figures)
    yield ""
    yield from size_rows
