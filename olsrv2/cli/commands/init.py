import json
from pathlib import Path

import click

from olsrv2.cli.commands.keygen import write_key, write_new
from olsrv2.cli.messages import warn
from olsrv2.cli.options import config_and_interfaces, config_option
from olsrv2.cli.service_user import hand_over, runs_as_service
from olsrv2.config.document import DEFAULT_PATH
from olsrv2.config.loader import parse_config
from olsrv2.config.machine import missing_on_machine
from olsrv2.errors import BadInput, Failure

_INTERFACE = """\
[[interface]]
name = {name}
radio = "auto"  # if it is Wi-Fi, prefer the links that it measures as faster
"""

_CONFIG = """\
# Check this file with `olsrv2 check`. Times are seconds; paths start at this file's folder.

# Each radio that the router uses. It needs an IP address of its own.
{interfaces}
# Each network behind this router that the mesh should reach.
# [[network]]
# prefix = "192.168.7.0/24"

# All routers need the same key and id, and clocks within 10 s of each other.
[[security.key]]
id = "k1"
file = "mesh.key"
"""


def _first_radio() -> str:
    radios = sorted(path.parent.name for path in Path("/sys/class/net").glob("*/wireless"))
    return radios[0] if radios else "wlan0"


@click.command("init")
@config_option
@click.argument("interfaces", nargs=-1, metavar="[FILE] [IFACE]...")
def command(path: Path | None, interfaces: tuple[str, ...]) -> None:
    """Write a short configuration, and a new key beside it unless one is there."""
    path, interfaces = config_and_interfaces(path, interfaces)
    path = path or DEFAULT_PATH
    key = path.parent / "mesh.key"
    if path.exists():
        raise BadInput(f"{path} exists, and is never overwritten: edit it, or give -c FILE")
    if path == key:
        raise BadInput(f"{path} is the key's name: give the configuration another")
    names = dict.fromkeys(interfaces or [_first_radio()])
    # Validate first, because `init` could not overwrite a bad file that it had written.
    configs = [
        parse_config({"security": {"mode": "off"}}, path.parent, repr(name), [name])
        for name in names
    ]
    try:
        if not path.parent.is_dir():
            path.parent.mkdir(parents=True)
            path.parent.chmod(0o755)  # whatever the umask, as the service's user must enter it
    except OSError as error:
        raise Failure(f"cannot make {path.parent}: {error.strerror}; give -c FILE") from None
    quoted = (json.dumps(name, ensure_ascii=False) for name in names)  # TOML has no surrogates
    tables = "\n".join(_INTERFACE.format(name=name) for name in quoted)
    had_key = key.exists()
    if had_key:
        hand_over(key)
    else:
        write_key(key)
    write_new(path, _CONFIG.format(interfaces=tables), 0o644)
    for config in configs:
        for warning in missing_on_machine(config):
            warn(warning)
    if had_key:
        click.echo(f"wrote {path}, which uses the key already in {key}")
    else:
        click.echo(f"wrote {path} and {key}: copy the key to every other router of the mesh")
    if runs_as_service(path):
        click.echo("Start the router: systemctl enable --now olsrv2")
