"""A point-to-point link that carries no multicast, as WireGuard does."""

import fcntl
import os
import select
import struct
import threading
from contextlib import contextmanager, suppress

import pytest

TUNSETIFF, IFF_TUN, IFF_NO_PI = 0x400454CA, 0x0001, 0x1000


def open_end(node, name):
    def create():
        end = os.open("/dev/net/tun", os.O_RDWR)
        fcntl.ioctl(end, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN | IFF_NO_PI))
        return end

    try:
        end = node.namespace.call(create)
    except OSError as error:
        pytest.skip(f"cannot make a TUN device: {error}")
    node.namespace.set_sysctl(f"net/ipv6/conf/{name}/addr_gen_mode", 1)  # no link-local address
    node.set_up(name)
    return end


def is_multicast(packet):
    return packet[16] >= 224 if packet[0] >> 4 == 4 else packet[24] == 0xFF


@contextmanager
def tunnel(left, right, name):
    """The interface exists on both nodes for as long as the block lasts."""
    a, b = open_end(left, name), open_end(right, name)
    stop = threading.Event()

    def carry():
        while not stop.is_set():
            for end in select.select([a, b], [], [], 0.05)[0]:
                with suppress(OSError):
                    if not is_multicast(packet := os.read(end, 65536)):
                        os.write(b if end == a else a, packet)

    thread = threading.Thread(target=carry, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        os.close(a)
        os.close(b)
