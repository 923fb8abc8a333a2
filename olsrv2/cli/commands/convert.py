from pathlib import Path

import click

from olsrv2.cli.messages import warn
from olsrv2.convert.conversion import convert


@click.command("convert")
@click.argument("file", type=click.Path(readable=False, allow_dash=True))
@click.argument("interfaces", nargs=-1, metavar="[IFACE]...")
def command(file: str, interfaces: tuple[str, ...]) -> None:
    """Print the configuration that replaces an olsrd2.conf of OONF.

    FILE may also be OpenWrt's /etc/config/olsrd2, or - for standard input. Name any interfaces
    that olsrd2 got as arguments after it. Each setting that is not carried over gets a warning.
    """
    conversion = convert(Path("/dev/stdin" if file == "-" else file), interfaces)
    click.echo(conversion.text.encode(), nl=False)
    for warning in conversion.warnings:
        warn(warning)
