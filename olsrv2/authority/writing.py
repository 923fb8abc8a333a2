"""Writing the authority's files: each whole or not at all, and by one run at a time."""

import base64
import fcntl
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from olsrv2.errors import Failure
from olsrv2.files.storage import TEMPORARY_PREFIX, open_folder, rename_durably, write_atomically

_PEM_WIDTH = 64  # RFC 7468 §2


def pem(label: str, der: bytes) -> str:
    text = base64.b64encode(der).decode()
    lines = (text[at : at + _PEM_WIDTH] for at in range(0, len(text), _PEM_WIDTH))
    return "\n".join([f"-----BEGIN {label}-----", *lines, f"-----END {label}-----\n"])


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Waits for any other run. The lock is on the folder itself, so a crash leaves none behind."""
    try:
        with open_folder(folder) as descriptor:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
    except OSError as error:
        raise Failure(f"cannot write {error.filename or folder}: {error.strerror}") from None


def replace(path: Path, text: str) -> None:
    write_atomically(path, text, 0o600 if path.suffix == ".key" else 0o644)


@contextmanager
def staged(folder: Path, files: Mapping[str, str]) -> Iterator[None]:
    """The new folder is written before the block, and appears only if the block succeeds."""
    temporary = folder.with_name(TEMPORARY_PREFIX + folder.name)
    folder.parent.mkdir(mode=0o700, exist_ok=True)
    temporary.mkdir(mode=0o700)
    try:
        for name, text in files.items():
            replace(temporary / name, text)
        yield
    except BaseException:
        shutil.rmtree(temporary, ignore_errors=True)
        raise
    rename_durably(temporary, folder)
