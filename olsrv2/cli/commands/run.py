import logging
from pathlib import Path

import click

from olsrv2.cli.extras import require_web
from olsrv2.cli.options import config_and_interfaces, config_option, existing_config
from olsrv2.daemon.footprint import defer_imports, settle, use_builtin_hashes


@click.command("run")
@config_option
@click.argument("interfaces", nargs=-1, metavar="[FILE] [IFACE]...")
def command(path: Path | None, interfaces: tuple[str, ...]) -> None:
    """Run a router in the foreground, also on any IFACE given."""
    # trio imports TLS and host names, which a router never uses; difflib is for mistyped keys.
    defer_imports("ssl", "idna", "difflib")
    use_builtin_hashes()
    import trio

    from olsrv2.config.loader import config_warnings, load_config
    from olsrv2.daemon.lifecycle import run_daemon
    from olsrv2.daemon.log import logging_to_stderr

    path, interfaces = config_and_interfaces(path, interfaces)
    path = existing_config(path)
    config = load_config(path, interfaces)
    if config.control.http:
        require_web()
    with logging_to_stderr(config.log.level):
        for warning in config_warnings(config, path, starting=True):
            logging.getLogger(__name__).warning("%s", warning)
        settle()
        trio.run(run_daemon, config, path.absolute(), interfaces)
