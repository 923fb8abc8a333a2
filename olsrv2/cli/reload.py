from pathlib import Path

import click

from olsrv2.cli.client import ask
from olsrv2.cli.options import config_option
from olsrv2.textfiles import printable


@click.command("reload")
@config_option
@click.option(
    "--confirm",
    "trial",
    type=click.FloatRange(0, 86_400, min_open=True),
    metavar="SECONDS",
    help="Go back after this long, unless `olsrv2 confirm` or a plain reload comes first.",
)
def command(path: Path | None, trial: float | None) -> None:
    """Make the running router read its configuration again."""
    for warning in ask(path, "reload", trial)["warnings"]:
        click.echo(f"olsrv2: warning: {printable(warning)}", err=True)
    if trial:
        click.echo(f"reloaded on trial: run `olsrv2 confirm` within {trial:g} s, or it goes back")
    else:
        click.echo("reloaded")
