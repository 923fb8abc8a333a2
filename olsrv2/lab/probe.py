"""ICMP echo for both families. The far kernel answers, so no program need run there."""

import os
import socket
import struct
import time
from ipaddress import ip_address

from olsrv2.lab.node import Node

_INITIAL_HOP_LIMIT = 64  # Linux's default, which a new namespace always has.


def ping(
    node: Node, destination: str, *, source: str | None = None, timeout: float = 1
) -> int | None:
    """The number of links that the reply crossed, or None if none came."""
    ipv6 = ip_address(destination).version == 6
    token = os.urandom(12)  # Identifier, sequence number and data.
    with _echo_socket(node, ipv6) as sock:
        if source is not None:
            sock.bind((source, 0))
        try:
            sock.sendto(_request(ipv6, token), (destination, 0))
        except OSError:  # No route.
            return None
        deadline = time.monotonic() + timeout
        while (remaining := deadline - time.monotonic()) > 0:
            sock.settimeout(remaining)
            try:
                icmp, hop_limit = _receive(sock, ipv6)
            except TimeoutError:
                break
            if icmp[0] == (129 if ipv6 else 0) and icmp[4:] == token:
                return _INITIAL_HOP_LIMIT - hop_limit + 1
    return None


def _echo_socket(node: Node, ipv6: bool) -> socket.socket:
    if not ipv6:
        return node.open_socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP)
    sock = node.open_socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6)
    sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVHOPLIMIT, 1)
    return sock


def _request(ipv6: bool, token: bytes) -> bytes:
    if ipv6:
        return struct.pack("!BBH", 128, 0, 0) + token  # The kernel fills in the checksum.
    # 2^16 is 1 modulo 0xFFFF, so the remainder is the one's complement sum of the 16-bit words.
    checksum = -int.from_bytes(b"\x08\x00" + token) % 0xFFFF
    return struct.pack("!BBH", 8, 0, checksum) + token


def _receive(sock: socket.socket, ipv6: bool) -> tuple[bytes, int]:
    data, ancillary, _, _ = sock.recvmsg(2048, socket.CMSG_SPACE(4))
    if ipv6:
        return data, struct.unpack("i", ancillary[0][2])[0]
    return data[(data[0] & 0x0F) * 4 :], data[8]
