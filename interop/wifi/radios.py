"""Lab nodes with simulated radios. This works only inside the emulated machine."""

import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

from olsrv2.lab import Daemon, wait_until

_LEAST_PRIVILEGE = ("setpriv", "--bounding-set=-all,+net_admin,+net_bind_service")
_SUPPLICANT = """network={{
    ssid="hills"
    psk="only for simulated radios"
    frequency=2412
    scan_freq=2412
    {}
}}"""


class Host:
    """It has wlan0 with 10.0.0.n and fd00::n, and hears every other host."""

    def __init__(self, lab, number, phy):
        self.node = lab.node(f"r{number}")
        self.number = number
        self.address = f"10.0.0.{number}"
        self.mac = f"02:00:00:00:00:{number:02x}"
        (name,) = (each.name for each in (phy / "device/net").iterdir())
        thread = self.node.namespace.call(threading.get_native_id)
        subprocess.run(["iw", "phy", phy.name, "set", "netns", str(thread)], check=True)
        self.run(f"ip link set {name} name wlan0 address {self.mac}")
        self.node.add_address("wlan0", self.address)
        self.node.namespace.set_sysctl("net/ipv6/conf/wlan0/keep_addr_on_down", 1)
        self.node.add_address("wlan0", f"fd00::{number}")

    def run(self, script):
        def call():
            return subprocess.run(["sh", "-ec", script], stdout=subprocess.PIPE, check=True)

        return self.node.namespace.call(call).stdout.decode()

    def start_supplicant(self, *settings):
        path = self.node.directory / "wpa.conf"
        path.write_text(_SUPPLICANT.format("\n".join(settings)) + "\n")
        self.node.start(["wpa_supplicant", "-i", "wlan0", "-c", str(path)])

    def start_router(self, *others, **wlan0):
        config = {"interface": [{"name": "wlan0", **wlan0}, *others]}
        command = (*_LEAST_PRIVILEGE, sys.executable, "-m", "olsrv2")
        self.router = Daemon(self.node, config, command=command).start()

    def slow_down(self):
        self.run("iw dev wlan0 set bitrates legacy-2.4 1 ht-mcs-2.4")

    def speed_up(self):
        self.run("iw dev wlan0 set bitrates")

    def links(self):
        """By interface and address, the router's symmetric links."""
        return {
            (link["interface"], link["address"]): link
            for neighbor in self.router.show("neighbors")["neighbors"]
            for link in neighbor["links"]
            if link["status"] == "symmetric"
        }

    def link_from(self, other):
        return self.links().get(("wlan0", other.address))

    def next_hop(self, other):
        """The interface and gateway. pyroute2 is too slow here to time anything by."""
        table = self.node.namespace.call(Path("/proc/thread-self/net/route").read_text)
        for interface, *columns in map(str.split, table.splitlines()[1:]):
            destination, gateway = (socket.inet_ntoa(bytes.fromhex(x)[::-1]) for x in columns[:2])
            if destination == other.address:
                return interface, destination if gateway == "0.0.0.0" else gateway
        return None


def join_mesh(hosts):
    for host in hosts:
        host.run(_from_the_guide("mesh join"))


def join_ibss(hosts):
    for host in hosts:
        host.run(_from_the_guide("ibss join"))


def join_encrypted_mesh(hosts):
    for host in hosts:
        host.start_supplicant("mode=5", "key_mgmt=SAE", "ieee80211w=2", "mesh_fwding=0")


def join_access_point(hosts):
    """The first host is the access point."""
    hosts[0].start_supplicant("mode=2", "key_mgmt=WPA-PSK", "proto=RSN", "pairwise=CCMP")
    for host in hosts[1:]:
        host.start_supplicant()


def set_up_firewall(host):
    host.run(_from_the_guide("nft -f"))


def _from_the_guide(words):
    guide = Path(__file__).parents[2] / "docs/guide/radios.md"
    blocks = (each.partition("```")[0] for each in guide.read_text().split("```sh\n")[1:])
    return next(block for block in blocks if words in block)


@contextmanager
def three_hosts(lab, join):
    subprocess.run(["modprobe", "mac80211_hwsim", "radios=3"], check=True)
    try:
        phys = sorted(Path("/sys/class/ieee80211").iterdir())
        hosts = [Host(lab, number, phy) for number, phy in enumerate(phys, 1)]
        join(hosts)
        dump = "iw dev wlan0 station dump"
        wait_until(lambda: hosts[0].run(dump).count("authorized:\tyes") == 2, "stations", 120, 1)
        yield hosts
    finally:
        subprocess.run(["rmmod", "mac80211_hwsim"], check=True)
