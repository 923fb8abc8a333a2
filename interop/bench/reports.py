"""The longest time for which a report keeps a daemon that hears 10,000 routers from routing."""

import json
import random
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from math import inf
from pathlib import Path

from interop.bench.figures import Figure
from interop.bench.scale import TC_INTERVAL, Crowd, Listener
from olsrv2.lab import Lab
from olsrv2.lab.daemon import Daemon
from olsrv2.reports.status import REPORTS

_PORT = 9269
_NETWORKS = 20_000
_SETTLING = 60  # the tables of messages already seen grow until their first entries expire


def _start(mesh):
    command = (sys.executable, "-P", str(Path(__file__).with_name("timed_router.py")))
    config = {"control": {"http": f"127.0.0.1:{_PORT}"}}
    return Daemon(mesh.nodes[1], config, command=command).start()


def _exchange(sock, address, request):
    """The reply is not parsed, which would keep this process from sending its TCs."""
    with sock, sock.makefile("rb") as stream:
        sock.settimeout(150)
        sock.connect(address)
        sock.sendall(request)
        return stream.read()


def _ask(daemon, **request):
    line = json.dumps(request).encode() + b"\n"
    reply = _exchange(socket.socket(socket.AF_UNIX), str(daemon.socket_path), line)
    assert reply.startswith(b'{"result"') and reply.endswith(b"\n"), reply[:200]


def _get(daemon, path):
    sock = daemon.node.open_socket(socket.AF_INET, socket.SOCK_STREAM)
    reply = _exchange(sock, ("127.0.0.1", _PORT), f"GET {path} HTTP/1.0\r\n\r\n".encode())
    assert reply.startswith(b"HTTP/1.1 200"), reply[:200]


def _longest_pass(crowd, daemon, clients):
    """Each of `timed_router`'s times, while all the clients are served and TCs keep coming."""
    passes = daemon.program.log_path.with_name("passes")
    passes.write_text("")
    with ThreadPoolExecutor(max(len(clients), 1)) as pool:
        running = [pool.submit(client) for client in clients]
        crowd.run(0.2 if clients else TC_INTERVAL)
        while not all(each.done() for each in running):
            crowd.run(0.1)
        for each in running:
            each.result()
    times = [tuple(map(float, line.split())) for line in passes.read_text().splitlines()]
    return [max(column) for column in zip((0, 0, 0), *times, strict=True)]


def measure(side=100):
    with Lab() as lab:
        listener = Listener(lab, False, _start)
        daemon, crowd = listener.daemon, Crowd(side, [listener], 14)
        crowd.next_change = inf  # or the longest pass would be a route calculation
        crowd.run(2 * TC_INTERVAL)
        networks = [bytes((100, *divmod(n, 256), 0, 24)) for n in range(_NETWORKS)]
        random.Random(1).shuffle(networks)
        crowd.advertise(crowd.size - 1, networks)
        crowd.run(_SETTLING)
        routes = daemon.show("stats")["tables"]["routes"]
        assert routes == crowd.size + _NETWORKS, f"only {routes} routes"
        clients = {f"show {what}": partial(_ask, daemon, show=what) for what in REPORTS}
        for target in ("10.128.9.9", "100.7.7.7"):
            clients[f"show routes {target}"] = partial(_ask, daemon, path=target)
        for path in ("/metrics", "/netjson", "/"):
            clients[f"GET {path}"] = partial(_get, daemon, path)
        cases = {"no report": [], **{name: [client] for name, client in clients.items()}}
        cases[f"{2 * len(clients)} clients at once"] = 2 * list(clients.values())
        for name, case in cases.items():
            times = _longest_pass(crowd, daemon, case)
            for kind, time in zip(("CPU time", "on the clock", "with routing"), times, strict=True):
                yield Figure(f"longest stall, {name}: {kind}", "ms", time)
