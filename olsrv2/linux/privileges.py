"""The capabilities that a router needs, and giving up all others (capabilities(7))."""

import ctypes
import os
import pwd
import re
import struct
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from olsrv2.errors import BadInput, Failure

_NEEDED = {"CAP_NET_BIND_SERVICE": 10, "CAP_NET_ADMIN": 12}
_CAP_NET_RAW = 13

_PR_SET_KEEPCAPS, _PR_SET_NO_NEW_PRIVS = 8, 38
_CAPABILITY_VERSION_3 = 0x20080522


def _effective_capabilities() -> int:
    status = Path("/proc/self/status").read_text(errors="replace").splitlines()
    return int(next(line for line in status if line.startswith("CapEff:")).split()[1], 16)


def require_capabilities() -> None:
    effective = _effective_capabilities()
    missing = [name for name, bit in _NEEDED.items() if not effective >> bit & 1]
    if missing:
        raise Failure(f"a router needs {' and '.join(missing)}: run it as root, or grant them")


def become_user(name: str, paths: Iterable[Path], *, needs_packet_sockets: bool = False) -> None:
    """Hand `paths` to a user and go on as that user, with only what a router needs.

    Capabilities are kept for the calling thread alone; any other loses them all.
    """
    try:
        user = pwd.getpwnam(name)
    except (KeyError, ValueError):
        raise BadInput(f"router.user: there is no user {name!r}: create it first") from None
    if os.geteuid() == user.pw_uid:
        return
    kept = sum(1 << bit for bit in _NEEDED.values())
    # Before Linux 5.7, binding a socket to an interface took it too.
    if needs_packet_sockets or _kernel_version() < (5, 7):
        kept |= _effective_capabilities() & 1 << _CAP_NET_RAW
    libc = ctypes.CDLL(None, use_errno=True)
    for path in paths:
        with suppress(OSError):  # on read-only storage, which a router must bear
            os.chown(path, user.pw_uid, user.pw_gid, follow_symlinks=False)
    try:
        _check(libc.prctl(_PR_SET_KEEPCAPS, *_longs(1)))
        os.initgroups(name, user.pw_gid)
        os.setresgid(user.pw_gid, user.pw_gid, user.pw_gid)
        os.setresuid(user.pw_uid, user.pw_uid, user.pw_uid)
        header = ctypes.create_string_buffer(struct.pack("=Ii", _CAPABILITY_VERSION_3, 0))
        _check(libc.capset(header, struct.pack("=6I", kept, kept, 0, 0, 0, 0)))
        _check(libc.prctl(_PR_SET_NO_NEW_PRIVS, *_longs(1)))
    except OSError as error:
        raise Failure(f"cannot become {name!r}: {error.strerror}; start as root") from None


def _longs(first: int) -> list[ctypes.c_ulong]:
    return [ctypes.c_ulong(value) for value in (first, 0, 0, 0)]


def _check(result: int) -> None:
    if result:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def _kernel_version() -> tuple[int, int]:
    major, minor = re.findall(r"\d+", os.uname().release)[:2]
    return int(major), int(minor)
