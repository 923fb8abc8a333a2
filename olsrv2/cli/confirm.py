from pathlib import Path

import click

from olsrv2.cli.client import ask
from olsrv2.cli.options import config_option


@click.command("confirm")
@config_option
def command(path: Path | None) -> None:
    """Keep the configuration that `reload --confirm` put on trial."""
    ask(path, "confirm", None)
    click.echo("confirmed")
