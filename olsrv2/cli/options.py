"""The option that names the configuration, which most commands share."""

from pathlib import Path

import click

from olsrv2.config.document import DEFAULT_PATH
from olsrv2.errors import BadInput

config_option = click.option(
    "-c",
    "--config",
    "path",
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    help=f"The configuration. Default: {DEFAULT_PATH}.",
)


def existing_config(path: Path | None) -> Path:
    if path is None and not DEFAULT_PATH.exists():
        raise BadInput(
            f"no {DEFAULT_PATH}, so no key: write one with `olsrv2 init`, or give -c FILE"
        )
    return path or DEFAULT_PATH
