"""Classic BPF, with which the kernel drops what a socket does not want (filter.rst)."""

import socket
import struct
from array import array
from collections.abc import Sequence
from typing import TypeAlias

Step: TypeAlias = tuple[int, int, int, int]
"""An operation, how many steps to skip if its test holds and if it fails, and an operand."""

LOAD_WORD, AND, JUMP_IF_EQUAL = 0x20, 0x54, 0x15
ACCEPT: Step = (0x06, 0, 0, 0xFFFF_FFFF)
REJECT: Step = (0x06, 0, 0, 0)

_SO_ATTACH_FILTER = 26


def attach_filter(sock: socket.socket, steps: Sequence[Step]) -> None:
    program = array("B", b"".join(struct.pack("=HBBI", *step) for step in steps))
    description = struct.pack("HP", len(steps), program.buffer_info()[0])
    sock.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, description)
