"""`make bench`, or `python -m interop.bench PART...`. OONF runs beside us where OLSRD2 is set."""

import sys

from interop.bench import (
    defences,
    freshness,
    healing,
    movement,
    multicast,
    radio,
    reports,
    scale,
    simulation,
)
from olsrv2.lab import require_namespaces

PARTS = {
    "healing": healing.measure,
    "radio": radio.measure,
    "movement": movement.measure,
    "multicast": multicast.measure,
    "scale": scale.measure,
    "reports": reports.measure,
    "simulation": simulation.measure,
    "intervals": simulation.compare_intervals,
    "jitter": simulation.compare_jitters,
    "freshness": freshness.measure,
    "freshness-400": freshness.measure_large,
    "defences": defences.measure,
}

names = sys.argv[1:] or [name for name in PARTS if name != "freshness-400"]  # too slow
if not set(names) <= PARTS.keys():
    sys.exit(f"the parts are: {', '.join(PARTS)}")
if {"healing", "movement", "multicast", "radio", "scale", "reports"} & set(names):
    require_namespaces()
for name in names:
    for figure in PARTS[name]():
        print(figure, flush=True)
