import re
import sys
from pathlib import Path

import click

from olsrv2.errors import Failure

_USUAL_PROGRAM = "/opt/olsrv2/bin/olsrv2"
_HOMES = ("/home", "/root", "/run/user")


@click.command("unit")
def command() -> None:
    """Print a systemd unit for this installation.

    \b
      olsrv2 unit > /etc/systemd/system/olsrv2.service
    """
    python = Path(sys.executable)
    if not re.fullmatch(r"[\w/.+@-]+", str(python), re.ASCII):
        raise Failure(f"systemd would misread the path {python}: install in /opt/olsrv2")
    script = python.with_name("olsrv2")
    unit = Path(__file__).with_name("olsrv2.service").read_text(encoding="utf-8")
    unit = unit.replace(_USUAL_PROGRAM, str(script) if script.exists() else f"{python} -m olsrv2")
    needed = (python, python.resolve(), Path(__file__))
    if any(file.is_relative_to(home) for file in needed for home in _HOMES):
        unit = unit.replace("ProtectHome=yes", "ProtectHome=read-only")
    click.echo(unit, nl=False)
