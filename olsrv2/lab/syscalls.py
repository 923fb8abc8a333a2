"""The system calls that Python 3.11 does not offer."""

import ctypes
import fcntl
import os
import signal
import socket
import struct

CLONE_NEWUSER = 0x10000000
CLONE_NEWNET = 0x40000000

_PR_SET_PDEATHSIG = 1
_SIOCETHTOOL = 0x8946
_ETHTOOL_STXCSUM = 0x17

# Looked up now: between fork and exec the dynamic linker's lock may be held by a lost thread.
_libc = ctypes.CDLL(None, use_errno=True)
_unshare = _libc.unshare
_prctl = _libc.prctl


def unshare(flags: int) -> None:
    _check(_unshare(flags))


def die_with_parent(parent_pid: int) -> None:
    """In a new child: have the kernel kill it when the thread that forked it ends."""
    _check(_prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL)))
    if os.getppid() != parent_pid:  # The parent went before the request took effect.
        os._exit(1)


def disable_checksum_offload(interface: str) -> None:
    request = ctypes.create_string_buffer(struct.pack("II", _ETHTOOL_STXCSUM, 0))
    ifreq = struct.pack("16sP", interface.encode(), ctypes.addressof(request)).ljust(40, b"\0")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        fcntl.ioctl(sock, _SIOCETHTOOL, ifreq)


def _check(result: int) -> None:
    if result != 0:
        code = ctypes.get_errno()
        raise OSError(code, os.strerror(code))
