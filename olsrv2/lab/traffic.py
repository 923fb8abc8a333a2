"""Numbered packets at a steady pace, to see whether a change loses any."""

import socket
import threading
from contextlib import suppress
from ipaddress import ip_address
from typing import Self

from olsrv2.lab.node import Node

_TIMEOUT = 2.0


class Traffic:
    """UDP from `sender` to an address of `receiver`, for as long as the `with` block lasts."""

    def __init__(self, sender: Node, receiver: Node, address: str, interval: float = 0.01) -> None:
        family = socket.AF_INET if ip_address(address).version == 4 else socket.AF_INET6
        self.sent = 0
        self._arrived: set[int] = set()
        self._interval = interval
        self._out = sender.open_socket(family, socket.SOCK_DGRAM)
        self._in = receiver.open_socket(family, socket.SOCK_DGRAM)
        self._in.bind((address, 0))
        self._in.setblocking(False)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join()
        self._in.settimeout(_TIMEOUT)
        self._collect()

    @property
    def lost(self) -> list[int]:
        """The numbers of the packets that have not arrived, or that had no route to leave by."""
        return [number for number in range(self.sent) if number not in self._arrived]

    def _run(self) -> None:
        while not self._stop.wait(self._interval):
            with suppress(OSError):
                self._out.sendto(self.sent.to_bytes(4), self._in.getsockname())
            self.sent += 1
            self._collect()

    def _collect(self) -> None:
        with suppress(BlockingIOError, TimeoutError):
            while len(self._arrived) < self.sent:
                self._arrived.add(int.from_bytes(self._in.recv(4)))
