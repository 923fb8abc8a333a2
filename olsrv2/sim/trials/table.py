"""The verdicts as Markdown."""

from collections.abc import Iterator, Mapping, Sequence
from textwrap import fill

from olsrv2.reports.diagnosis import counted
from olsrv2.sim.trials.cases import ATTACKS, DEFENCES, TIME_LIMIT, TOPOLOGY, Attack
from olsrv2.sim.trials.evaluation import ENOUGH, Verdict

Verdicts = Mapping[str, Mapping[str, Sequence[Verdict]]]
"""By attack, by defence, and then one for each seed."""

_WIDTH = 100


def markdown(verdicts: Verdicts, defences: Sequence[str], seeds: int) -> Iterator[str]:
    yield _row("attack", *(DEFENCES[name].title for name in defences))
    yield "|---" * (1 + len(defences)) + "|"
    for name, row in verdicts.items():
        attack = ATTACKS[name]
        yield _row(attack.title, *(cell(attack, row[d]) if d in row else "-" for d in defences))
    for paragraph in _legend(seeds):
        yield ""
        yield fill(paragraph, _WIDTH, break_on_hyphens=False)


def cell(attack: Attack, runs: Sequence[Verdict]) -> str:
    pairs = sum(run.pairs for run in runs)
    delivered, shortest = sum(run.delivered for run in runs), sum(run.shortest for run in runs)
    notes = [f"{_percent(delivered, pairs)} / {_percent(shortest, pairs)}"]
    is_harmed = shortest < pairs
    if looped := sum(run.looped for run in runs):
        notes.append(f"{_percent(looped, pairs)} % loop")
    if attack.is_timed:
        times = [run.bypassed_after for run in runs]
        in_time = [time for time in times if time is not None and time <= TIME_LIMIT]
        is_harmed = len(in_time) < len(runs)
        if not is_harmed:
            notes.append(f"bypassed within {max(in_time)} s")
        elif in_time:
            notes.append(f"bypassed in {len(in_time)} of {len(runs)} seeds")
    if attack.behaviour == "hijacker":
        misled = sum(run.misled for run in runs)
        is_harmed |= misled > 0
        notes.append(f"{misled / len(runs):.3g} routers misled" if misled else "nobody misled")
    if attack.behaviour == "metric-liar":
        now, before = sum(run.crossing for run in runs), sum(run.crossing_before for run in runs)
        is_harmed |= now > before
        notes.append(f"draws {_percent(now, pairs)} % of pairs, from {_percent(before, pairs)} %")
    if avoided := sum(len(run.honest_avoided) for run in runs):
        is_harmed = True
        notes.append(f"**{counted(avoided, 'honest router')} avoided**")
    elif attack.needs_ratings:
        notes.append("no honest router avoided")
    if any(run.honest_refused for run in runs):
        notes.append("refusals name honest routers")
    elif any(run.attackers_refused for run in runs):
        notes.append("refusals name only the attacker")
    return "**succeeds**: " * (is_harmed and attack.behaviour is not None) + "; ".join(notes)


def _percent(part: int, whole: int) -> str:
    """Rounding never gives 100 or 0: those mean exactly all and exactly none."""
    if part in (0, whole):
        return "100" if part else "0"
    return f"{min(max(100 * part / whole, 0.1), 99.9):.1f}"


def _row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def _legend(seeds: int) -> Iterator[str]:
    bypassed = ", ".join(
        dict.fromkeys(f"`{a.behaviour}`" for a in ATTACKS.values() if a.is_bypassed)
    )
    yield (
        f"{TOPOLOGY['routers']} routers placed at random, with equal links, over "
        f"{counted(seeds, 'seed')}. The attacker is the router that most shortest paths cross, "
        "among those whose removal leaves the rest connected. The router most hops from it is its "
        "partner, or owns the hijacked network. The black hole and the metric liar start once the "
        "routes have settled, and the others at once."
    )
    yield (
        "Each cell starts with two percentages of all ordered pairs of honest routers, at the end "
        "of the runs: those for which following next hops over real links arrives, and those for "
        "which it also takes the fewest hops that real links allow. Where the right answer is to "
        f"stop using the attacker ({bypassed}), that is the fewest among honest routers. A black "
        f"hole is bypassed once {100 * ENOUGH:g} % of the pairs arrive and go on doing so; the "
        f"time is the worst seed's, and the limit is {TIME_LIMIT} s. Any other attack succeeds if "
        "in any seed a pair lacks a shortest path, a router is misled or an honest router is ever "
        "avoided; the metric liar also if more pairs cross it than before it lied. Loops, refusals "
        "and honest routers avoided are always mentioned if there are any."
    )
