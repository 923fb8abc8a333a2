"""Telling a service manager that we are ready, reloading, alive or stopping (sd_notify(3))."""

import os
import socket
from contextlib import suppress

import trio


def notify(*assignments: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.setblocking(False)
            abstract = address.startswith("@")
            sock.sendto(
                "\n".join(assignments).encode(), "\0" + address[1:] if abstract else address
            )


async def feed_watchdog() -> None:
    """It shares the one thread with the protocols, so it stops if they hang."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    if os.environ.get("WATCHDOG_PID", str(os.getpid())) != str(os.getpid()):
        return
    while microseconds.isdecimal() and int(microseconds):
        notify("WATCHDOG=1")
        await trio.sleep(int(microseconds) / 3e6)
