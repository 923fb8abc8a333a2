"""Small scenarios, and the program as its users call it."""

import json
import os
import subprocess
import sys
from itertools import pairwise

from olsrv2.sim import Simulation, parse_scenario


def links(*chains, **keys):
    """A topology from chains of one-letter names: "abc" is a-b and b-c."""
    return {"link": [{"routers": list(pair)} for each in chains for pair in pairwise(each)], **keys}


def build(topology, **keys):
    return Simulation(parse_scenario({"topology": topology, **keys}))


def simulate(topology, duration=20, **keys):
    simulation = build(topology, duration=duration, **keys)
    simulation.run()
    return simulation


def record(simulation):
    """A list that fills with (time, frame) for everything sent."""
    frames = []
    simulation.channel.taps.append(lambda at, frame: frames.append((at, frame)))
    return frames


def netjson(folder, document):
    path = folder / "mesh.json"
    path.write_text(json.dumps(document))
    return {"file": str(path)}


def network_graph(*edges, nodes=()):
    """Each edge is a source, a target and perhaps a cost."""
    return {
        "type": "NetworkGraph",
        "nodes": [{"id": name} for name in nodes],
        "links": [dict(zip(("source", "target", "cost"), edge, strict=False)) for edge in edges],
    }


def olsrv2(*arguments, cwd=None, **environment):
    return subprocess.run(
        [sys.executable, "-m", "olsrv2", *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=os.environ | environment,
        timeout=300,
    )
