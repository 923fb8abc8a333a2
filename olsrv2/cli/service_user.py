"""The user that the systemd unit runs the router as, and the files that it must be able to read."""

import os
import pwd
import shlex
from collections.abc import Iterable, Iterator
from pathlib import Path

from olsrv2.cli.permissions import obstacle
from olsrv2.config import document
from olsrv2.config.drop_ins import drop_in_folder
from olsrv2.errors import Failure

USER = "olsrv2"


def _account_for(path: Path) -> pwd.struct_passwd | None:
    """The user, if it exists and `path` is in the folder that the unit's router reads."""
    if not path.resolve().is_relative_to(document.DEFAULT_PATH.parent.resolve()):
        return None
    try:
        return pwd.getpwnam(USER)
    except KeyError:
        return None


def runs_as_service(config_path: Path) -> bool:
    is_default = config_path.resolve() == document.DEFAULT_PATH.resolve()
    return is_default and _account_for(config_path) is not None


def hand_over(secret: Path) -> None:
    """Give a private file in the service's folder to its user. Any other file is left alone."""
    if (account := _account_for(secret)) and os.geteuid() == 0:
        try:
            os.chown(secret, account.pw_uid, account.pw_gid, follow_symlinks=False)
        except OSError as error:
            raise Failure(f"cannot give {secret} to user {USER}: {error.strerror}") from None


def unreadable_by_service(config_path: Path, files: Iterable[Path]) -> Iterator[str]:
    """A warning for each file or folder that would keep the service from starting."""
    if not runs_as_service(config_path):
        return
    files = [drop_in_folder(config_path), *files]
    closed = (obstacle(USER, file, os.R_OK) for file in files if file.exists())
    for path in dict.fromkeys(filter(None, closed)):
        fix = "chmod 755" if path.is_dir() else f"chown {USER}"
        yield f"the service's user, {USER}, cannot read {path}: {fix} {shlex.quote(str(path))}"
