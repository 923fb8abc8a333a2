"""The UDP socket of one interface in one family (RFC 5498; ip(7), ipv6(7))."""

import fcntl
import os
import socket
import struct
import time
from collections.abc import Iterator
from contextlib import suppress

import trio

from rfc5444.address import IPV4, Address, family_of, host
from rfc5444.carrier import Wire
from rfc5444.linux.netlink import FAMILIES
from rfc5444.multiplexer import Multiplexer

NETWORK_CONTROL = 0xC0  # DSCP CS6
_TC_PRIO_CONTROL = 7
_BROADCAST = host(b"\xff" * 4)
# A whole mesh may answer at once, and the parts of a large TC leave faster than a radio sends.
_BUFFER = 2 * 1024 * 1024

# Not in Python's socket module.
_IP_PKTINFO, _IP_MTU_DISCOVER, _IP_PMTUDISC_DONT = 8, 10, 0
_SO_TIMESTAMP, _SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 29, 32, 33
_SIOCGSTAMP = 0x8906
_TIMEVAL = struct.Struct("ll")


def join_group(sock: socket.socket, group: Address, interface_index: int) -> None:
    if family_of(group) == IPV4:
        request = struct.pack("=4s4xi", group[:-1], interface_index)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
    else:
        request = struct.pack("=16si", group[:-1], interface_index)
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)


class ManetSocket:
    def __init__(self, family: int, name: str, index: int, wire: Wire = Multiplexer.wire) -> None:
        self.index = index
        self._port = wire.udp_port
        self._group = wire.groups[family]
        self._family = family
        self.socket = sock = socket.socket(FAMILIES[family], socket.SOCK_DGRAM)
        try:
            sock.setblocking(False)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, os.fsencode(name))
            if family == IPV4:
                self._set_up_ipv4()
            else:
                self._set_up_ipv6()
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER)
            with suppress(PermissionError):  # these take privileges, and we can do without them
                # After the traffic class, which resets it.
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, _TC_PRIO_CONTROL)
                sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER)
                sock.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE, _BUFFER)
            sock.bind(("", self._port))
            self._has_waited(0)  # the first call turns the timestamps on
        except OSError:
            sock.close()
            raise

    def _set_up_ipv4(self) -> None:
        set_option = self.socket.setsockopt
        if self._group == _BROADCAST:
            set_option(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        else:
            join_group(self.socket, self._group, self.index)
        set_option(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
        set_option(socket.IPPROTO_IP, socket.IP_TTL, 1)  # to a unicast neighbour too
        set_option(socket.IPPROTO_IP, socket.IP_TOS, NETWORK_CONTROL)
        set_option(socket.IPPROTO_IP, _IP_MTU_DISCOVER, _IP_PMTUDISC_DONT)

    def _set_up_ipv6(self) -> None:
        set_option = self.socket.setsockopt
        set_option(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        join_group(self.socket, self._group, self.index)
        set_option(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_LOOP, 0)
        set_option(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, 1)
        set_option(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, NETWORK_CONTROL)

    def close(self) -> None:
        trio.lowlevel.notify_closing(self.socket)
        self.socket.close()

    async def wait_readable(self) -> None:
        await trio.lowlevel.wait_readable(self.socket)

    def send(self, source: Address, destination: Address, packet: bytes) -> None:
        """From exactly `source`: a HELLO's ICV covers it, so the kernel must not choose."""
        if self._family == IPV4:
            info = (socket.IPPROTO_IP, _IP_PKTINFO, struct.pack("=i4s4x", self.index, source[:-1]))
        else:
            packed = struct.pack("=16si", source[:-1], self.index)
            info = (socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, packed)
        # A neighbour must be tried directly, even while our route to it goes round. IPv6 ignores
        # the flag, and has a policy rule instead.
        target = (socket.inet_ntop(FAMILIES[self._family], destination[:-1]), self._port)
        self.socket.sendmsg([packet], [info], socket.MSG_DONTROUTE, target)

    def receive(self, most: int, longest_wait: float) -> Iterator[tuple[Address, bytes] | None]:
        """The datagrams that are waiting, with their source addresses.

        None stands for one that has waited too long, as when this process was stopped.
        """
        family = FAMILIES[self._family]
        is_late = True  # only the oldest need be asked about, unless it is late
        for _ in range(most):
            try:
                data, sender = self.socket.recvfrom(65535)
            except OSError:  # nothing waiting, or an error report that reading has now cleared
                return
            if is_late := is_late and self._has_waited(longest_wait):
                yield None
            else:
                yield host(socket.inet_pton(family, sender[0].partition("%")[0])), data

    def _has_waited(self, seconds: float) -> bool:
        """Whether the datagram last read arrived so long ago (socket(7), SIOCGSTAMP)."""
        try:
            arrived = _seconds(fcntl.ioctl(self.socket, _SIOCGSTAMP, bytes(_TIMEVAL.size)))
            return time.time() - arrived > seconds and _kernel_time() - arrived > seconds
        except OSError:
            return False


def _kernel_time() -> float:
    """The clock that stamps datagrams. Under libfaketime, `time.time` is not that clock."""
    sender, receiver = socket.socketpair(type=socket.SOCK_DGRAM)
    with sender, receiver:
        receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
        sender.send(b"")
        _, ancillary, _, _ = receiver.recvmsg(1, socket.CMSG_SPACE(_TIMEVAL.size))
    return _seconds(ancillary[0][2])


def _seconds(timeval: bytes) -> float:
    seconds, microseconds = _TIMEVAL.unpack(timeval)
    return float(seconds + microseconds / 1e6)
