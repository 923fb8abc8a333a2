"""`olsrv2 attacks`"""

import json
from collections.abc import Collection, Sequence

import click

from olsrv2.cli.durations import Duration
from olsrv2.cli.extras import require_simulator
from olsrv2.cli.options import comma_separated
from olsrv2.cli.spelling import meant
from olsrv2.errors import BadInput

_MOST_SEEDS = 1000
_LONGEST_ATTACK = 86_400


@click.command("attacks")
@click.argument("attacks", nargs=-1, metavar="[ATTACK]...")
@click.option(
    "--defence",
    "--defense",
    "defences",
    multiple=True,
    metavar="NAME",
    help="Only this column: key, proofs, ratings or both. May be repeated.",
)
@click.option(
    "--seeds",
    type=click.IntRange(1, _MOST_SEEDS),
    default=10,
    metavar="COUNT",
    help="Run seeds 1 to COUNT. Default: 10.",
)
@click.option(
    "--jobs",
    type=click.IntRange(min=1),
    metavar="COUNT",
    help="Use at most this many processes. Default: one for each core.",
)
@click.option(
    "--duration",
    type=Duration(click.IntRange(1, _LONGEST_ATTACK)),
    metavar="SECONDS",
    help="Attack for this long, instead of until the outcome is clear.",
)
@click.option("--json", "as_json", is_flag=True, help="Print every seed's verdict, for programs.")
def command(
    attacks: Sequence[str],
    defences: Sequence[str],
    seeds: int,
    jobs: int | None,
    duration: int | None,
    as_json: bool,
) -> None:
    """Simulate each attack against each defence.

    Prints a Markdown table. All of it takes many minutes; each ATTACK chooses a row:

    \b
      none, loss, impostor, link-spoofer, hijacker, black-hole,
      slanderer, wormhole, colluder, metric-liar, data-dropper
    """
    require_simulator()

    from olsrv2.sim import terminal
    from olsrv2.sim.runs import run_parallel
    from olsrv2.sim.trials.cases import ATTACKS, DEFENCES, applies
    from olsrv2.sim.trials.evaluation import Verdict, run_trial
    from olsrv2.sim.trials.table import markdown

    rows, columns = _chosen("attack", attacks, ATTACKS), _chosen("defence", defences, DEFENCES)
    trials = [
        (attack, defence, seed)
        for attack in rows
        for defence in columns
        if applies(attack, defence)
        for seed in range(1, seeds + 1)
    ]
    if not trials:
        raise BadInput(f"{' and '.join(rows)} can only test ratings: add --defence ratings")
    with terminal.progress_bar() as progress:
        found = run_parallel(run_trial, [(*each, duration) for each in trials], progress, jobs)
    verdicts: dict[str, dict[str, list[Verdict]]] = {attack: {} for attack in rows}
    for (attack, defence, _), verdict in zip(trials, found, strict=True):
        verdicts[attack].setdefault(defence, []).append(verdict)
    if as_json:
        runs = [
            {"attack": attack, "defence": defence, "seed": seed, **verdict._asdict()}
            for (attack, defence, seed), verdict in zip(trials, found, strict=True)
        ]
        click.echo(json.dumps({"runs": runs}))
    else:
        click.echo("\n".join(markdown(verdicts, columns, seeds)))


def _chosen(what: str, given: Sequence[str], known: Collection[str]) -> list[str]:
    from olsrv2.config.structure import shown

    given = [meant(name, known) for name in comma_separated(given)]
    for name in given:
        if name not in known:
            raise BadInput(f"no {what} is named {shown(name)}; there are {', '.join(known)}")
    return [name for name in known if name in given or not given]
