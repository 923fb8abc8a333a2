"""The daemon as a system service: its user, its watchdog, its clients and its log."""

import os
import pwd
import signal
import socket
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from interop.field import await_log, await_reply, await_route, networks, our_routes
from olsrv2.lab import Daemon, Mesh, chain, wait_until

NEEDED = f"{1 << 10 | 1 << 12:016x}"  # CAP_NET_BIND_SERVICE and CAP_NET_ADMIN

# As a service manager would start it. The imports come first, since Python may be in root's home.
AS_NOBODY = """
import ctypes, os, pwd, struct
import olsrv2.cli.commands.run, olsrv2.daemon.lifecycle, olsrv2.daemon.log
user, libc, kept = pwd.getpwnam("nobody"), ctypes.CDLL(None), 1 << 10 | 1 << 12
assert libc.prctl(8, 1, 0, 0, 0) == 0
os.setgroups([])
os.setgid(user.pw_gid)
os.setuid(user.pw_uid)
assert libc.capset(struct.pack("Ii", 0x20080522, 0), struct.pack("6I", kept, kept, 0, 0, 0, 0)) == 0
olsrv2.cli.main()
"""


def status(daemon):
    lines = Path(f"/proc/{daemon.program.pid}/status").read_text().splitlines()
    return {name: value.split() for name, _, value in (line.partition(":") for line in lines)}


def test_a_router_needs_only_two_capabilities_whether_it_drops_the_rest_or_never_had_them(lab):
    mesh = Mesh(lab, chain(3))
    nobody = pwd.getpwnam("nobody").pw_uid
    try:
        os.chown(mesh.nodes[3].directory, nobody, -1)
    except OSError:
        pytest.skip("only root can become another user")
    lab.directory.chmod(0o711)
    dropping = {"router": {"user": "nobody"}}
    mesh.start(1)
    dropped = mesh.start(2, dropping)
    ordinary = Daemon(mesh.nodes[3], command=[sys.executable, "-c", AS_NOBODY])
    os.chown(ordinary.config_path, nobody, -1)
    ordinary.start()
    await_reply(mesh.nodes[1], "10.0.0.3", hops=2)
    await_reply(mesh.nodes[1], "fd00::3", hops=2)
    await_log(dropped, "a reload will fail: let user nobody read")
    os.chown(dropped.config_path, nobody, -1)

    for number, daemon, config in ((2, dropped, dropping), (3, ordinary, {})):
        assert status(daemon)["Uid"] == [str(nobody)] * 4
        assert status(daemon)["CapPrm"] == status(daemon)["CapEff"] == [NEEDED]
        access = daemon.socket_path.stat()
        assert (access.st_uid, access.st_mode & 0o777) == (nobody, 0o600)
        daemon.reload(config | networks(f"192.168.{number}.0/24"))
        await_route(mesh.nodes[1], f"192.168.{number}.0/24")
        daemon.configure(config | {"kernel": {"tabel": 1}})
        assert "did you mean table" in daemon.request({"reload": None})["error"]
    for daemon in (dropped, ordinary):
        assert daemon.program.stop() == 0
        assert our_routes(daemon.node) == {}
        assert daemon.node.namespace.sysctl("net/ipv4/ip_forward") == "0"
        assert "cannot" not in daemon.program.log()


def test_the_service_manager_hears_of_readiness_reloads_life_and_the_stop(lab):
    node = Mesh(lab, chain(2)).nodes[1]
    path = node.directory / "notify"
    manager = node.open_socket(socket.AF_UNIX, socket.SOCK_DGRAM)
    manager.bind(str(path))
    manager.settimeout(30)
    environment = ["env", f"NOTIFY_SOCKET={path}", "WATCHDOG_USEC=1500000"]
    daemon = Daemon(node, command=[*environment, sys.executable, "-m", "olsrv2"]).start()

    def next_change():
        while (line := manager.recv(256).partition(b"\n")[0]) == b"WATCHDOG=1":
            pass
        return line

    assert manager.recv(256) == b"READY=1"
    assert daemon.show("interfaces")["interfaces"][0]["state"] == "up"
    assert [manager.recv(256) for _ in range(3)] == [b"WATCHDOG=1"] * 3
    daemon.program.send_signal(signal.SIGHUP)
    assert [next_change(), next_change()] == [b"RELOADING=1", b"READY=1"]
    assert daemon.program.stop() == 0
    assert next_change() == b"STOPPING=1"


def test_routing_goes_on_while_clients_and_the_logs_reader_stall_or_go(lab):
    mesh = Mesh(lab, chain(2), families=[4])
    pipe = mesh.nodes[1].directory / "pipe"
    os.mkfifo(pipe)
    command = ["sh", "-c", f'exec "$@" 2>{pipe}', "sh", sys.executable, "-m", "olsrv2"]
    with ExitStack() as stalled:
        reader = os.open(pipe, os.O_RDWR | os.O_NONBLOCK)
        stalled.callback(os.close, reader)
        with suppress(BlockingIOError):
            while True:
                os.write(reader, bytes(4096))
        daemon = Daemon(mesh.nodes[1], command=command).start().wait_ready()
        for request in [b"", b'{"show":', b"\xff" * 9000, b"[]\n", b'{"show": "stats"}\n'] * 20:
            client = stalled.enter_context(socket.socket(socket.AF_UNIX))
            client.connect(str(daemon.socket_path))
            with suppress(OSError):
                client.send(request)
        for _ in range(300):  # more lines than the log holds back
            daemon.request({"reload": None})
        mesh.start(2)
        await_reply(mesh.nodes[2], "10.0.0.1")

    daemon.reload(networks("192.168.1.0/24"))
    await_route(mesh.nodes[2], "192.168.1.0/24")
    assert daemon.program.stop() == 0
    wait_until(lambda: not our_routes(mesh.nodes[1]), "its routes to go")
