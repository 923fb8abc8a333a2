"""An anonymous network namespace, held by a thread that lives in it.

A network namespace belongs to a thread, not to a process. Giving each its own thread means that
the caller never changes namespace, and so cannot touch the machine's interfaces by mistake.
Sockets and child processes made on that thread stay in the namespace wherever they are used.
"""

import os
import socket
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from pyroute2 import IPRoute

from olsrv2.lab.syscalls import CLONE_NEWNET, unshare

T = TypeVar("T")


class Namespace:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(max_workers=1, thread_name_prefix="namespace")
        try:
            self.call(lambda: unshare(CLONE_NEWNET))
            self.fd = self.call(lambda: os.open("/proc/thread-self/ns/net", os.O_RDONLY))
            self._iproute = self.call(lambda: IPRoute(groups=0))
        except BaseException:
            self._thread.shutdown()
            raise

    def call(self, function: Callable[[], T]) -> T:
        """Run `function` inside the namespace."""
        return self._thread.submit(function).result()

    def netlink(self, method: str, *args: Any, **kwargs: Any) -> list[Any]:
        """Call a method of pyroute2's IPRoute, which opens a socket for each calling thread."""
        return self.call(lambda: list(getattr(self._iproute, method)(*args, **kwargs)))

    def index(self, interface: str) -> int:
        return self.call(lambda: socket.if_nametoindex(interface))

    def sysctl(self, name: str) -> str:
        """Read a setting, named by its path below /proc/sys."""
        return self.call(Path("/proc/sys", name).read_text).strip()

    def set_sysctl(self, name: str, value: int | str) -> None:
        self.call(lambda: Path("/proc/sys", name).write_text(str(value)))

    def close(self) -> None:
        self.call(self._iproute.close)
        self._thread.shutdown()
        os.close(self.fd)
