import os
import secrets
from pathlib import Path

import click

from olsrv2.errors import BadInput, Failure

_KEY_OCTETS = 32


def write_new(path: Path, text: str, mode: int) -> None:
    """Create a file that has its permissions from the start."""
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    except FileExistsError:
        raise BadInput(f"{path} exists, and is never overwritten: choose another name") from None
    except OSError as error:
        raise Failure(f"cannot write {path}: {error.strerror}; choose another place") from None
    try:
        with open(descriptor, "w", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        path.unlink()
        raise Failure(f"cannot write {path}: {error.strerror}") from None


def write_key(path: Path) -> None:
    write_new(path, secrets.token_hex(_KEY_OCTETS) + "\n", 0o600)


@click.command("keygen")
@click.argument("file", type=click.Path(path_type=Path, readable=False))
def command(file: Path) -> None:
    """Write a new random key to FILE."""
    write_key(file)
    click.echo(f"wrote {file}: copy it to every router of the mesh, and keep it secret")
