"""A node that runs no router, but sends and reads what `rfc_sender` makes."""

import socket
import time
from ipaddress import ip_address

from interop import rfc_sender
from olsrv2.lab import Capture, wait_until
from olsrv2.lab.daemon import KEY, KEY_ID


class Peer:
    """Node `number` of a mesh, as a neighbour of our router on node 1."""

    def __init__(self, mesh, number=2, family=4):
        radio = mesh.radios[number]
        self.family = family
        self.address = mesh.address(number, family)
        self.source = self.address if family == 4 else radio.link_local()
        self.router = mesh.daemons[1]
        self._router_address = mesh.address(1, family)
        self._capture = Capture(radio)
        if family == 4:
            self._socket = radio.node.open_socket(socket.AF_INET, socket.SOCK_DGRAM)
            self._socket.bind((self.source, 269))
            self._group = ("224.0.0.109", 269)
        else:
            self._socket = radio.node.open_socket(socket.AF_INET6, socket.SOCK_DGRAM)
            self._socket.bind((self.source, 269, 0, radio.index))
            self._group = ("ff02::6d", 269, 0, radio.index)
        # The router is listening once it has spoken.
        wait_until(lambda: self.heard(rfc_sender.HELLO), "the router's first HELLO")

    def hello(self):
        addresses = sorted({self.address, self.source})
        return rfc_sender.hello(self.address, addresses, self._router_address)

    def tc(self, sequence_number=1, **content):
        return rfc_sender.tc(self.address, sequence_number, **content)

    def stamp(self, message, offset=0):
        return message.plus(rfc_sender.timestamp(time.time() + offset))

    def sign(self, message, **changes):
        settings = {"key": KEY, "key_id": KEY_ID.encode(), "source": self.source} | changes
        return rfc_sender.sign(message, **settings)

    def secure(self, message, **changes):
        return self.sign(self.stamp(message), **changes)

    def send(self, *messages):
        self.send_octets(rfc_sender.packet(*messages))

    def send_octets(self, payload):
        self._socket.sendto(payload, self._group)

    def become_neighbor(self):
        self.send(self.secure(self.hello()))
        self.await_route(self.address)

    def await_route(self, destination):
        node = self.router.node
        return wait_until(lambda: node.route_to(destination), f"a route to {destination}", 15)

    def heard(self, kind, originator=None):
        """(IP source, message) for what others sent; by default, what the router originated."""
        packed = ip_address(originator or self._router_address).packed
        return [
            (datagram.source, message)
            for datagram in self._capture.datagrams()
            if datagram.source != self.source
            for message in rfc_sender.parse(datagram.payload)
            if (message.kind, message.originator) == (kind, packed)
        ]
