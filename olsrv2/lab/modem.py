"""A small DLEP modem (RFC 8175) that reports whatever an experiment tells it to.

It carries no traffic, and what it reports has no effect on any channel.
"""

import selectors
import socket
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from olsrv2.lab.node import Node
from olsrv2.radio.dlep import wire
from olsrv2.radio.dlep.wire import Item, ItemType, MessageType, SignalType, StatusCode
from rfc5444.address import IPV4, IPV6, parse_address
from rfc5444.linux.sockets import join_group

_HEARTBEAT_INTERVAL = 1
_PEER_TYPE = wire.peer_type_item("olsrv2 lab modem")
_ACCEPTANCE = [
    wire.status_item(StatusCode.SUCCESS),
    _PEER_TYPE,
    wire.number_item(ItemType.HEARTBEAT_INTERVAL, 1000 * _HEARTBEAT_INTERVAL),
    *(wire.number_item(ItemType(kind), 0) for kind in (*wire.RATES, ItemType.LATENCY)),
]


class _Destination(NamedTuple):
    rates: list[Item]
    addresses: list[Item]


class Modem:
    """It serves one router at a time, at every address of `node`, until the lab closes.

    With `discovery`, the name of an interface, it also answers Peer Discovery there.
    """

    def __init__(self, node: Node, *, discovery: str | None = None) -> None:
        self._destinations: dict[bytes, _Destination] = {}
        self._router: socket.socket | None = None
        self._stream = wire.MessageStream()
        self._in_session = False
        self._closing = False
        self._lock = threading.Lock()
        self._server = node.open_socket(socket.AF_INET6, socket.SOCK_STREAM)
        self._server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._server.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
        _set_ttl(self._server)
        self._server.bind(("::", wire.PORT))
        self._server.listen()
        self._discovery = [_discovery_socket(node, discovery)] if discovery else []
        self._thread = threading.Thread(target=self._serve, name="modem", daemon=True)
        self._thread.start()
        node._resources.callback(self.close)

    @property
    def connected(self) -> bool:
        return self._in_session

    def up(
        self,
        mac: str,
        rx_bitrate: float,
        tx_bitrate: float | None = None,
        *,
        addresses: Iterable[str] = (),
    ) -> None:
        """Report a destination, now and in later sessions. One rate serves for both directions."""
        items = [wire.address_item(parse_address(each)) for each in addresses]
        destination = _Destination(_rates(rx_bitrate, tx_bitrate), items)
        with self._lock:
            self._destinations[_octets(mac)] = destination
            self._announce(_octets(mac))

    def update(self, mac: str, rx_bitrate: float, tx_bitrate: float | None = None) -> None:
        key, rates = self._known(mac), _rates(rx_bitrate, tx_bitrate)
        with self._lock:
            self._destinations[key] = self._destinations[key]._replace(rates=rates)
            self._send(MessageType.DESTINATION_UPDATE, (ItemType.MAC_ADDRESS, key), *rates)

    def down(self, mac: str) -> None:
        key = self._known(mac)
        with self._lock:
            del self._destinations[key]
            self._send(MessageType.DESTINATION_DOWN, (ItemType.MAC_ADDRESS, key))

    def close(self) -> None:
        """Stop without a word, as a modem that crashes."""
        self._closing = True
        self._thread.join()
        self._hang_up()
        for sock in (self._server, *self._discovery):
            sock.close()

    def _known(self, mac: str) -> bytes:
        if _octets(mac) not in self._destinations:
            raise ValueError(f"destination {mac} is not up")
        return _octets(mac)

    def _serve(self) -> None:
        next_heartbeat = 0.0
        while not self._closing:
            with selectors.PollSelector() as selector:
                for sock in (self._router or self._server, *self._discovery):
                    selector.register(sock, selectors.EVENT_READ, sock)
                ready = [key.data for key, _ in selector.select(0.1)]
            with self._lock:
                for sock in ready:
                    if sock is self._server:
                        self._router, self._stream = sock.accept()[0], wire.MessageStream()
                        self._router.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        self._router.settimeout(5)
                    elif sock is self._router:
                        self._read(sock)
                    else:
                        self._offer(sock)
                if time.monotonic() >= next_heartbeat:
                    next_heartbeat = time.monotonic() + _HEARTBEAT_INTERVAL
                    self._send(MessageType.HEARTBEAT)

    def _offer(self, sock: socket.socket) -> None:
        with suppress(OSError, wire.InvalidData):
            datagram, sender = sock.recvfrom(2048)
            if wire.parse_signal(datagram).type == SignalType.PEER_DISCOVERY:
                sock.sendto(wire.encode_signal(SignalType.PEER_OFFER, [_PEER_TYPE]), sender)

    def _read(self, router: socket.socket) -> None:
        data = b""
        with suppress(OSError):
            data = router.recv(65536)
        for message in self._stream.feed(data):
            if message.type == MessageType.SESSION_INITIALIZATION:
                self._in_session = True
                self._send(MessageType.SESSION_INITIALIZATION_RESPONSE, *_ACCEPTANCE)
                for mac in self._destinations:
                    self._announce(mac)
            elif message.type == MessageType.SESSION_TERMINATION:
                self._send(MessageType.SESSION_TERMINATION_RESPONSE)
                self._hang_up()
        if not data:
            self._hang_up()

    def _announce(self, mac: bytes) -> None:
        rates, addresses = self._destinations[mac]
        self._send(MessageType.DESTINATION_UP, (ItemType.MAC_ADDRESS, mac), *rates, *addresses)

    def _send(self, kind: MessageType, *items: Item) -> None:
        if self._router and self._in_session:
            with suppress(OSError):  # the next read finds the connection broken
                self._router.sendall(wire.encode_message(kind, items))

    def _hang_up(self) -> None:
        if self._router:
            self._router.close()
        self._router, self._in_session = None, False


def _octets(mac: str) -> bytes:
    with suppress(ValueError):
        if len(octets := bytes.fromhex(mac.replace(":", ""))) in (6, 8):
            return octets
    raise ValueError(f'a MAC address looks like "02:00:00:00:00:01", not {mac!r}')


def _rates(rx_bitrate: float, tx_bitrate: float | None) -> list[Item]:
    """The maximum rates, and then the current ones."""
    pair = (rx_bitrate, rx_bitrate if tx_bitrate is None else tx_bitrate)
    rates = zip(wire.RATES, 2 * pair, strict=True)
    return [wire.number_item(ItemType(kind), round(rate)) for kind, rate in rates]


def _set_ttl(sock: socket.socket) -> None:
    sock.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, wire.TTL)
    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, wire.TTL)


def _discovery_socket(node: Node, interface: str) -> socket.socket:
    """One socket for both families."""
    index = node.namespace.index(interface)
    sock = node.open_socket(socket.AF_INET6, socket.SOCK_DGRAM)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
    for family in (IPV4, IPV6):
        join_group(sock, wire.GROUPS[family], index)
    _set_ttl(sock)
    sock.bind(("::", wire.PORT))
    return sock
