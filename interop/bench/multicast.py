"""Multicast through real daemons, beside NRL's nrlsmf where the variable NRLSMF names it."""

import os
import random
import socket
import struct
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations, product
from statistics import median

from interop.bench import movement
from interop.bench.figures import Figure
from interop.multicast import GROUP, PORT, Receiver, sender, wait_flooded
from olsrv2.lab import Lab, Mesh, chain
from olsrv2.lab.movement import MovingMesh
from olsrv2.sim import parse_scenario

NRLSMF = os.environ.get("NRLSMF")
SIZE = 200

_SO_TIMESTAMPNS, _SO_RCVBUFFORCE, _ETH_P_ALL = 35, 33, 3
_TIMESPEC = struct.Struct("ll")


def ours(mesh):
    mesh.start_all({n: {"multicast": {"groups": [GROUP], "max_rate": "100M"}} for n in mesh.nodes})


def nrlsmf(mesh):
    """Plain flooding, as it needs NRL's own routing daemon to choose relays."""
    for node in mesh.nodes.values():
        node.add_route("0.0.0.0/0", "radio0")
        node.start([NRLSMF, "instance", f"{node.directory}/smf", "hash", "SHA1", "cf", "radio0"])


ROUTERS = {"olsrv2": ours} | ({"nrlsmf": nrlsmf} if NRLSMF else {})


class Transmissions:
    """Counts the data frames that the radios send."""

    def __init__(self, mesh):
        self._taps = [self._tap(node) for node in mesh.nodes.values()]
        self._count = 0

    @staticmethod
    def _tap(node):
        sock = node.open_socket(socket.AF_PACKET, socket.SOCK_DGRAM)
        sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 24)
        sock.bind(("radio0", _ETH_P_ALL))
        sock.setblocking(False)
        return sock

    def count(self):
        for sock in self._taps:
            try:
                while True:
                    data, (_, _, kind, _, _) = sock.recvfrom(64)
                    is_data = data[16:20] == socket.inet_aton(GROUP) and data[9] == 17
                    self._count += is_data and kind == socket.PACKET_OUTGOING
            except BlockingIOError:
                pass
        return self._count


def payload(number):
    return number.to_bytes(8).ljust(SIZE, b"\0")


def send_paced(sock, count, rate, after_each=lambda number: None):
    started = time.monotonic()
    for number in range(count):
        if (wait := started + number / rate - time.monotonic()) > 0:
            time.sleep(wait)
        sock.sendto(payload(number), (GROUP, PORT))
        after_each(number)
    time.sleep(1)


def grid(name):
    places = dict(enumerate(product(range(4), repeat=2), 1))
    links = [
        (one, other)
        for one, other in combinations(places, 2)
        if all(abs(a - b) <= 1 for a, b in zip(places[one], places[other], strict=True))
    ]
    with Lab() as lab:
        mesh = Mesh(lab, links, families=(4,))
        ROUTERS[name](mesh)
        receivers = [Receiver(mesh.nodes[number]) for number in places if number != 1]
        wait_flooded(mesh.nodes[1], receivers)
        time.sleep(10)  # for the choice of relays to settle
        transmissions = Transmissions(mesh)
        send_paced(sender(mesh.nodes[1]), 200, 50)
        fewest = min(len(set(each.read())) for each in receivers)
        most = max(len(each.payloads) for each in receivers)
        yield Figure(f"{name}, grid: fewest of 200 that a router got", "", fewest)
        yield Figure(f"{name}, grid: most copies that a program got", "", most)
        yield Figure(f"{name}, grid: transmissions of each", "", transmissions.count() / 200)


def _arrival_times(sock):
    """By the datagram's number, as the kernel has stamped them."""
    times = {}
    try:
        while True:
            data, ancillary, _, _ = sock.recvmsg(SIZE, socket.CMSG_SPACE(_TIMESPEC.size))
            seconds, nanoseconds = _TIMESPEC.unpack(ancillary[0][2])
            times.setdefault(int.from_bytes(data[:8]), seconds + nanoseconds / 1e9)
    except BlockingIOError:
        return times


def relay(name):
    """The delay is from one program to the other, so it includes the routers at both ends."""
    with Lab() as lab:
        mesh = Mesh(lab, chain(3), families=(4,))
        ROUTERS[name](mesh)
        receiver, sock = Receiver(mesh.nodes[3]), sender(mesh.nodes[1])
        wait_flooded(mesh.nodes[1], [receiver])
        receiver.socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        sent_at = []
        for number in range(1000):
            time.sleep(0.01)
            sent_at.append(time.time())
            sock.sendto(payload(number), (GROUP, PORT))
        time.sleep(1)
        delays = [at - sent_at[n] for n, at in _arrival_times(receiver.socket).items() if n < 1000]
        yield Figure(
            f"{name}, one relay: median delay at 100 a second", "ms", 1000 * median(delays)
        )
        for rate in (5000, 10_000):
            receiver.payloads.clear()
            send_paced(sock, 10 * rate, rate, lambda number: number % 500 or receiver.read())
            lost = 10 * rate - len(set(receiver.read()))
            yield Figure(f"{name}, one relay: lost in 10 s at {rate} a second", "", lost)


def moving(case):
    """At each sample, two routers send a datagram."""
    name, seed = case
    topology = {"routers": 20, "range": 0.38}
    scenario = {"seed": seed, "topology": topology, "movement": {"speed": movement.SPEED}}
    with Lab() as lab:
        walk = MovingMesh(lab, parse_scenario(scenario))
        mesh, chance, expected = walk.mesh, random.Random(seed), []
        ROUTERS[name](mesh)
        receivers = {number: Receiver(node) for number, node in mesh.nodes.items()}
        senders = {number: sender(node) for number, node in mesh.nodes.items()}
        transmissions = Transmissions(mesh)
        for sample in walk.run(movement.WARMUP + movement.MEASURED):
            transmissions.count()
            for source in chance.sample(list(senders), 2) if sample.at >= movement.WARMUP else ():
                senders[source].sendto(payload(len(expected)), (GROUP, PORT))
                expected.append([far for near, far in walk.joined_pairs() if near == source])
        time.sleep(1)
        got = {number: set(each.read()) for number, each in receivers.items()}
        arrivals = [payload(n) in got[far] for n, joined in enumerate(expected) for far in joined]
        return 100 * sum(arrivals) / len(arrivals), transmissions.count() / len(expected)


def measure():
    for name in ROUTERS:
        yield from grid(name)
        yield from relay(name)
    cases = list(product(ROUTERS, movement.SEEDS))
    with ProcessPoolExecutor(movement.AT_ONCE) as pool:
        for (name, seed), (share, cost) in zip(cases, pool.map(moving, cases), strict=True):
            yield Figure(f"{name}, moving, seed {seed}: delivered", "%", share)
            yield Figure(f"{name}, moving, seed {seed}: transmissions of each", "", cost)
