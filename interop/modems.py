"""A router with a neighbour and a modem, and other projects' DLEP modems to put there."""

import os
import signal
import time
from pathlib import Path

from olsrv2.lab import Mesh, wait_until

OONF = os.environ.get("DLEP_OONF")
"""OONF's dlep_radio_static."""
LL_DLEP = os.environ.get("DLEP_LL")
"""LL-DLEP's build/Dlep, inside its source tree."""


class Site:
    """r1 hears r2. The modem's eth0 is on a cable to r1's `control`, or else on r1's radio0."""

    def __init__(self, lab, control=None, *, ipv6=True):
        self.mesh = mesh = Mesh(lab, [(1, 2)])
        self.mac = mesh.radios[2].mac
        self.modem = lab.node("modem")
        self._keys = {"dlep_interface": control} if control else {}
        if control:
            channel = lab.channel()
            near = channel.attach(mesh.nodes[1], ["192.0.2.2/24"], name=control, ipv6=ipv6)
        else:
            channel, near = mesh.channel, mesh.radios[1]
            mesh.nodes[1].add_address("radio0", "192.0.2.2/24")
        self.port = channel.attach(self.modem, ["192.0.2.1/24"], name="eth0", ipv6=ipv6)
        channel.join(near, self.port)

    def start(self, **keys):
        interface = {"name": "radio0", "radio": "dlep", "dlep_heartbeat_interval": 1}
        self.mesh.start_all({1: {"interface": [interface | self._keys | keys]}})
        self.router = self.mesh.daemons[1]

    def source(self):
        interfaces = self.router.show("interfaces")["interfaces"]
        return next((each["radio"] for each in interfaces if each["name"] == "radio0"), {}) or {}

    def logged(self):
        return [line for line in self.router.program.log().splitlines() if "warning: DLEP" in line]

    def wait_rates(self, rx, tx):
        """Of r2 in both families."""

        def rates():
            radios = [each["radio"] or {} for each in self.router.show("neighbors")["neighbors"]]
            return [(each.get("rx_bitrate"), each.get("tx_bitrate")) for each in radios]

        wait_until(lambda: rates() == [(rx, tx)] * 2, f"rates of {rx} and {tx}")

    def wait_lost(self):
        wait_until(lambda: "the radio has lost it" in self.router.program.log(), "the loss")


class OonfModem:
    def __init__(self, node, settings=()):
        self._path = node.directory / "modem.conf"
        self._settings = settings
        self._write([])
        self.program = node.start([OONF, "--load", str(self._path)])

    def report(self, mac, rx, tx):
        lines = [f"l2neighbor rx_bitrate {rx} {mac}", f"l2neighbor tx_bitrate {tx} {mac}"]
        # It tells the router of a change only when it loses a value.
        self._reload([*lines, f"l2neighbor tx_failed 0 {mac}"])
        self._reload(lines)

    def down(self, mac):
        self._reload([])

    def _reload(self, lines):
        self._write(lines)
        self.program.send_signal(signal.SIGHUP)
        time.sleep(1)  # it gives no sign of having read the file

    def _write(self, lines):
        head = ["[global]", "lockfile -", "[dlep_radio=eth0]", "not_proxied true", "proxied false"]
        self._path.write_text("\n".join([*head, *self._settings, "[interface=eth0]", *lines, ""]))


class LlModem:
    def __init__(self, node, settings=()):
        protocol = Path(LL_DLEP).parents[1] / "config/protocol"
        self._commands = node.directory / "commands"
        self._up = set()
        os.mkfifo(self._commands)
        arguments = [
            *("local-type", "modem", "discovery-iface", "eth0", "heartbeat-interval", "1"),
            *("protocol-config-file", str(protocol / "dlep-rfc-8175.xml")),
            *("protocol-config-schema", str(protocol / "protocol-config.xsd")),
        ]
        script = 'exec "$@" 0<>commands'
        self.program = node.start(["sh", "-c", script, "sh", LL_DLEP, *arguments, *settings])

    def report(self, mac, rx, tx):
        verb = "update" if mac in self._up else "up"
        self._up.add(mac)
        rates = f"Current_Data_Rate_Receive {rx} Current_Data_Rate_Transmit {tx}"
        self._commands.write_text(f"dest {verb} {mac} {rates} Latency 1000 Resources 50\n")

    def down(self, mac):
        self._up.remove(mac)
        self._commands.write_text(f"dest down {mac}\n")
