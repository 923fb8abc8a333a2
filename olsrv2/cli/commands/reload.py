from pathlib import Path

import click

from olsrv2.cli.client import ask
from olsrv2.cli.durations import Duration
from olsrv2.cli.messages import warn
from olsrv2.cli.options import config_argument, config_option, one_config


@click.command("reload")
@config_option
@config_argument
@click.option(
    "--confirm",
    "trial",
    type=Duration(click.FloatRange(0, 86_400, min_open=True)),
    metavar="SECONDS",
    help="Go back after this long, such as 90 or 5m, unless `olsrv2 confirm` or a plain reload "
    "comes first.",
)
def command(path: Path | None, file: Path | None, trial: float | None) -> None:
    """Make the running router read its configuration again."""
    for warning in ask(one_config(path, file), "reload", trial)["warnings"]:
        warn(warning)
    if trial:
        click.echo(f"reloaded on trial: run `olsrv2 confirm` within {trial:g} s, or it goes back")
    else:
        click.echo("reloaded")
