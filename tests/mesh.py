"""A small network of real routers on virtual time.

    mesh = Mesh()
    a, b, c = mesh.chain(3, router={"tc_interval": 2})
    mesh.run_until(lambda: c.address in a.routes)

Keyword arguments are tables of the configuration. Those given to `Mesh` hold for every router.
Routers share one key and use a fixed metric unless they are told otherwise.
"""

from collections import deque
from itertools import pairwise
from pathlib import Path
from random import Random
from typing import NamedTuple

from olsrv2.config.loader import parse_config
from olsrv2.stack.building import make_router
from rfc5444 import Message, Timeline, decode_packet, encode_message, parse_address
from rfc5444.address import IPV4, IPV6, family_of
from rfc5444.interface import SystemInterface
from rfc5444.writer import encode_packet_header
from security.layer import SecurityLayer

EPOCH = 1_800_000_000
METRIC = 1024
RADIO = "w0"

_DEFAULTS = {"router": {"metric": METRIC}, "security": {"key": [{"hex": "5a" * 32}]}}
_FLIGHT_TIME = 0.001


def merged(tables, changes):
    """Tables are merged key by key; lists of tables are replaced."""
    return tables | {
        name: tables.get(name, {}) | table if isinstance(table, dict) else table
        for name, table in changes.items()
    }


class Sent(NamedTuple):
    at: float
    node: "Node"
    interface: str
    source: bytes
    data: bytes

    @property
    def messages(self):
        return decode_packet(self.data).messages


class MemoryStore:
    def __init__(self):
        self.numbers = {}
        self.writable = True

    def load(self):
        return dict(self.numbers)

    def save(self, numbers):
        if self.writable:
            self.numbers = dict(numbers)
        return self.writable


class Node:
    """One machine. `router` is None while it is stopped."""

    def __init__(self, mesh, name, interfaces, clock_offset, tables):
        self.mesh = mesh
        self.name = name
        self.interfaces = interfaces
        """Addresses as text, by interface name. "lo" is a loopback."""
        self.down = set()
        self.mtu = 1500
        self.clock_offset = clock_offset
        self.tables = tables
        self.store = MemoryStore()
        self.router_class = make_router
        self.credentials = None
        self.router = None
        self.routes = {}
        """As a kernel would have them: built from the changes that the router reports."""

    def __repr__(self):
        return self.name

    @property
    def wall(self):
        return EPOCH + self.mesh.now + self.clock_offset

    @property
    def address(self):
        """The first address of the first interface."""
        return self.addresses()[0]

    def addresses(self, interface=None):
        names = [interface] if interface else self.interfaces
        return [parse_address(text) for name in names for text in self.interfaces[name]]

    def instance(self, family=IPV4):
        return self.router.olsrv2.instances[family]

    def neighborhood(self, family=IPV4):
        return self.router.nhdp.neighborhoods[family]

    def route(self, destination):
        """To a node's first address, or to an address or prefix as text. None without one."""
        is_node = isinstance(destination, Node)
        return self.routes.get(destination.address if is_node else parse_address(destination))

    def start(self):
        timeline = Timeline(Random(self.mesh.random.getrandbits(64)), self.mesh.now, self.wall)
        config = self._config()
        self.router = self.router_class(config, timeline, self._transmit, self._install, self.store)
        self.set_interfaces()

    def stop(self):
        """As in a power cut: without a goodbye."""
        self.router = None
        self.routes = {}

    def restart(self, keep_store=True):
        self.stop()
        if not keep_store:
            self.store = MemoryStore()
        self.start()

    def configure(self, **tables):
        self.tables = merged(self.tables, tables)
        self.catch_up()
        self.router.configure(self._config())

    def set_interfaces(self, **changes):
        """Give interfaces new addresses, or with None take them away. Applies `down` too."""
        given = self.interfaces | changes
        self.interfaces = {name: texts for name, texts in given.items() if texts is not None}
        system = [
            SystemInterface(
                name, tuple(self.addresses(name)), name not in self.down, self.mtu, name == "lo"
            )
            for name in self.interfaces
        ]
        self.catch_up()
        self.router.set_interfaces(system)

    def catch_up(self):
        self.router.timeline.advance(self.mesh.now, self.wall)

    def receive(self, interface, source, data):
        port = self.router and self.router.multiplexer.ports.get((interface, family_of(source)))
        if port:
            self.catch_up()
            self.router.multiplexer.receive(port, source, data)

    def inject(self, message, source, interface=RADIO, *, signed=True, timestamp=None):
        """Hand over a `Message`, or its octets, from a neighbour that exists only in the test.

        It is signed with this router's own keys. Returns the message's octets as they were sent.
        """
        source = parse_address(source) if isinstance(source, str) else source
        octets = encode_message(message) if isinstance(message, Message) else message
        policy = self.router.config.security
        if signed and policy.mode != "off":
            clock = Timeline(
                Random(0), self.mesh.now, self.wall if timestamp is None else timestamp
            )
            octets = SecurityLayer(clock, policy).seal(octets, source)
        self.receive(interface, source, encode_packet_header(None) + octets)
        self.catch_up()
        self.mesh.stepped(self)
        return octets

    def refusals(self):
        """Counts by reason."""
        return dict(self.router.multiplexer.refusals.by_reason)

    def messages(self, message_type, since=0.0, interface=None):
        """Those that it sent or relayed, each with its time."""
        return [
            (sent.at, message)
            for sent in self.mesh.sent
            if sent.node is self and sent.at >= since and interface in (None, sent.interface)
            for message in sent.messages
            if message.type == message_type
        ]

    def _config(self):
        radios = [{"name": name} for name in self.interfaces if name != "lo"]
        config = parse_config({"interface": radios} | self.tables, Path(), self.name)
        return config.with_credentials(self.credentials) if self.credentials else config

    def _transmit(self, port, data):
        self.mesh.transmit(Sent(self.mesh.now, self, port.interface, port.source, data))

    def _install(self, changes):
        for destination, route in changes.items():
            if route:
                self.routes[destination] = route
            else:
                del self.routes[destination]


