import json
import signal
from contextlib import suppress
from pathlib import Path

import click

from olsrv2.cli.client import follow
from olsrv2.cli.options import config_argument, config_option, one_config
from olsrv2.cli.screens.routers import event_line


@click.command("events")
@config_option
@config_argument
@click.option("--json", "as_json", is_flag=True, help="Print each event as a JSON object.")
def command(path: Path | None, file: Path | None, as_json: bool) -> None:
    """Follow the router's events, one on each line.

    The first lines describe the present state. It runs until it is interrupted, or until the router
    stops, which gives exit status 1.
    """
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        for event in follow(one_config(path, file), "events"):
            click.echo(json.dumps(event) if as_json else event_line(event))
