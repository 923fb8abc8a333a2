"""An interface's link speed, as its driver reports it (linux/ethtool.h)."""

import fcntl
import os
import socket
import struct
from array import array

_SIOCETHTOOL = 0x8946
_ETHTOOL_GSET = 1
_ETHTOOL_CMD = struct.Struct("=I8xH14xH14x")  # the command, and the two halves of the speed
_UNKNOWN = (0, 0xFFFF, 0xFFFFFFFF)


def link_speed(name: str) -> int | None:
    """In bit/s. Not from /sys, which may belong to another network namespace."""
    command = array("B", _ETHTOOL_CMD.pack(_ETHTOOL_GSET, 0, 0))
    request = struct.pack("16sP", os.fsencode(name), command.buffer_info()[0]).ljust(40, b"\0")
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            fcntl.ioctl(sock, _SIOCETHTOOL, request)
    except OSError:
        return None
    _, low, high = _ETHTOOL_CMD.unpack(command)
    megabits: int = high << 16 | low
    return None if megabits in _UNKNOWN else megabits * 1_000_000
