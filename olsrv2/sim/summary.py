"""Results in words, for the terminal and the report."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from statistics import mean

from olsrv2.reports.diagnosis import counted
from olsrv2.sim.results import Results
from olsrv2.sim.schema import EventSection

_MOST_LISTED = 5


def facts(outcome: Results) -> list[tuple[str, str]]:
    """Headings, each with a phrase."""
    routers, duration = outcome["routers"], outcome["duration"]
    rows = [
        ("Simulated", f"{counted(routers, 'router')} for {duration:g} s, seed {outcome['seed']}"),
        (
            "At the end",
            f"{outcome['routes']:,} routes; {outcome['delivered']:,} of "
            f"{outcome['connected']:,} connected pairs deliver",
        ),
        ("Converged", _convergence(outcome)),
        ("Delivery", f"{_percent(outcome['delivery'])} of connected pairs, over time"),
        (
            "Sent",
            f"{outcome['messages']:,} messages in {outcome['packets']:,} packets, "
            f"{outcome['bytes']:,} bytes",
        ),
        ("Per router", f"{outcome['bytes'] / routers / duration:,.0f} bytes/s"),
        ("Rejected", _reasons(outcome["rejected"]) or "nothing"),
    ]
    rows += _listed("Rejected from", _worst_senders(outcome["rejected_from"]))
    attackers = [f"{name} ({behaviour})" for name, behaviour in outcome["attackers"].items()]
    rows += _listed("Attackers", [_few(attackers)] if attackers else [])
    avoided = [f"{name} by {_few(raters)}" for name, raters in outcome["avoided_by"].items()]
    rows += _listed("Avoided", avoided)
    misled = [f"{net} misleads {_few(names)}" for net, names in outcome["hijacked"].items()]
    rows += _listed("Hijacked", misled)
    uplinks = [f"{net}: {_exits(ends)}" for net, ends in outcome.get("source_routes", {}).items()]
    rows += _listed("Source routes", uplinks)
    if "multicast" in outcome:
        rows.append(("Multicast", _multicast(outcome["multicast"])))
    if outcome["collisions"] or outcome["queue_drops"]:
        losses = f"{outcome['collisions']:,} receptions lost to collisions"
        rows.append(("Channel", f"{losses}, {outcome['queue_drops']:,} packets to full queues"))
    return rows


def _multicast(tally: Mapping[str, int]) -> str:
    if not tally["expected"]:
        return "no datagram was sent while a path joined its sender to another router"
    return (
        f"{counted(tally['datagrams'], 'datagram')} reached "
        f"{_percent(tally['received'] / tally['expected'])} of connected routers, at "
        f"{tally['transmissions'] / tally['datagrams']:.1f} transmissions each"
    )


def _exits(gateways: Mapping[str, str | None]) -> str:
    counts = Counter(gateways.values()).most_common()
    return _few([f"{n:,} by {name}" if name else f"{n:,} without a path" for name, n in counts])


def _reasons(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in counts.items())


def _worst_senders(refusals: Mapping[str, Mapping[str, int]]) -> list[str]:
    names = sorted(refusals, key=lambda name: -sum(refusals[name].values()))
    return [f"{name}: {_reasons(refusals[name])}" for name in names]


def _listed(heading: str, lines: Sequence[str]) -> list[tuple[str, str]]:
    return [(heading, line) for line in _shortened(lines)]


def _few(names: Sequence[str]) -> str:
    return ", ".join(_shortened(names)) or "nobody"


def _shortened(items: Sequence[str]) -> Sequence[str]:
    more = len(items) - _MOST_LISTED
    return [*items[:_MOST_LISTED], f"and {more} more"] if more > 1 else items


def _percent(ratio: float) -> str:
    return f"{100 * ratio:.2f} %"


def _convergence(outcome: Results) -> str:
    if not outcome["route_changes"]:
        return "no route was ever found"
    complete = (s["at"] for s in outcome["samples"] if s["delivered"] == s["connected"] > 0)
    first = next(complete, None)
    last = f"last route change at {outcome['converged_at']:.1f} s"
    return last if first is None else f"all pairs first deliver by {first:g} s; {last}"


def describe(event: EventSection) -> str:
    separator = " to " if event.one_way else " and " if event.cut or event.join else ", "
    return f"{event.action} {separator.join(event.routers)} at {event.at:g} s"


def seed_rows(outcomes: Sequence[Results]) -> Iterator[list[str]]:
    """A row of headings, a row a seed, and the means."""
    keys = ("routes", "converged_at", "delivery", "packets", "bytes")
    yield ["SEED", "ROUTES", "CONVERGED", "DELIVERY", "PACKETS", "BYTES"]
    means = {key: mean(outcome[key] for outcome in outcomes) for key in keys}
    for row in (*outcomes, means | {"seed": "mean"}):
        yield [
            str(row["seed"]),
            f"{row['routes']:,.0f}",
            f"{row['converged_at']:.1f} s",
            _percent(row["delivery"]),
            f"{row['packets']:,.0f}",
            f"{row['bytes']:,.0f}",
        ]
