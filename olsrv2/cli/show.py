import json
from pathlib import Path

import click

from olsrv2.cli.client import ask
from olsrv2.cli.options import config_option
from olsrv2.cli.tables import VIEWS


@click.command("show")
@click.argument("what", type=click.Choice(list(VIEWS), case_sensitive=False))
@config_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")
def command(what: str, path: Path | None, as_json: bool) -> None:
    """Show the state of the running router."""
    report = ask(path, "show", what)
    click.echo(json.dumps(report) if as_json else "\n".join(VIEWS[what](report)))
