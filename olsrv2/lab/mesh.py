"""The usual experiment: numbered nodes with one radio each, on one channel."""

from collections.abc import Iterable, Mapping, Sequence
from ipaddress import ip_address, ip_interface
from itertools import pairwise
from typing import Any

from olsrv2.lab.daemon import Daemon
from olsrv2.lab.node import Node
from olsrv2.lab.radio import Radio
from olsrv2.lab.testbed import Lab
from olsrv2.lab.waiting import wait_until

Link = tuple[int, int]

_SUBNETS = {4: ("10.0.0.0", 16), 6: ("fd00::", 64)}


def chain(length: int) -> list[Link]:
    return list(pairwise(range(1, length + 1)))


def ring(length: int) -> list[Link]:
    return [*chain(length), (length, 1)]


class Mesh:
    """Node n is named rn and has 10.0.0.n and fd00::n, as host addresses or in one subnet."""

    def __init__(
        self,
        lab: Lab,
        links: Iterable[Link],
        *,
        families: Sequence[int] = (4, 6),
        shared_subnet: bool = False,
    ) -> None:
        self.lab = lab
        self.families = families
        self.channel = lab.channel()
        self.nodes: dict[int, Node] = {}
        self.radios: dict[int, Radio] = {}
        self.daemons: dict[int, Daemon] = {}
        self._shared_subnet = shared_subnet
        links = list(links)
        for number in sorted({number for link in links for number in link}):
            self.add(number)
        for a, b in links:
            self.join(a, b)

    @staticmethod
    def address(number: int, family: int = 4) -> str:
        return str(ip_address(_SUBNETS[family][0]) + number)

    def add(self, number: int) -> Node:
        """One more node, in range of nobody yet."""
        addresses = [
            self.address(number, family) + (f"/{_SUBNETS[family][1]}" * self._shared_subnet)
            for family in self.families
        ]
        node = self.nodes[number] = self.lab.node(f"r{number}")
        self.radios[number] = self.channel.attach(node, addresses)
        return node

    def join(self, a: int, b: int, *, one_way: bool = False) -> None:
        self.channel.join(self.radios[a], self.radios[b], one_way=one_way)

    def cut(self, a: int, b: int, *, one_way: bool = False) -> None:
        self.channel.cut(self.radios[a], self.radios[b], one_way=one_way)

    def start(self, number: int, config: Mapping[str, Any] | None = None) -> Daemon:
        daemon = self.daemons[number] = Daemon(self.nodes[number], config).start()
        return daemon

    def start_all(self, configs: Mapping[int, Mapping[str, Any]] | None = None) -> None:
        """Start our router on every node; `configs` holds the differences by node."""
        for number in self.nodes:
            self.start(number, (configs or {}).get(number))
        for daemon in self.daemons.values():
            daemon.wait_ready()

    def unrouted(self, among: Iterable[int] | None = None) -> list[tuple[int, str]]:
        """Each node and address of another node for which its kernel has no host route."""
        numbers = list(self.nodes if among is None else among)
        missing: list[tuple[int, str]] = []
        for number in numbers:
            known = {route.destination for route in self.nodes[number].routes()}
            wanted = [self.address(n, f) for n in numbers if n != number for f in self.families]
            missing += [(number, each) for each in wanted if str(ip_interface(each)) not in known]
        return missing

    def wait_routed(self, among: Sequence[int] | None = None, timeout: float = 30) -> None:
        def routed() -> bool:
            for number in self.daemons.keys() & set(among or self.nodes):
                self.daemons[number].check_running()
            return not self.unrouted(among)

        # Reading every table takes CPU time that the routers need, hence the slow pace.
        wait_until(routed, "routes between all pairs", timeout, interval=0.25)
