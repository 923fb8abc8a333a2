"""One daemon hears a whole grid of routers through one neighbour, which this module plays."""

import random
import select
import socket
import time
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from statistics import median

from interop import oonf
from interop.bench.figures import Figure
from olsrv2.lab import Lab, Mesh
from olsrv2.lab.daemon import KEY, KEY_ID
from olsrv2.linux import fib
from olsrv2.protocol.metric import encode_metric
from rfc5444 import AddressObject, Message, Multiplexer, Timeline, Tlv, encode_message
from rfc5444 import parse_address as address
from rfc5444.linux import netlink
from rfc5444.times import time_tlv
from security import Key, Policy, SecurityLayer

TC_INTERVAL = 5
CHANGES_A_SECOND = 2
_NETWORKS_A_TC = 250
ROUTER, FEEDER = address("10.0.0.1"), address("10.0.0.2")


def _metric(kinds, value=2048):
    return Tlv(7, 0, (kinds << 12 | encode_metric(value)).to_bytes(2))


class Listener:
    """A daemon under test, and the neighbour's side of its link."""

    def __init__(self, lab, is_oonf, start=lambda mesh: mesh.start(1)):
        mesh = Mesh(lab, [(1, 2)], families=(4,))
        self.node = mesh.nodes[1]
        if is_oonf:
            self.program = oonf.start_olsrd2(self.node, bitrate=None)
        else:
            self.daemon = start(mesh).wait_ready()
            self.program = self.daemon.program
        sock = mesh.nodes[2].open_socket(socket.AF_INET, socket.SOCK_DGRAM)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"radio0")
        sock.bind(("10.0.0.2", 269))
        self.timeline = Timeline(random.Random(0), 0, time.time())
        self.multiplexer = Multiplexer(
            self.timeline, lambda _, data: sock.sendto(data, ("224.0.0.109", 269))
        )
        if not is_oonf:
            policy = Policy(keys=(Key(KEY, KEY_ID.encode()),))
            self.multiplexer.guard = SecurityLayer(self.timeline, policy)
        self.port = self.multiplexer.open_port("radio0", FEEDER, 1472)

    def send(self, messages):
        for message in messages:
            self.multiplexer.send(self.port, message)
        self.timeline.advance(0, time.time())

    def cpu_seconds(self):
        threads = Path(f"/proc/{self.program.pid}/task").glob("*/schedstat")
        return sum(int(each.read_text().split()[0]) for each in threads) / 1e9

    def host_routes(self):
        table = self.node.namespace.call(Path("/proc/thread-self/net/route").read_text)
        return sum(line.split()[7] == "FFFFFFFF" for line in table.splitlines())


class Crowd:
    """The grid's routers. The neighbour is the one in its corner."""

    def __init__(self, side, listeners, batch):
        self.side, self.listeners, self.batch = side, listeners, batch
        self.size = side * side
        self.chance = random.Random(1)
        self.metrics = {}
        self.networks = {}
        self.incomplete = set()
        self.ansns = [1] * self.size
        self.numbers = [0] * self.size
        self.encoded = [self._encode(n) for n in range(self.size)]
        self.hellos = count()
        self.turn = 0
        self.next_hello = self.next_change = self.next_tcs = time.monotonic()

    def run(self, seconds):
        end = time.monotonic() + seconds
        while (due := min(self.next_hello, self.next_change, self.next_tcs)) < end:
            time.sleep(max(0, due - time.monotonic()))
            if due == self.next_hello:
                self.next_hello += 2
                self._send([self._hello()])
            elif due == self.next_change:
                self.next_change += 1 / CHANGES_A_SECOND
                n = self.chance.randrange(self.size)
                self.metrics[n, self.chance.choice(self._around(n))] = self.chance.randrange(
                    1024, 4096
                )
                self._send([self.changed_tc(n)])
            else:
                self.next_tcs += TC_INTERVAL * self.batch / self.size
                self._send([self._tc((self.turn + i) % self.size) for i in range(self.batch)])
                self.turn += self.batch

    def changed_tc(self, n):
        self.ansns[n] += 1
        self.encoded[n] = self._encode(n)
        return self._tc(n)

    def advertise(self, n, networks):
        """In incomplete TCs. Router n's own become incomplete too, or they would withdraw these."""
        self.incomplete.add(n)
        self.ansns[n] += 1
        self.encoded[n] = self._encode(n)
        tlvs = (time_tlv(0, TC_INTERVAL), time_tlv(1, 900), Tlv(8, 1, self.ansns[n].to_bytes(2)))
        for start in range(0, len(networks), _NETWORKS_A_TC):
            part = networks[start : start + _NETWORKS_A_TC]
            listed = tuple(AddressObject(each, (_metric(1), Tlv(10, 0, b"\1"))) for each in part)
            self.numbers[n] += 1
            tc = Message(1, 4, self._address(n), 250, 5, self.numbers[n], tlvs, listed)
            self._send([encode_message(tc)])
            self.run(0.05)

    def _send(self, messages):
        for listener in self.listeners:
            listener.send(messages)

    def _address(self, n):
        return address(f"10.128.{n // self.side}.{n % self.side + 1}") if n else FEEDER

    def _around(self, n):
        row, column = divmod(n, self.side)
        steps = [(row - 1, column), (row, column - 1), (row, column + 1), (row + 1, column)]
        return [r * self.side + c for r, c in steps if 0 <= r < self.side and 0 <= c < self.side]

    def _hello(self):
        listed = [ROUTER, *map(self._address, self._around(0))]
        addresses = [AddressObject(FEEDER, (Tlv(2, 0, b"\0"),))]
        addresses += [AddressObject(each, (Tlv(3, 0, b"\1"), _metric(15))) for each in listed]
        tlvs = (time_tlv(0, 2), time_tlv(1, 20), Tlv(7, 0, b"\x77"))
        return encode_message(
            Message(0, 4, FEEDER, None, None, next(self.hellos), tlvs, tuple(addresses))
        )

    def _encode(self, n):
        edges = {self._address(m): self.metrics.get((n, m), 2048) for m in self._around(n)}
        edges |= {} if n else {ROUTER: 2048}
        addresses = [AddressObject(a, (_metric(1, m), Tlv(9, 0, b"\3"))) for a, m in edges.items()]
        if n in self.networks:
            addresses.append(AddressObject(self.networks[n], (_metric(1), Tlv(10, 0, b"\1"))))
        ansn = Tlv(8, int(n in self.incomplete), self.ansns[n].to_bytes(2))
        tlvs = (time_tlv(0, TC_INTERVAL), time_tlv(1, 320), ansn)
        hops = sum(divmod(n, self.side))
        return encode_message(
            Message(1, 4, self._address(n), 255 - hops, hops, 0, tlvs, tuple(addresses))
        )

    def _tc(self, n):
        self.numbers[n] += 1
        return self.encoded[n][:10] + self.numbers[n].to_bytes(2) + self.encoded[n][12:]


