"""Meshes of the profile, and a peer that is written from the RFC and the report alone."""

import hmac
import struct
from ipaddress import ip_address
from typing import NamedTuple

from olsrv2.reports import status
from olsrv2.stack.building import make_router
from rfc5444 import parse_address
from tests.mesh import RADIO, Mesh, merged

SECRET = bytes.fromhex("5a" * 32)
OFF = {"mode": "off"}
HANDSHAKE = {"freshness": "handshake"}

SIX_SECONDS, FIFTEEN_SECONDS = 0x86, 0xE7  # RFC 3626 §18.3
HEARD, SYMMETRIC, CHOSEN, LOST = 0b0001, 0b0110, 0b1010, 0b0011  # link codes, §6.1.1

# RR-5893 §4.6.2, with the two zero octets that its size fields ask for.
PRINTED_HELLO = bytes.fromhex(
    "cc860068 00000000 00000001 00400101 00000503 01000038"
    "16000000 41000000 07000000 4c000000 49000000 0f000000 13000000"
    "35000000 04000000 3c000000 19000000 30000000 4b000000"
    "001c0232 00000001 00000000 e0a1298876ce26967b12853836f2a565"
)
PRINTED_NEIGHBORS = [f"{n}.0.0.0" for n in (22, 65, 7, 76, 73, 15, 19, 53, 4, 60, 25, 48, 75)]


class Air(Mesh):
    def __init__(self, seed=0, **tables):
        super().__init__(seed)
        router = {"profile": "inria-2006", "tc_redundancy": 0}
        usual = {"router": router, "security": {"key": [{"hex": SECRET.hex()}]}}
        self._tables = merged(usual, tables)

    def add(self, *arguments, **options):
        node = super().add(*arguments, start=False, **options)
        node.router_class = make_router
        node.start()
        return node

    def is_routed(self):
        if any(len(node.routes) < len(self.nodes) - 1 for node in self.nodes):
            return False  # a short cut, since this is asked at every step
        return all(a.route(b) for a in self.nodes for b in self.nodes if a is not b)


class Seen(NamedTuple):
    type: int
    vtime: int
    originator: str
    ttl: int
    hops: int
    number: int
    data: bytes


def messages_in(packet):
    at = 4
    while at < len(packet):
        kind, vtime, size, originator, *rest = struct.unpack_from("!BBH4sBBH", packet, at)
        yield Seen(kind, vtime, str(ip_address(originator)), *rest, packet[at : at + size])
        at += size


def sent_by(node, *types, since=0.0):
    packets = [sent.data for sent in node.mesh.sent if sent.node is node and sent.at >= since]
    return [each for packet in packets for each in messages_in(packet) if each.type in types]


def octets(*addresses):
    return b"".join(ip_address(address).packed for address in addresses)


def plain(kind, originator, number, body, ttl=255, vtime=FIFTEEN_SECONDS):
    head = (kind, vtime, 12 + len(body), octets(originator), ttl, 0, number)
    return struct.pack("!BBH4sBBH", *head) + body


def mac(message, key=SECRET):
    return hmac.digest(key, message[:8] + b"\0\0" + message[10:-16], "md5")


def signed(message, timestamp, source=None, key=SECRET, outer=None):
    fields = b"" if timestamp is None else (int(timestamp) % 2**32).to_bytes(4)
    fields += octets(source) if source else b""
    flags = (timestamp is not None) + 2 * bool(source)
    parts = struct.pack("!HBB", len(message) - 8, 1, message[0]) + message[12:]
    parts += struct.pack("!HBB", 20 + len(fields), 2, flags << 4 | 2) + fields + bytes(16)
    outer = outer or (0xD1 if message[0] == 0xD0 else 0xCB + message[0])
    whole = struct.pack("!BBH", outer, message[1], 12 + len(parts)) + message[4:12] + parts
    return whole[:-16] + mac(whole, key)


def packet(*messages, number=0):
    return struct.pack("!HH", 4 + sum(map(len, messages)), number) + b"".join(messages)


def hello_body(links, willingness=3):
    blocks = [struct.pack("!BxH", c, 4 + 4 * len(a)) + octets(*a) for c, a in links.items()]
    return bytes((0, 0, 0x05, willingness)) + b"".join(blocks)


def tc_body(ansn, *addresses):
    return struct.pack("!H2x", ansn) + octets(*addresses)


class Peer:
    """A neighbour of one node that exists only in the test."""

    def __init__(self, node, address="10.0.0.9"):
        self.node = node
        self.address = address
        self.number = self.packets = 0

    def send(self, *messages):
        self.packets += 1
        self.node.receive(
            RADIO, parse_address(self.address), packet(*messages, number=self.packets)
        )
        self.node.mesh.run(0.15)

    def make(self, kind, body, originator=None, **header):
        self.number += 1
        message = plain(kind, originator or self.address, self.number, body, **header)
        if self.node.router.config.security.mode == "off":
            return message
        return signed(message, self.node.wall, self.address if kind == 1 else None)

    def hello(self, links, willingness=3):
        message = self.make(1, hello_body(links, willingness), ttl=1, vtime=SIX_SECONDS)
        self.send(message)
        return message

    def befriend(self, code=CHOSEN, beyond=(), willingness=3):
        links = {code: ["10.0.0.1"]}
        if beyond:
            links[SYMMETRIC] = [*links.get(SYMMETRIC, []), *beyond]
        for _ in range(4):  # three pass the hysteresis: 0.5, 0.75, 0.875
            self.hello(links, willingness)
        return self


def link_states(node):
    neighbors = status.neighbors(node.router)["neighbors"]
    return {link["address"]: link["status"] for each in neighbors for link in each["links"]}
