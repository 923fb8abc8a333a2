"""Records what nl80211 says, and what `iw` makes of it, for tests/radio/wifi/recordings."""

import json
import socket
import struct
import time
from contextlib import suppress

import pytest
from pyroute2 import IW

from interop.wifi import radios
from interop.wifi.machine import OUTPUT
from olsrv2.lab import ping
from rfc5444.linux.netlink import GENERIC, attribute, pack_u32

_REQUEST, _DUMP = 0x01, 0x300


class Recorder:
    def __init__(self, host):
        self._host = host
        self._requests = host.node.open_socket(socket.AF_NETLINK, socket.SOCK_RAW, GENERIC)
        self._events = host.node.open_socket(socket.AF_NETLINK, socket.SOCK_RAW, GENERIC)
        with IW() as iw:
            self._family, group = iw.prid, iw.mcast_groups["mlme"]
        self._events.bind((0, 0))
        self._events.setsockopt(270, 1, group)  # SOL_NETLINK, NETLINK_ADD_MEMBERSHIP
        index = host.node.namespace.index("wlan0")
        self._interface = attribute(3, pack_u32(index))
        self.data = {"index": index, "interface": self.ask(self._family, 5, self._interface)}

    def ask(self, family, command, attributes, flags=0):
        header = struct.pack("=IHHII", 20 + len(attributes), family, _REQUEST | flags, 0, 0)
        self._requests.send(header + bytes((command, 1, 0, 0)) + attributes)
        return _waiting(self._requests)

    def record(self, name):
        """The events since the last call, and the stations now."""
        lines = self._host.run("iw dev wlan0 station dump").splitlines()
        wanted = ("Station", "bitrate", "signal avg", "tx failed", "mesh plink")
        self.data[name] = {
            "events": _waiting(self._events),
            "stations": self.ask(self._family, 17, self._interface, _DUMP),
            "iw": [" ".join(line.split()) for line in lines if any(x in line for x in wanted)],
        }

    def save(self, name):
        (OUTPUT / f"{name}.json").write_text(json.dumps(self.data, indent=1) + "\n")


def _waiting(sock):
    datagrams = []
    with suppress(BlockingIOError):
        while True:
            datagrams.append(sock.recv(65536, socket.MSG_DONTWAIT).hex())
    return datagrams


def exchange(first, *others):
    for host in (first, *others):
        host.run("ip route replace 10.0.0.0/24 dev wlan0")
    for _ in range(100):
        for other in others:
            ping(first.node, other.address)
    time.sleep(7)  # until the kernel has confirmed its ARP entries, which would change the rates


def test_mesh(lab):
    with radios.three_hosts(lab, radios.join_mesh) as (first, fast, slow):
        recorder = Recorder(first)
        recorder.data["family"] = recorder.ask(0x10, 3, attribute(2, b"nl80211\0"))
        recorder.record("idle")
        slow.slow_down()
        exchange(first, fast, slow)
        recorder.record("used")
        for host in (first, fast, slow):
            host.run("iw dev wlan0 set mesh_param mesh_auto_open_plinks=0")
        slow.run(f"iw dev wlan0 station del {first.mac}")
        time.sleep(1)
        recorder.record("closed")
        first.run(f"iw dev wlan0 station del {fast.mac}")
        recorder.record("deleted")
        recorder.save("mesh")


@pytest.mark.parametrize("name", ["ibss", "access-point", "client"])
def test_other_mode(lab, name):
    join = radios.join_ibss if name == "ibss" else radios.join_access_point
    with radios.three_hosts(lab, join) as (first, fast, slow):
        recorder = Recorder(slow if name == "client" else first)
        slow.slow_down()
        exchange(first, fast, slow)
        recorder.record("used")
        if name != "ibss":
            slow.node.programs[0].stop()
            time.sleep(1)
            recorder.record("deleted")
        recorder.save(name)