class Mesh:
    def __init__(self, seed=0, **tables):
        self.random = Random(seed)
        self.now = 0.0
        self.nodes = []
        self.links = {}
        """From (node, interface) to each (node, interface) that hears it, with the loss."""
        self.sent = []
        self.after_step = []
        """Each is called with the node that has just run its timers or taken a packet."""
        self.drop = lambda sent, receiver: False
        self._tables = merged(_DEFAULTS, tables)
        self._in_flight = deque()

    def add(self, interfaces=None, *, families=(IPV4,), clock_offset=0.0, start=True, **tables):
        """Router n has by default one radio, with 10.0.0.n and, for IPv6, fd00::n and fe80::n."""
        number = len(self.nodes) + 1
        usual = {IPV4: [f"10.0.0.{number}"], IPV6: [f"fd00::{number}", f"fe80::{number}"]}
        interfaces = interfaces or {RADIO: [text for each in families for text in usual[each]]}
        node = Node(self, f"r{number}", interfaces, clock_offset, merged(self._tables, tables))
        self.nodes.append(node)
        if start:
            node.start()
        return node

    def chain(self, length, **options):
        nodes = [self.add(**options) for _ in range(length)]
        for one, other in pairwise(nodes):
            self.join(one, other)
        return nodes

    def join(self, one, other, loss=0.0, *, both_ways=True):
        """Let `other` hear `one`. Each is a node, for its first radio, or (node, interface)."""
        self.links.setdefault(_end(one), {})[_end(other)] = loss
        if both_ways:
            self.join(other, one, loss, both_ways=False)

    def cut(self, one, other, *, both_ways=True):
        del self.links[_end(one)][_end(other)]
        if both_ways:
            self.cut(other, one, both_ways=False)

    def transmit(self, sent):
        self.sent.append(sent)
        for (node, interface), loss in self.links.get((sent.node, sent.interface), {}).items():
            if not (loss and self.random.random() < loss) and not self.drop(sent, node):
                self._in_flight.append((self.now + _FLIGHT_TIME, node, interface, sent))

    def stepped(self, node):
        for hook in self.after_step:
            hook(node)

    def run(self, seconds):
        end = self.now + seconds
        while self._step(end):
            pass

    def run_until(self, condition, within=60.0):
        """Returns the time that it took. Fails the test if that would be more than `within`."""
        start = self.now
        while not condition():
            assert self._step(start + within), f"the condition did not hold within {within} s"
        return self.now - start

    def _step(self, end):
        """Run the next event. If there is none until `end`, move there and return False."""
        running = [node for node in self.nodes if node.router]
        deadlines = [node.router.timeline.next_deadline() for node in running]
        due = min(deadlines, default=float("inf"))
        if self._in_flight and self._in_flight[0][0] <= min(due, end):
            self.now, node, interface, sent = self._in_flight.popleft()
            node.receive(interface, sent.source, sent.data)
        elif due <= end:
            self.now = max(self.now, due)
            node = running[deadlines.index(due)]
        else:
            self.now = end
            for node in running:
                node.catch_up()
            return False
        if node.router:
            node.catch_up()
            self.stepped(node)
        return True


def _end(end):
    if isinstance(end, Node):
        return end, next(name for name in end.interfaces if name != "lo")
    return end
