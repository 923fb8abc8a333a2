"""Every kernel's IPv4 next hops in a mesh, whichever program has installed them.

They are followed by notification, which costs the routers next to no CPU time.
"""

import socket
from collections.abc import Container
from contextlib import suppress
from typing import Literal

from olsrv2.lab.mesh import Link, Mesh
from olsrv2.lab.node import MAIN_TABLE
from olsrv2.linux import fib
from rfc5444.linux import netlink


class NextHops:
    """Make it before the routers start. Nodes are known by their numbers."""

    def __init__(self, mesh: Mesh) -> None:
        self._tables: dict[int, dict[int, int]] = {number: {} for number in mesh.nodes}
        self._sockets = {}
        for number, node in mesh.nodes.items():
            sock = self._sockets[number] = node.open_socket(socket.AF_NETLINK, socket.SOCK_RAW)
            sock.bind((0, fib.ROUTE_GROUPS))
            sock.setblocking(False)

    def update(self) -> None:
        for number, sock in self._sockets.items():
            with suppress(BlockingIOError):
                while True:
                    for message in netlink.parse_messages(sock.recv(65536)):
                        self._note(self._tables[number], message)

    def walk(
        self, at: int, to: int, links: Container[Link]
    ) -> Literal["arrived", "lost", "looped"]:
        """What would become of a packet, if it could cross only these links."""
        for _ in self._tables:
            if at == to:
                return "arrived"
            hop = self._tables[at].get(to, 0)
            if (at, hop) not in links:
                return "lost"
            at = hop
        return "looped"

    def _note(self, table: dict[int, int], message: netlink.NetlinkMessage) -> None:
        route = fib.parse_route(message.payload)
        if not route or route.slot.table != MAIN_TABLE or route.slot.destination[4:] != b"\x20":
            return
        to = route.slot.destination[3]
        via = (route.gateway or route.slot.destination)[3] if route.type == fib.RTN_UNICAST else 0
        if message.type == fib.RTM_NEWROUTE:
            table[to] = via
        elif table.get(to) == via:
            del table[to]
