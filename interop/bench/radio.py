"""Three real daemons with DLEP modems: how soon routes follow the link between two of them."""

import time
from itertools import cycle

from interop.bench.figures import Figure
from olsrv2.lab import Lab
from olsrv2.lab.modem_demo import FAST, Triangle

ROUNDS = 5
FLUTTER = (24e6, 30e6)  # two hops at 54 Mbit/s cost as much as one at 27


def count_changes(triangle, rates, seconds, period=0.5):
    """The most times that any one of the four routes changes while the rates take turns."""
    rates, before, changes = cycle(rates), triangle.detours(), [0] * 4
    end, turn = time.monotonic() + seconds, 0
    while (now := time.monotonic()) < end:
        if now >= turn:
            triangle.set_rate(next(rates))
            turn = now + period
        after = triangle.detours()
        changes = [n + (a != b) for n, a, b in zip(changes, before, after, strict=True)]
        before = after
        time.sleep(0.02)
    return max(changes)


def measure():
    with Lab() as lab:
        triangle = Triangle(lab)
        steps = {
            "the rate falls from 54 to 1 Mbit/s": (lambda: triangle.set_rate(1e6), True),
            "the rate recovers": (lambda: triangle.set_rate(FAST), False),
            "the modems report the link lost": (triangle.lose_link, True),
            "the lost link returns": (triangle.restore_link, False),
        }
        times = {name: [] for name in steps}
        for number in range(ROUNDS):
            for name, (change, detour) in steps.items():
                time.sleep(1 + 2 * number / ROUNDS)  # any phase of the HELLOs
                times[name].append(triangle.time_change(change, detour=detour))
        for name, seconds in times.items():
            yield Figure(f"{name} (worst of {ROUNDS})", "s", max(seconds))
        for period in (0.5, 3):
            triangle.time_change(lambda: triangle.set_rate(FAST), detour=False)
            changes = count_changes(triangle, FLUTTER, 20, period)
            yield Figure(f"24 and 30 Mbit/s for {period:g} s each, over 20 s", "changes", changes)
