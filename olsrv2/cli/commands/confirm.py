from pathlib import Path

import click

from olsrv2.cli.client import ask
from olsrv2.cli.options import config_argument, config_option, one_config


@click.command("confirm")
@config_option
@config_argument
def command(path: Path | None, file: Path | None) -> None:
    """Keep the configuration that `reload --confirm` put on trial."""
    ask(one_config(path, file), "confirm", None)
    click.echo("confirmed")
