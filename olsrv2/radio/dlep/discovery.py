"""Finding a modem on one link, over IPv4 and IPv6 (RFC 8175 §7.1, §12.3, §12.4)."""

import socket
import struct
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial

import trio

from olsrv2.linux.fib import is_on_link
from olsrv2.radio.dlep import wire
from olsrv2.radio.dlep.session import PEER_TYPE
from olsrv2.radio.dlep.sockets import addresses_of, open_socket
from olsrv2.radio.dlep.wire import ConnectionPoint, InvalidData, SignalType
from rfc5444.address import IPV4, IPV6, Address, family_of, format_octets, parse_address

_SIGNALS = 3
_INTERVAL = 1.0  # §7.1 allows no less
_WAIT_FOR_MORE_OFFERS = 0.1
_MOST_POINTS = 4
_MOST_SOURCES = 8
_PAUSE = 0.005
"""After each datagram, so that a flood of them cannot keep the processor busy."""
_IP_PKTINFO, _IP_RECVTTL = 8, 12  # not in Python's socket module


def offered_points(
    datagram: bytes, source: Address, ttl: int | None, on_link: Callable[[Address], bool]
) -> list[ConnectionPoint]:
    """What a Peer Offer offers on the link. Anything else offers nothing (§12.1)."""
    try:
        signal = wire.parse_signal(datagram)
        values = [value for kind, value in signal.items() if kind in wire.CONNECTION_POINTS]
    except InvalidData:
        return []
    # §12.1 wants a TTL of 255 as proof that the sender is on the link. Not every modem sets it.
    if signal.type != SignalType.PEER_OFFER or not (ttl == wire.TTL or on_link(source)):
        return []
    points = [wire.parse_connection_point(value) for value in values[: 4 * _MOST_POINTS]]
    points = points or [ConnectionPoint(source)]  # §7.1
    return [point for point in points if point.address == source or on_link(point.address)]


async def discover(interface: str, strict_ttl: bool) -> list[ConnectionPoint]:
    """The points offered, best first, or none after a few seconds. Raises `OSError`."""
    index = socket.if_nametoindex(interface)
    on_link = partial(is_on_link, interface_index=index)
    own = await addresses_of(interface)
    points: set[ConnectionPoint] = set()
    offered = trio.Event()

    async def listen(sock: trio.socket.SocketType) -> None:
        while len(points) < 4 * _MOST_POINTS:
            with suppress(OSError):
                datagram, source, ttl = await _receive(sock)
                if ttl == wire.TTL or not strict_ttl:
                    points.update(offered_points(datagram, source, ttl, on_link))
            if points:
                offered.set()
            await trio.sleep(_PAUSE)

    with ExitStack() as stack:
        sockets = {IPV4: stack.enter_context(await _open(IPV4, interface))}
        with suppress(OSError):  # the kernel may have no IPv6
            sockets[IPV6] = stack.enter_context(await _open(IPV6, interface))
        async with trio.open_nursery() as nursery:
            for sock in sockets.values():
                nursery.start_soon(listen, sock)
            for _ in range(_SIGNALS):
                with trio.move_on_after(_INTERVAL):
                    await _send_discovery(sockets, index, own)
                    await offered.wait()
                if points:
                    await trio.sleep(_WAIT_FOR_MORE_OFFERS)
                    break
            nursery.cancel_scope.cancel()
    # §7.1: TLS first, then IPv6.
    ranked = sorted(points, key=lambda point: (not point.tls, -family_of(point.address), point))
    return ranked[:_MOST_POINTS]


async def _open(family: int, interface: str) -> trio.socket.SocketType:
    sock = open_socket(family, socket.SOCK_DGRAM, interface)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    if family == IPV4:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, wire.TTL)
        sock.setsockopt(socket.IPPROTO_IP, _IP_RECVTTL, 1)
    else:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, wire.TTL)
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVHOPLIMIT, 1)
    # LL-DLEP answers to this port whichever asked. If it is taken, any other serves other modems.
    try:
        with suppress(OSError):
            await sock.bind(("", wire.PORT))
    except trio.Cancelled:
        sock.close()
        raise
    return sock


async def _send_discovery(
    sockets: dict[int, trio.socket.SocketType], index: int, own: Sequence[Address]
) -> None:
    signal = wire.encode_signal(SignalType.PEER_DISCOVERY, [PEER_TYPE])
    groups = {family: (format_octets(group), wire.PORT) for family, group in wire.GROUPS.items()}
    if IPV6 in sockets:
        with suppress(OSError):  # the interface may be down, or lack this family
            await sockets[IPV6].sendto(signal, groups[IPV6])
    # From each address, as the kernel would take the first: often the mesh's, which the modem has
    # no route to.
    for source in [each for each in own if family_of(each) == IPV4][:_MOST_SOURCES]:
        info = (socket.IPPROTO_IP, _IP_PKTINFO, struct.pack("=i4s4x", index, source[:-1]))
        with suppress(OSError):
            await sockets[IPV4].sendmsg([signal], [info], 0, groups[IPV4])


async def _receive(sock: trio.socket.SocketType) -> tuple[bytes, Address, int | None]:
    """A datagram, its source and its TTL, which is the only ancillary data that we ask for."""
    datagram, ancillary, _, sender = await sock.recvmsg(2048, socket.CMSG_SPACE(4))
    ttl = int.from_bytes(ancillary[0][2], sys.byteorder) if ancillary else None
    assert isinstance(sender, tuple)
    return datagram, parse_address(sender[0].partition("%")[0]), ttl
