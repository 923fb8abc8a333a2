"""`olsrv2 sim`"""

import atexit
import gc
import json
import shutil
import sys
from collections.abc import Container
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from olsrv2.cli.durations import Duration
from olsrv2.cli.extras import require_simulator
from olsrv2.cli.messages import warn
from olsrv2.errors import BadInput

_MOST_SEEDS = 1000
_STDOUT = Path("-")
_FILE = click.Path(path_type=Path, readable=False)


@click.command("sim")
@click.argument("scenario")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, for programs.")
@click.option("--tables", is_flag=True, help="Add every router's routes.")
@click.option("--html", type=_FILE, metavar="FILE", help="Write a report with pictures.")
@click.option("--svg", type=_FILE, metavar="FILE", help="Write the picture of the mesh.")
@click.option("--pcap", type=_FILE, metavar="FILE", help="Write every packet sent.")
@click.option("--router", metavar="NAME", help="Whose routes the picture shows.")
@click.option("--duration", type=Duration(), metavar="SECONDS", help="Instead of the scenario's.")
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
    moving, modems, intruders, captured, black-hole; and the experiments of INRIA's report:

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

    streams = [html, svg, pcap].count(_STDOUT)
    if streams + as_json > 1:
        raise BadInput("only one of --json, --html, --svg and --pcap can have standard output")
    spool = _spool() if streams else None
    outputs = Outputs(*(spool if each == _STDOUT else each for each in (html, svg, pcap)))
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
    for warning in loaded.warnings:
        warn(warning)

    def warn_of(idle: Container[object] = ()) -> None:
        for event in settings.event:
            if event.at > settings.duration or event in idle:
                why = "comes after the end" if event.at > settings.duration else "changed nothing"
                warn(f"{describe(event)} {why}")

    if seeds:
        with terminal.progress_bar() as progress:
            chosen = range(settings.seed, settings.seed + seeds)
            runs = run_seeds(scenario, changes, chosen, tables, progress)
        warn_of()
        click.echo(json.dumps({"runs": runs}) if as_json else "\n".join(terminal.seed_lines(runs)))
        return

    check_names(loaded.graph, [] if router is None else [router], "--router")
    outputs.check(filter(None, (Path(scenario), settings.topology.file)))
    atexit.register(gc.freeze)  # or Python takes the routers apart, object by object, as it exits
    with terminal.progress_bar() as progress:
        simulation = Simulation(loaded)
        outcome = run_and_write(
            simulation, outputs, progress, title=Path(scenario).stem, chosen=router, tables=tables
        )
    warn_of(simulation.idle_events)
    summary = json.dumps(outcome) if as_json else "\n".join(terminal.summary_lines(outcome))
    click.echo(summary, err=bool(spool))
    if spool:
        with spool.open("rb") as written:
            shutil.copyfileobj(written, sys.stdout.buffer)


def _spool() -> Path:
    """A file that lasts as long as the command, for the output that goes to standard output."""
    return Path(click.get_current_context().with_resource(TemporaryDirectory()), "output")
