"""Ordinary multicast programs, which name no interface, and hosts on attached networks."""

import socket
import struct
from contextlib import suppress
from itertools import combinations

from olsrv2.lab.waiting import wait_until

GROUP, GROUP6, PORT = "239.2.3.1", "ff05::6969", 6969
FAST = {"groups": [GROUP, GROUP6], "max_rate": "20M"}

_SO_RCVBUFFORCE = 33


def family_of(group):
    return socket.AF_INET6 if ":" in group else socket.AF_INET


def sender(node, group=GROUP, ttl=32):
    """A socket for `sendto`."""
    sock = node.open_socket(family_of(group), socket.SOCK_DGRAM)
    if ":" in group:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, ttl)
    else:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, ttl)
    return sock


class Receiver:
    def __init__(self, node, group=GROUP, port=PORT):
        self.socket = sock = node.open_socket(family_of(group), socket.SOCK_DGRAM)
        self.payloads = []
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        with suppress(PermissionError):
            sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 24)
        sock.bind((group, port))
        request = socket.inet_pton(sock.family, group) + struct.pack("i", 0)
        if ":" in group:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)
        else:
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
        sock.setblocking(False)

    def read(self):
        """All the payloads so far."""
        with suppress(BlockingIOError):
            while True:
                self.payloads.append(self.socket.recv(65535))
        return self.payloads


def wait_flooded(source, receivers, group=GROUP, timeout=30):
    """Send until one datagram has reached them all, and then forget what they have received."""
    sock, probes = sender(source, group), []

    def has_arrived():
        if probes and all(probes[-1] in each.read() for each in receivers):
            return True
        probes.append(b"probe %d" % len(probes))
        sock.sendto(probes[-1], (group, PORT))
        return False

    wait_until(has_arrived, f"a datagram for {group} to arrive everywhere", timeout, interval=0.25)
    for each in receivers:
        each.payloads.clear()


def add_lan(lab, number, routers, hosts):
    """Put `lan0` of these nodes on one network, 192.168.number.0/24 and fd01:number::/64."""
    channel, ends = lab.channel(), []
    for place, node in enumerate([*routers, *hosts], 1):
        addresses = [f"192.168.{number}.{place}/24", f"fd01:{number}::{place}/64"]
        ends.append(channel.attach(node, addresses, name="lan0"))
    for one, other in combinations(ends, 2):
        channel.join(one, other)
    for node in hosts:
        node.add_route("0.0.0.0/0", "lan0", gateway=f"192.168.{number}.1")
