"""Meshes whose routers have wrong clocks and a place for counters, and an outsider's recorder."""

from functools import partial

from olsrv2.stack.building import make_router
from rfc5444 import decode_packet
from tests.mesh import EPOCH, RADIO, MemoryStore, Mesh

HELLO, TC, EXCHANGE = 0, 1, 224
INTERVALS, ASKS, ECHOES = 128, 129, 130
YEAR = 365 * 86_400
METHODS = ["counter", "handshake"]


class Disk(MemoryStore):
    writes = 0

    def save(self, numbers):
        self.writes += 1
        return super().save(numbers)


class ClocklessMesh(Mesh):
    """The first router's clock is in 1970, and each of the others' 13 years later."""

    def __init__(self, method, seed=0, security=(), **tables):
        super().__init__(seed, security={"freshness": method, **dict(security)}, **tables)

    def add(self, *arguments, start=True, **options):
        options.setdefault("clock_offset", 13 * YEAR * len(self.nodes) - EPOCH)
        node = super().add(*arguments, start=False, **options)
        new_disk(node)
        if start:
            node.start()
        return node

    def is_routed(self):
        running = [node for node in self.nodes if node.router]
        return all(a.route(b) for a in running for b in running if a is not b)

    def recording(self, node, since=0.0):
        return [sent for sent in self.sent if sent.node is node and sent.at >= since]

    def play(self, recording, to, interface=RADIO, gap=0.1):
        """Returns whether `to` ever had a link or a route through the recorded sender."""
        fooled = False
        for sent in recording:
            to.receive(interface, sent.source, sent.data)
            self.run(gap)
            fooled |= has_link(to, sent.source) or sent.source in to.routes
        return fooled


def new_disk(node):
    node.disk = Disk()
    node.router_class = partial(make_router, counters=node.disk)


def stop_cleanly(node):
    node.router.save_state()
    node.stop()


def has_link(node, address):
    return any(
        link.address == address and link.status != "lost"
        for neighbor in node.router.neighbor_views()
        for link in neighbor.links
    )


def holds(sent, message_type):
    return any(message.type == message_type for message in decode_packet(sent.data).messages)


def value(message, tlv_type):
    return b"".join(tlv.value for tlv in message.tlvs if (tlv.type, tlv.ext) == (tlv_type, 0))


def own(node, message_type, since=0.0):
    """The messages that a router originated, each with its time."""
    return [
        (at, message)
        for at, message in node.messages(message_type, since)
        if message.originator in node.addresses()
    ]
