"""Whether another user, who may not exist yet, could reach a file: path_resolution(7)."""

import os
import pwd
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ACL = "system.posix_acl_access"


def on_the_way(path: Path) -> Iterator[Path]:
    """Each folder that the kernel searches for `path`, through every link, and then the file."""
    here, ahead = Path("/"), list(path.absolute().parts)
    while ahead:
        yield here
        step = here / ahead.pop(0)
        if step.is_symlink():
            ahead[:0] = step.readlink().parts
        else:
            here = Path(os.path.normpath(step))
    yield here


def obstacle(user: str, path: Path, access: int) -> Path | None:
    """The first folder or file that denies it. `access` is made of `os.R_OK` and `os.X_OK`."""
    *folders, file = on_the_way(path)
    needs = [*((folder, os.X_OK) for folder in folders), (file, access)]
    return next((place for place, need in needs if _rights(user, place) & need != need), None)


def _rights(user: str, path: Path) -> int:
    status = path.stat()
    mode = stat.S_IMODE(status.st_mode)
    with suppress(KeyError):
        account = pwd.getpwnam(user)
        if account.pw_uid == status.st_uid:
            return mode >> 6
        if status.st_gid in os.getgrouplist(user, account.pw_gid):
            return mode >> 3
        with suppress(OSError):
            if _ACL in os.listxattr(path):  # it may name the user, with at most the group's bits
                return mode >> 3 | mode
    return mode
