import shlex
from pathlib import Path

import click

from olsrv2.cli.commands.keygen import write_new
from olsrv2.cli.messages import say
from olsrv2.cli.options import config_option, existing_config, file_in
from olsrv2.config.sharing import read_shared
from olsrv2.files.toml_text import toml_text

_HEADING = "# For `olsrv2 init --join`. Keep it secret: whoever has this file can join the mesh."


@click.command("export")
@config_option
@click.argument("file", type=click.Path(readable=False, allow_dash=True))
def command(path: Path | None, file: str) -> None:
    """Write the file with which other routers join this mesh.

    FILE gets the keys and every setting that routers must share; - is standard output. Give it to
    `olsrv2 init --join` on each new router.
    """
    text = f"{_HEADING}\n{toml_text(read_shared(existing_config(path)))}"
    if file in ("-", "/dev/stdout"):
        click.echo(text, nl=False)
        return
    target = file_in(file, "join.toml")
    write_new(target, text, 0o600)
    say(f"wrote {target}: keep it secret, and copy it to each new router. There:")
    say(f"  olsrv2 init --join {shlex.quote(target.name)} IFACE")
