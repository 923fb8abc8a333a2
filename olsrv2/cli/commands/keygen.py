import os
import secrets
from contextlib import suppress
from pathlib import Path

import click

from olsrv2.cli.options import file_in
from olsrv2.cli.service_user import hand_over
from olsrv2.errors import BadInput, Failure

_KEY_OCTETS = 32


def write_new(path: Path, text: str, mode: int) -> None:
    """Create a file that has its permissions from the start, whatever the umask."""
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    except FileExistsError:
        raise BadInput(f"{path} exists, and is never overwritten: choose another name") from None
    except OSError as error:
        raise Failure(f"cannot write {path}: {error.strerror}; choose another place") from None
    try:
        with open(descriptor, "w", encoding="utf-8") as file:
            file.write(text)
            with suppress(PermissionError):  # FAT, as on a memory stick, has no modes
                os.fchmod(descriptor, mode)
    except OSError as error:
        path.unlink()
        raise Failure(f"cannot write {path}: {error.strerror}") from None


def new_key() -> str:
    return secrets.token_hex(_KEY_OCTETS) + "\n"


def write_secret(path: Path, text: str) -> None:
    write_new(path, text, 0o600)
    hand_over(path)


@click.command("keygen")
@click.argument("file", type=click.Path(readable=False, allow_dash=True))
def command(file: str) -> None:
    """Write a new random key to FILE; - is standard output."""
    if file in ("-", "/dev/stdout"):
        click.echo(new_key(), nl=False)
        return
    path = file_in(file, "mesh.key")
    write_secret(path, new_key())
    click.echo(f"wrote {path}: copy it to every router of the mesh, and keep it secret")
