"""25 real daemons on a 5x5 radio grid: how soon they route, what they send, how soon they heal."""

import random
import socket
import time
from contextlib import ExitStack
from ipaddress import ip_address
from statistics import mean

from interop import oonf
from interop.bench.figures import Figure
from olsrv2.lab import Capture, Lab, Mesh
from olsrv2.linux import fib
from rfc5444.linux import netlink

SIDE = 5
STEADY = (90, 150)
CUTS = [(12, 13), (8, 13), (17, 18), (3, 4), (9, 14)]


class Grid:
    """Follows every kernel's routes by notification, which costs the routers next to no CPU."""

    def __init__(self, lab, is_oonf):
        self.mesh = mesh = Mesh(lab, oonf.grid(SIDE), families=(4,))
        self.links = set()
        self.next_hops = {n: {} for n in mesh.nodes}
        self.sockets = {}
        for link in oonf.grid(SIDE):
            mesh.cut(*link)
        for n, node in mesh.nodes.items():
            self.sockets[n] = node.open_socket(socket.AF_NETLINK, socket.SOCK_RAW)
            self.sockets[n].bind((0, fib.ROUTE_GROUPS))
            self.sockets[n].setblocking(False)
            if is_oonf:
                oonf.start_olsrd2(node, bitrate=None)
            else:
                mesh.start(n).wait_ready()

    def join(self, links):
        for a, b in links:
            self.mesh.join(a, b)
            self.links |= {(a, b), (b, a)}

    def cut(self, a, b):
        self.mesh.cut(a, b)
        self.links -= {(a, b), (b, a)}

    def seconds_until_routed(self, since):
        """Until following the kernels' next hops over working links leads from each to each."""
        while not (
            self.follow() and all(self._reaches(a, b) for a in self.sockets for b in self.sockets)
        ):
            assert time.monotonic() < since + 120, "the grid is still not routed"
            time.sleep(0.02)
        return time.monotonic() - since

    def follow(self):
        for n, sock in self.sockets.items():
            try:
                while True:
                    for message in netlink.parse_messages(sock.recv(65536)):
                        self._note(self.next_hops[n], message)
            except BlockingIOError:
                pass
        return True

    def _note(self, table, message):
        route = fib.parse_route(message.payload)
        if route and route.slot.table == 254 and route.slot.destination[-1] == 32:
            to, via = (
                each[3]
                for each in (route.slot.destination, route.gateway or route.slot.destination)
            )
            if message.type == fib.RTM_NEWROUTE:
                table[to] = via
            elif table.get(to) == via:
                del table[to]

    def _reaches(self, at, to):
        for _ in self.sockets:
            if at == to:
                return True
            if (at, self.next_hops[at].get(to)) not in self.links:
                return False
            at = self.next_hops[at][to]
        return False

    def wait(self, until):
        while time.monotonic() < until:
            self.follow()
            time.sleep(0.2)


def _sent_bits(captures):
    return 8 * sum(
        len(datagram.frame)
        for n, capture in captures.items()
        for datagram in capture.datagrams(str(ip_address("10.0.0.0") + n))
    )


def measure():
    with ExitStack() as stack:
        grids = [
            Grid(stack.enter_context(Lab()), kind) for kind in (False, True)[: 1 + bool(oonf.PLAIN)]
        ]
        time.sleep(5)
        joined, routed = [], []
        for grid in grids:
            joined.append(time.monotonic())
            grid.join(oonf.grid(SIDE))
            routed.append(grid.seconds_until_routed(joined[-1]))
        yield Figure("25 daemons come into range: all pairs routed", "s", *routed)

        captures, traffic = [], []
        for grid, start in zip(grids, joined, strict=True):
            grid.wait(start + STEADY[0])
            captures.append({n: Capture(radio) for n, radio in grid.mesh.radios.items()})
        for grid, start, heard in zip(grids, joined, captures, strict=True):
            grid.wait(start + STEADY[1])
            traffic.append(_sent_bits(heard) / len(heard) / (STEADY[1] - STEADY[0]) / 1000)
        yield Figure("steady traffic for each router, Ethernet frames", "kbit/s", *traffic)

        yield Figure(
            f"a link goes silent: repaired (mean of {len(CUTS)})", "s", *map(_repairs, grids)
        )


def _repairs(grid):
    chance = random.Random(0)
    times = []
    for link in CUTS:
        grid.wait(time.monotonic() + 6 + 2 * chance.random())  # any phase of the HELLOs
        grid.cut(*link)
        times.append(grid.seconds_until_routed(time.monotonic()))
    return mean(times)
