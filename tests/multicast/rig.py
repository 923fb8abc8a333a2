"""Multicast on the virtual network of `tests.mesh`.

Frames of data take no time. They cross the same links as routing packets, or the one cable that
joins every interface called `LAN` to some hosts.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

from olsrv2.multicast.frames import Frame
from olsrv2.reports.status import SOURCES
from rfc5444 import parse_address
from tests.mesh import RADIO, Mesh
from tests.multicast.datagrams import GROUPS

LAN = "lan0"
HOST_MAC = bytes.fromhex("02aa00000064")
ELECTION = 0x88B5
SETTLING_TIME = 6
_MOST_FRAMES = 2000  # that one datagram may cause before the test takes it for a loop


def mac(address):
    """It ends as the interface's IP addresses do."""
    return b"\x02\0\0\0" + address[-3:-1]


class Transmitted(NamedTuple):
    node: object
    interface: str
    ethertype: int
    to: bytes
    data: bytes


class Machine:
    """The kernel and the programs of a router that forwards multicast."""

    def __init__(self, network, node):
        self.network = network
        self.node = node
        self.received = []
        self.takes_frames = True
        self.part = node.router.add_multicast(self)
        self.forwarder = self.part.forwarder
        node.receive = partial(self._receive_routing_packet, node.receive)
        self.attach()

    def mac(self, interface):
        return mac(self.node.addresses(interface)[0])

    def attach(self):
        system = self.node.router.system
        self.part.attach(system, {i.name: self.mac(i.name) for i in system if self.part.wants(i)})

    def set_mtu(self, mtu):
        self.node.mtu = mtu
        self.node.set_interfaces()
        self.attach()

    def configure(self, **settings):
        self.node.configure(multicast=settings)
        self.attach()
        self.network.carry()

    def send(self, *datagrams):
        """From one of its own programs."""
        for data in datagrams:
            self.node.catch_up()
            self.forwarder.originate(data)
            self.network.carry()

    def hear(self, data, sender, interface=RADIO, **details):
        """A frame that is made up, from a `Machine` or a MAC address."""
        self.node.catch_up()
        sender = sender.mac(interface) if isinstance(sender, Machine) else sender
        self.forwarder.receive(interface, Frame(data, sender, **details))
        self.network.carry()

    def sent(self, interface=None):
        """The datagrams that it has transmitted."""
        frames = self.network.data_frames()
        return [f.data for f in frames if f.node is self.node and interface in (None, f.interface)]

    @property
    def report(self):
        return SOURCES["multicast"](self.node.router)

    @property
    def dropped(self):
        return {reason: count for reason, count in self.report["dropped"].items() if count}

    def neighbors(self, role):
        return {each["originator"] for each in self.report["neighbors"] if each[role]}

    def transmit(self, interface, ethertype, to, data):
        if self.takes_frames:
            self.network.waiting.append(Transmitted(self.node, interface, ethertype, to, data))
        return self.takes_frames

    def deliver(self, group, data):
        self.received.append(data)

    def take(self, interface, frame, sender):
        """As its packet sockets would."""
        if not any(self.part.wants(i) for i in self.node.router.system if i.name == interface):
            return
        self.node.catch_up()
        arrived = Frame(frame.data, sender, is_unicast=not frame.to[0] & 1)
        if frame.ethertype == ELECTION:
            self.part.receive_announcement(interface, arrived)
        else:
            self.forwarder.receive(interface, arrived)

    def _receive_routing_packet(self, receive, interface, source, data):
        self.forwarder.note_sender(interface, mac(source), source)
        receive(interface, source, data)


class Network:
    def __init__(self, mesh=None, **settings):
        """`settings` are keys of `[multicast]` for every router."""
        self.mesh = mesh or Mesh()
        self.machines = {}
        self.waiting = []
        self.frames = []
        self.at_hosts = []
        """The datagrams that routers have sent to the hosts on the cable."""
        self.lose = lambda frame, receiver: False
        self._settings = {"groups": list(GROUPS.values()), "max_rate": "1000M"} | settings
        self.mesh.after_step.append(lambda node: self.carry())

    def add(self, interfaces=None, multicast=(), **options):
        given = self._settings | dict(multicast)
        settings = {key: value for key, value in given.items() if value is not None}
        return self.start(self.mesh.add(interfaces, multicast=settings, **options))

    def start(self, node):
        machine = self.machines[node] = Machine(self, node)
        return machine

    def add_on_cable(self, **multicast):
        number = len(self.mesh.nodes) + 1
        interfaces = {
            RADIO: [f"10.0.0.{number}", f"fd00::{number}", f"fe80::{number}"],
            LAN: [f"192.168.7.{number}"],
        }
        return self.add(interfaces, multicast | {"interfaces": [LAN]}, interface=[{"name": RADIO}])

    def join(self, *path):
        """Each is a `Machine`, a node without multicast, or (node, interface)."""
        for one, other in pairwise(getattr(each, "node", each) for each in path):
            self.mesh.join(one, other)

    def chain(self, length, **options):
        machines = [self.add(**options) for _ in range(length)]
        self.join(*machines)
        self.settle()
        return machines

    def settle(self):
        self.mesh.run(SETTLING_TIME)

    def host_sends(self, *datagrams):
        for data in datagrams:
            frame = Transmitted(None, LAN, 0, b"\x01", data)
            for machine, _ in self._hearers(frame):
                machine.take(LAN, frame, HOST_MAC)
            self.carry()

    def data_frames(self):
        return [frame for frame in self.frames if frame.ethertype != ELECTION]

    def carry(self):
        """Routers get the channel in any order, but each keeps the order of its own frames."""
        for _ in range(_MOST_FRAMES):
            if not self.waiting:
                return
            node = self.mesh.random.choice(self.waiting).node
            frame = next(each for each in self.waiting if each.node is node)
            self.waiting.remove(frame)
            self.frames.append(frame)
            if frame.interface == LAN and frame.to[0] & 1 and frame.ethertype != ELECTION:
                self.at_hosts.append(frame.data)
            for machine, interface in self._hearers(frame):
                if not self.lose(frame, machine):
                    machine.take(interface, frame, self.machines[node].mac(frame.interface))
        raise AssertionError("the frames go round in a loop")

    def _hearers(self, frame):
        if frame.interface == LAN:
            ends = [(n, LAN) for n in self.machines if LAN in n.interfaces and n is not frame.node]
        else:
            ends = self.mesh.links.get((frame.node, frame.interface), ())
        for node, interface in ends:
            machine = self.machines.get(node)
            if machine and node.router and (frame.to[0] & 1 or frame.to == machine.mac(interface)):
                yield machine, interface


def neighbor_mac(text):
    return mac(parse_address(text))
