import gc
import logging
from pathlib import Path

import click
import trio

from olsrv2.cli.options import config_option, existing_config
from olsrv2.config.loader import config_warnings, load_config
from olsrv2.daemon.lifecycle import run_daemon
from olsrv2.daemon.log import logging_to_stderr


@click.command("run")
@config_option
@click.argument("interfaces", nargs=-1, metavar="[IFACE]...")
def command(path: Path | None, interfaces: tuple[str, ...]) -> None:
    """Run a router in the foreground, also on any IFACE given."""
    path = existing_config(path)
    config = load_config(path, interfaces)
    with logging_to_stderr():
        for warning in config_warnings(config, path):
            logging.getLogger(__name__).warning("%s", warning)
        gc.freeze()  # what was imported stays for good, so collections need not look at it
        trio.run(run_daemon, config, path.absolute(), interfaces)
