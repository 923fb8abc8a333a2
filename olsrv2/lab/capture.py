"""Recording the frames that a radio sends and hears."""

import socket
import struct
from ipaddress import ip_address

import attrs

from olsrv2.lab.radio import Radio

MANET_PORT = 269  # RFC 5498

_ETH_P_ALL = 0x0003
_IPV4, _IPV6 = b"\x08\x00", b"\x86\xdd"


@attrs.frozen
class Datagram:
    source: str
    destination: str
    source_port: int
    destination_port: int
    dscp: int
    hop_limit: int
    payload: bytes
    frame: bytes


class Capture:
    """Records from its creation on. Between reads, frames wait in the socket's buffer."""

    def __init__(self, radio: Radio) -> None:
        self._frames: list[bytes] = []
        self._socket = radio.node.open_socket(socket.AF_PACKET, socket.SOCK_RAW)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        self._socket.bind((radio.name, _ETH_P_ALL))
        self._socket.setblocking(False)

    def frames(self) -> list[bytes]:
        """Every Ethernet frame so far."""
        while True:
            try:
                self._frames.append(self._socket.recv(65536))
            except BlockingIOError:
                return list(self._frames)

    def datagrams(self, source: str | None = None, port: int = MANET_PORT) -> list[Datagram]:
        """The unfragmented UDP datagrams so far to `port`, from anyone or from one address."""
        return [
            datagram
            for datagram in map(_datagram, self.frames())
            if datagram and datagram.destination_port == port and source in (None, datagram.source)
        ]


def _datagram(frame: bytes) -> Datagram | None:
    ethertype, packet = frame[12:14], frame[14:]
    if ethertype == _IPV4:
        first, traffic_class, fragment, hop_limit, protocol, source, destination = (
            struct.unpack_from("!BB4xHBB2x4s4s", packet)
        )
        if fragment & 0x3FFF:
            return None
        udp = packet[(first & 0x0F) * 4 :]
    elif ethertype == _IPV6:
        first, protocol, hop_limit, source, destination = struct.unpack_from("!H4xBB16s16s", packet)
        traffic_class = first >> 4 & 0xFF
        udp = packet[40:]
    else:
        return None
    if protocol != socket.IPPROTO_UDP:
        return None
    source_port, destination_port, length = struct.unpack_from("!HHH", udp)
    return Datagram(
        source=str(ip_address(source)),
        destination=str(ip_address(destination)),
        source_port=source_port,
        destination_port=destination_port,
        dscp=traffic_class >> 2,
        hop_limit=hop_limit,
        payload=udp[8:length],
        frame=frame,
    )
