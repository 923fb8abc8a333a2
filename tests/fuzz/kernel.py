"""Netlink messages, through the parsers and on into a router. No socket is opened."""

import struct
from pathlib import Path

from olsrv2.config.loader import parse_config
from olsrv2.linux import fib
from olsrv2.linux.imports import ImportFilter
from rfc5444 import parse_address
from rfc5444.linux import netlink
from rfc5444.linux.interfaces import parse_interfaces
from rfc5444.linux.netlink import attribute, pack_u32
from tests.mesh import Mesh

_NEWLINK, _NEWADDR = 16, 20
_IMPORTING = parse_config(
    {"interface": [{"name": "w*"}], "import": [{}], "security": {"mode": "off"}}, Path(), ""
)


def messages(data):
    by_type = {}
    for message in netlink.parse_messages(data):
        netlink._error_number(message)
        by_type.setdefault(message.type, []).append(message)
    system = parse_interfaces(by_type.get(_NEWLINK, ()), by_type.get(_NEWADDR, ()))
    parsed = [fib.parse_route(message.payload) for message in by_type.get(fib.RTM_NEWROUTE, ())]
    routes = list(filter(None, parsed))
    for route in routes:
        single = route._replace(more_interfaces=(), dead=False, expires_in=None)  # as ours are
        assert fib.parse_route(fib.addition(route, replace=False).payload) == single
        assert fib.parse_route(fib.removal(route).payload).slot == route.slot
    node = Mesh().add(interface=[{"name": "w*"}])
    # The kernel gives no two interfaces one name.
    node.router.set_interfaces(list({each.name: each for each in system}.values()))
    imports = ImportFilter(_IMPORTING, system)
    imports.learn_candidates(routes)
    node.router.set_imported(imports.networks(routes, lambda route: False))
    node.mesh.run(0.5)


def _message(kind, payload):
    return struct.pack("=IHHII", 16 + len(payload), kind, 0, 0, 0) + payload


def seeds():
    name_and_mtu = attribute(3, b"w0\0") + attribute(4, pack_u32(1280))
    link = _message(_NEWLINK, struct.pack("=BxHiII", 0, 1, 2, 0x41, 0) + name_and_mtu)
    for family, own, prefix in ((2, "10.0.0.1", "10.7.0.0/16"), (10, "fd00::1", "::/0")):
        own = parse_address(own)
        address = struct.pack("=BBBBI", family, 24, 0, 0, 2) + attribute(2, own[:-1])
        route = fib.KernelRoute(fib.Slot(parse_address(prefix), 254, 9), 4, 2, own, own)
        added = _message(fib.RTM_NEWROUTE, fib.addition(route, replace=True).payload)
        yield link + _message(_NEWADDR, address) + added
    yield _message(netlink.NLMSG_ERROR, struct.pack("=i", -17))
