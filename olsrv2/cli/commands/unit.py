import os
import re
import stat
import sys
from pathlib import Path

import click

import olsrv2
from olsrv2.cli.messages import warn
from olsrv2.cli.permissions import obstacle, on_the_way
from olsrv2.cli.service_user import USER
from olsrv2.errors import Failure

_USUAL_PROGRAM = "/opt/olsrv2/bin/olsrv2"
_HOMES = {Path("/home"), Path("/root"), Path("/run/user")}
_TEMPORARY = {Path("/tmp"), Path("/var/tmp")}


@click.command("unit")
@click.option("--force", is_flag=True, help="Even if the unit's user could not start the router.")
def command(force: bool) -> None:
    """Print a systemd unit for this installation.

    \b
      olsrv2 unit > /etc/systemd/system/olsrv2.service
    """
    python = Path(sys.executable)
    if not re.fullmatch(r"[\w/.+@-]+", str(python), re.ASCII):
        raise Failure(f"systemd would misread the path {python}: install in /opt/olsrv2")
    script = python.with_name("olsrv2")
    needed = _needed_files(python, script)
    if problem := _denial(needed):
        if not force:
            raise Failure(f"{problem}; --force prints the unit anyway")
        warn(problem)

    unit = unit_for(str(script) if script.exists() else f"{python} -m olsrv2")
    folders = {folder for file in needed for folder in on_the_way(file)}
    if folders & _HOMES:
        unit = unit.replace("ProtectHome=yes", "ProtectHome=read-only")
    if temporary := folders & _TEMPORARY:
        unit = unit.replace("PrivateTmp=yes", "PrivateTmp=no")
        warn(
            f"this installation is in {min(temporary)}, which the system may empty, so the unit "
            "lacks PrivateTmp and may not start after a reboot: install in /opt/olsrv2"
        )
    click.echo(unit, nl=False)


def unit_for(program: str) -> str:
    unit = Path(__file__).with_name("olsrv2.service").read_text(encoding="utf-8")
    return unit.replace(_USUAL_PROGRAM, program)


def _needed_files(python: Path, script: Path) -> dict[Path, int]:
    """The files that the router needs, with the access to each. A module stands for its library."""
    modules = (Path(str(module.__file__)) for module in (olsrv2, click, os))
    needed = {script: os.R_OK | os.X_OK, python: os.X_OK} | dict.fromkeys(modules, os.R_OK)
    return {file: access for file, access in needed.items() if file.exists()}


def _denial(needed: dict[Path, int]) -> str | None:
    for file, access in needed.items():
        if closed := obstacle(USER, file, access):
            return (
                f"the unit could never start: its user, {USER}, cannot use {file.resolve()}, "
                f"because {closed} has mode {stat.S_IMODE(closed.stat().st_mode):o}: open that "
                "to the user, or install in /opt/olsrv2 with the system's Python and umask 022"
            )
    return None
