from pathlib import Path

import click

from olsrv2.cli.extras import require_web
from olsrv2.cli.messages import warn
from olsrv2.cli.options import config_argument, config_option, existing_config, one_config
from olsrv2.cli.service_user import unreadable_by_service
from olsrv2.config.hardware_clock import clock_warnings
from olsrv2.config.loader import config_warnings, load_config
from olsrv2.config.schema import Config
from olsrv2.files.text import printable
from olsrv2.reports.diagnosis import counted


@click.command("check")
@config_option
@config_argument
def command(path: Path | None, file: Path | None) -> None:
    """Validate a configuration, with its drop-in files and its keys."""
    path = existing_config(one_config(path, file))
    config = load_config(path)
    if config.control.http:
        require_web()
    warnings = [*config_warnings(config, path), *clock_warnings(config)]
    warnings += unreadable_by_service(path, config.files())
    for warning in warnings:
        warn(warning)
    names = ", ".join(section.name for section in config.interface)
    groups = config.multicast.groups
    click.echo(
        f"valid: interfaces {names}; {counted(len(config.network), 'attached network')}; "
        f"security {config.security.mode}; {counted(len(config.security.keys), 'key')}"
        + (f"; {counted(len(groups), 'multicast group')}" if groups else "")
        + _defences(config)
    )


def _defences(config: Config) -> str:
    if not config.credentials:
        return ""
    from security.identity.own import read_credentials  # here, as X.509 takes time

    proofs = "on" if config.security.link_proofs else "off"
    certificate = printable(str(read_credentials(config.credentials).certificate))
    return f"; link proofs {proofs}; ratings {config.security.ratings}; as {certificate}"
