"""One machine in the lab: a namespace, its addresses and routes, and the programs on it."""

import socket
from collections.abc import Sequence
from contextlib import ExitStack
from ipaddress import ip_interface
from pathlib import Path
from typing import Any

import attrs

from olsrv2.lab.namespace import Namespace
from olsrv2.lab.program import Program

MAIN_TABLE = 254

# A new namespace inherits the machine's IPv4 settings; a lab must behave alike everywhere.
# Duplicate address detection would only hold every start back by a second or two.
_SETTINGS = {
    "net/ipv4/ip_forward": 0,
    "net/ipv4/conf/all/rp_filter": 0,
    "net/ipv4/conf/default/rp_filter": 0,
    "net/ipv6/conf/all/accept_dad": 0,
    "net/ipv6/conf/default/accept_dad": 0,
    "net/ipv6/conf/default/router_solicitations": 0,
}


@attrs.frozen
class KernelRoute:
    destination: str  # With its prefix length.
    gateway: str | None
    interface: str | None
    table: int
    protocol: int
    priority: int
    source: str | None


class Node:
    def __init__(self, name: str, directory: Path) -> None:
        self.name = name
        self.directory = directory
        self.programs: list[Program] = []
        self.namespace = Namespace()
        self._resources = ExitStack()
        self._resources.callback(self.namespace.close)
        for setting, value in _SETTINGS.items():
            self.namespace.set_sysctl(setting, value)
        self.set_up("lo")

    def start(self, argv: Sequence[str]) -> Program:
        """Run any program here, in the node's directory, until it ends or the lab closes."""
        program = Program(self.namespace, argv, self.directory / f"{len(self.programs)}.log")
        self.programs.append(program)
        self._resources.callback(program.kill)
        return program

    def open_socket(self, family: int, kind: int, protocol: int = 0) -> socket.socket:
        """A socket of this node, closed with the lab at the latest."""
        sock = self.namespace.call(lambda: socket.socket(family, kind, protocol))
        return self._resources.enter_context(sock)

    def set_up(self, interface: str, up: bool = True) -> None:
        index = self.namespace.index(interface)
        self.namespace.netlink("link", "set", index=index, state="up" if up else "down")

    def add_address(self, interface: str, address: str) -> None:
        """Without a prefix length, `address` is a /32 or a /128."""
        self._change_address("add", interface, address)

    def remove_address(self, interface: str, address: str) -> None:
        self._change_address("del", interface, address)

    def addresses(self, interface: str) -> list[str]:
        """The addresses that are ready for use, without prefix lengths."""
        tentative = 0x40
        messages = self.namespace.netlink("get_addr", index=self.namespace.index(interface))
        return [each.get_attr("IFA_ADDRESS") for each in messages if not each["flags"] & tentative]

    def add_lan(self, name: str, *addresses: str) -> None:
        """A wired interface with nobody else on it, to stand for an attached network."""
        self.namespace.netlink("link", "add", ifname=name, kind="veth", peer=f"{name}-far")
        self.set_up(f"{name}-far")
        self.set_up(name)
        for address in addresses:
            self.add_address(name, address)

    def add_route(self, destination: str, interface: str, **fields: Any) -> None:
        """`fields` are pyroute2's: gateway, table, proto, priority and so on."""
        index = self.namespace.index(interface)
        self.namespace.netlink("route", "add", dst=destination, oif=index, **fields)

    def remove_route(self, destination: str, **fields: Any) -> None:
        any_scope = 255
        self.namespace.netlink("route", "del", dst=destination, scope=any_scope, **fields)

    def routes(self, table: int | None = MAIN_TABLE) -> list[KernelRoute]:
        """The kernel's routes of both families in one table, or with None in all."""
        names = dict(self.namespace.call(socket.if_nameindex))
        routes = [
            _route(message, names)
            for family in (socket.AF_INET, socket.AF_INET6)
            for message in self.namespace.netlink("route", "dump", family=family)
        ]
        return [route for route in routes if table in (None, route.table)]

    def route_to(self, destination: str, table: int = MAIN_TABLE) -> KernelRoute | None:
        """The preferred route for exactly this prefix or host address."""
        prefix = str(ip_interface(destination))
        matches = [route for route in self.routes(table) if route.destination == prefix]
        return min(matches, key=lambda route: route.priority, default=None)

    def close(self) -> None:
        self._resources.close()

    def _change_address(self, command: str, interface: str, address: str) -> None:
        parsed = ip_interface(address)
        self.namespace.netlink(
            "addr",
            command,
            index=self.namespace.index(interface),
            address=str(parsed.ip),
            prefixlen=parsed.network.prefixlen,
        )


def _route(message: Any, interface_names: dict[int, str]) -> KernelRoute:
    unspecified = "0.0.0.0" if message["family"] == socket.AF_INET else "::"
    via = message.get_attr("RTA_VIA")
    return KernelRoute(
        destination=f"{message.get_attr('RTA_DST') or unspecified}/{message['dst_len']}",
        gateway=via["addr"] if via else message.get_attr("RTA_GATEWAY"),
        interface=interface_names.get(message.get_attr("RTA_OIF")),
        table=message.get_attr("RTA_TABLE"),
        protocol=message["proto"],
        priority=message.get_attr("RTA_PRIORITY") or 0,
        source=message.get_attr("RTA_PREFSRC"),
    )
