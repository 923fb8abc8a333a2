"""`olsrv2 sim`"""

import json
from collections.abc import Container
from pathlib import Path

import click

from olsrv2.cli.extras import require_simulator
from olsrv2.errors import BadInput
from olsrv2.textfiles import printable

_MOST_SEEDS = 1000
_FILE = click.Path(path_type=Path, readable=False)


@click.command("sim")
@click.argument("scenario")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, for programs.")
@click.option("--tables", is_flag=True, help="Add every router's routes.")
@click.option("--html", type=_FILE, metavar="FILE", help="Write a report with pictures.")
@click.option("--svg", type=_FILE, metavar="FILE", help="Write the picture of the mesh.")
@click.option("--pcap", type=_FILE, metavar="FILE", help="Write every packet sent.")
@click.option("--router", metavar="NAME", help="Whose routes the picture shows.")
@click.option("--duration", type=float, metavar="SECONDS", help="Instead of the scenario's.")
@click.option("--seed", type=int, metavar="N", help="Instead of the scenario's.")
@click.option(
    "--seeds",
    type=click.IntRange(1, _MOST_SEEDS),
    metavar="COUNT",
    help="Run this many successive seeds, in parallel.",
)
def command(
    scenario: str,
    as_json: bool,
    tables: bool,
    html: Path | None,
    svg: Path | None,
    pcap: Path | None,
    router: str | None,
    duration: float | None,
    seed: int | None,
    seeds: int | None,
) -> None:
    """Simulate a network of real routers on virtual time.

    SCENARIO is a TOML scenario, a NetJSON file, or one of the examples: village, hundred,
    moving, intruders, captured, black-hole; and the experiments of INRIA's report:

    \b
      inria-plain, inria-signed, inria-dense-plain, inria-dense-signed,
      inria-unsigned, inria-two-keys, inria-clocks, inria-unchecked,
      inria-time-protocol

    For example:

    \b
      olsrv2 sim village --html report.html
    """
    require_simulator()

    from olsrv2.sim import Simulation, load_scenario, terminal
    from olsrv2.sim.outputs import Outputs, run_and_write
    from olsrv2.sim.runs import run_seeds
    from olsrv2.sim.scenario import check_names
    from olsrv2.sim.summary import describe

    outputs = Outputs(html, svg, pcap)
    if seeds and any(outputs):
        raise BadInput("--html, --svg and --pcap show one run: give --seed instead of --seeds")
    if seeds and tables and not as_json:
        raise BadInput("--tables with --seeds needs --json")
    if router is not None and not (html or svg):
        raise BadInput("--router chooses whose routes a picture shows: add --html or --svg")
    given = {"seed": seed, "duration": duration}
    changes = {key: value for key, value in given.items() if value is not None}
    loaded = load_scenario(scenario, **changes)
    settings = loaded.settings

    def warn_of(idle: Container[object] = ()) -> None:
        for event in settings.event:
            if event.at > settings.duration or event in idle:
                why = "comes after the end" if event.at > settings.duration else "changed nothing"
                click.echo(f"olsrv2: warning: {printable(describe(event))} {why}", err=True)

    if seeds:
        with terminal.progress_bar() as progress:
            chosen = range(settings.seed, settings.seed + seeds)
            runs = run_seeds(scenario, changes, chosen, tables, progress)
        warn_of()
        click.echo(json.dumps({"runs": runs}) if as_json else "\n".join(terminal.seed_lines(runs)))
        return

    check_names(loaded.graph, [] if router is None else [router], "--router")
    outputs.check(filter(None, (Path(scenario), settings.topology.file)))
    with terminal.progress_bar() as progress:
        simulation = Simulation(loaded)
        outcome = run_and_write(
            simulation, outputs, progress, title=Path(scenario).stem, chosen=router, tables=tables
        )
    warn_of(simulation.idle_events)
    click.echo(json.dumps(outcome) if as_json else "\n".join(terminal.summary_lines(outcome)))