def _latency(crowd, listener, number):
    """From sending a TC with a new network until the kernel announces the route."""
    n = crowd.chance.randrange(crowd.size)
    network = crowd.networks[n] = address(f"172.16.{number}.0/24")
    with listener.node.open_socket(socket.AF_NETLINK, socket.SOCK_RAW) as sock:
        sock.bind((0, fib.ROUTE_GROUPS))
        tc = crowd.changed_tc(n)
        start = time.monotonic()
        listener.send([tc])
        while select.select([sock], [], [], 2)[0]:
            for message in netlink.parse_messages(sock.recv(65536)):
                if fib.parse_route(message.payload).slot.destination == network:
                    return 1000 * (time.monotonic() - start)
    raise AssertionError("the network never reached the kernel")


def _hear(side, batch, seconds, latencies=0):
    with ExitStack() as stack:
        kinds = (False, True) if oonf.PLAIN else (False,)
        listeners = [Listener(stack.enter_context(Lab()), is_oonf) for is_oonf in kinds]
        crowd = Crowd(side, listeners, batch)
        crowd.run(4 * TC_INTERVAL)
        before = [each.cpu_seconds() for each in listeners]
        crowd.run(seconds)
        cpu = [
            100 * (each.cpu_seconds() - was) / seconds
            for each, was in zip(listeners, before, strict=True)
        ]
        memory = [each.program.resident_bytes() / 2**20 for each in listeners]
        times = [[] for _ in listeners]
        for number in range(latencies * len(listeners)):
            crowd.run(0.3 + 0.4 * crowd.chance.random())
            which = number % len(listeners)
            times[which].append(_latency(crowd, listeners[which], number))
        routes = listeners[0].host_routes()
        assert routes == crowd.size, f"only {routes} of {crowd.size} routers are routed"
        return cpu, memory, [median(each) for each in times if each]


def measure(seconds=30):
    cpu, memory, latency = _hear(32, 14, seconds, latencies=15)
    yield Figure("hearing 1,024 routers, 14 TCs a packet: CPU", "% core", *cpu)
    yield Figure("hearing 1,024 routers: memory", "MiB", *memory)
    yield Figure("a TC's new network reaches the kernel (median of 15)", "ms", *latency)
    yield Figure("hearing 1,024 routers, one TC a packet: CPU", "% core", *_hear(32, 1, seconds)[0])
    many, memory, _ = _hear(100, 14, seconds)
    yield Figure("hearing 10,000 routers, all routed: CPU", "% core", *many)
    yield Figure("hearing 10,000 routers: memory", "MiB", *memory)
    yield Figure(
        "CPU for 10,000 against 1,024", "times", *(a / b for a, b in zip(many, cpu, strict=True))
    )
