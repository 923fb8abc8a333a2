"""`olsrv2 experiments`"""

import json
from pathlib import Path

import click

from olsrv2.cli.durations import Duration
from olsrv2.cli.extras import require_simulator
from olsrv2.errors import BadInput
from olsrv2.files.text import printable


@click.command("experiments")
@click.argument("folder", type=click.Path(path_type=Path, readable=False), default="inria-2006")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object, for programs.")
@click.option("--duration", type=Duration(), metavar="SECONDS", help="Instead of the report's 300.")
def command(folder: Path, as_json: bool, duration: float | None) -> None:
    """Rerun the experiments of INRIA's 2006 report.

    Prints our figures beside the report's, and writes its pictures and index.html to FOLDER (by
    default inria-2006). It takes a few minutes.
    """
    require_simulator()

    from olsrv2.sim import terminal
    from olsrv2.sim.runs import run_parallel
    from olsrv2.sim.study.comparison import comparison
    from olsrv2.sim.study.experiments import EXPERIMENTS, load_experiment, run_experiment
    from olsrv2.sim.study.gallery import write_gallery

    changes = {} if duration is None else {"duration": duration}
    load_experiment(EXPERIMENTS[0], changes)  # refuse a bad duration before making any file
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "index.html").touch()
    except OSError as error:
        raise BadInput(f"{folder}: cannot write there: {error.strerror}") from None
    with terminal.progress_bar() as progress:
        findings = run_parallel(run_experiment, [(each, changes) for each in EXPERIMENTS], progress)
    figures = {each.name: found.figures for each, found in zip(EXPERIMENTS, findings, strict=True)}
    rows = list(comparison(figures))
    page = write_gallery(folder, rows, [each for found in findings for each in found.pictures])
    if as_json:
        click.echo(json.dumps({"experiments": figures}))
    else:
        click.echo("\n".join(terminal.aligned(rows, str.ljust)))
        click.echo(f"\nPictures: {printable(str(page))}")
