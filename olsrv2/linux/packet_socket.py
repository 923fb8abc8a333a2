"""Frames of one EtherType on one interface, beside the kernel's IP (packet(7), filter.rst)."""

import errno
import socket
import struct
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress

import trio

from olsrv2.multicast.frames import ETHERTYPES, Frame
from rfc5444.address import IPV4, Address, family_of
from rfc5444.linux.socket_filter import (
    ACCEPT,
    AND,
    JUMP_IF_EQUAL,
    LOAD_WORD,
    REJECT,
    Step,
    attach_filter,
)

OUTGOING = 3
"""In place of an EtherType: the IPv4 packets that programs send. It is ETH_P_ALL, as only a socket
for all types sees outgoing frames."""

_SOL_PACKET, _PACKET_ADD_MEMBERSHIP, _PACKET_AUXDATA = 263, 1, 8
_PACKET_MR_ALLMULTI = 2
_TP_STATUS_CSUMNOTREADY = 8
_STATUS = struct.Struct("=I")  # the first field of struct tpacket_auxdata
_AUXDATA_SPACE = socket.CMSG_SPACE(20)
_SO_RCVBUFFORCE = 33
_ARPHRD_ETHER = 1
_PROTOCOL, _PKTTYPE, _IFINDEX, _MARK = (0xFFFF_F000 + each for each in (0, 4, 8, 20))  # SKF_AD_*
_OUR_MARK = 6621

_RECEIVE_BUFFER = 2 * 1024 * 1024
# This bounds what waits in the interface's queue, where HELLOs may have to wait behind it. The
# kernel doubles it, which leaves room for the fragments of the longest datagram.
_SEND_BUFFER = 64 * 1024
# A shorter queue than that overflows. If we refilled it at once, it would never have room for a
# HELLO, so it is left to drain for this many seconds.
_PAUSE = 0.05


class PacketSocket:
    def __init__(self, name: str, index: int, ethertype: int, groups: Sequence[Address]) -> None:
        """With `groups`, it receives little but IP packets for those. Raises `OSError`."""
        self._name = name
        self._ethertype = ethertype
        self._paused_until = 0.0
        self._socket = sock = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0)
        try:
            sock.setblocking(False)
            attach_filter(sock, _filter(index, ethertype, groups))  # before it is bound
            sock.setsockopt(_SOL_PACKET, _PACKET_AUXDATA, 1)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
            with suppress(PermissionError):  # as in a user namespace
                sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _RECEIVE_BUFFER)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_MARK, _OUR_MARK)
            sock.bind((name, ethertype))
            # Joining the groups instead would have the kernel give programs every copy it hears.
            membership = struct.pack("=iHH8x", index, _PACKET_MR_ALLMULTI, 0)
            sock.setsockopt(_SOL_PACKET, _PACKET_ADD_MEMBERSHIP, membership)
        except OSError:
            sock.close()
            raise
        self._is_ethernet = sock.getsockname()[3] == _ARPHRD_ETHER

    @property
    def mac(self) -> bytes:
        """Empty unless the interface is like Ethernet."""
        return bytes(self._socket.getsockname()[4]) if self._is_ethernet else b""

    def close(self) -> None:
        trio.lowlevel.notify_closing(self._socket)
        self._socket.close()

    async def wait_readable(self) -> None:
        await trio.lowlevel.wait_readable(self._socket)

    def send(self, mac: bytes, data: bytes) -> bool:
        if time.monotonic() < self._paused_until:
            return False
        try:
            if self._is_ethernet:
                self._socket.sendto(data, (self._name, self._ethertype, 0, 0, mac))
            else:
                self._socket.send(data)
        except OSError as error:
            if error.errno == errno.ENOBUFS:
                self._paused_until = time.monotonic() + _PAUSE
            return False
        return True

    def receive(self, most: int) -> Iterator[Frame]:
        for _ in range(most):
            try:
                data, ancillary, _, address = self._socket.recvmsg(65_575, _AUXDATA_SPACE)
            except OSError:  # nothing waiting, or an error report that reading has now cleared
                return
            (status,) = _STATUS.unpack_from(ancillary[0][2])
            yield Frame(
                data,
                address[4] if self._is_ethernet else b"",
                address[2] == socket.PACKET_HOST,
                bool(status & _TP_STATUS_CSUMNOTREADY),
            )


def _filter(index: int, ethertype: int, groups: Sequence[Address]) -> list[Step]:
    """Without it, every unicast packet that the kernel forwards would wake the router."""
    steps = _requiring(_IFINDEX, index)  # a socket also gets the frames of VLANs above it
    if ethertype == OUTGOING:
        steps += _requiring(_PKTTYPE, socket.PACKET_OUTGOING) + _refusing(_MARK, _OUR_MARK)
        steps += _requiring(_PROTOCOL, ETHERTYPES[IPV4])
    else:
        steps += _refusing(_PKTTYPE, socket.PACKET_OTHERHOST)
    for group in groups:
        steps += _accepting(group)
    return [*steps, REJECT if groups else ACCEPT]


def _requiring(field: int, value: int) -> list[Step]:
    return [(LOAD_WORD, 0, 0, field), (JUMP_IF_EQUAL, 1, 0, value), REJECT]


def _refusing(field: int, value: int) -> list[Step]:
    return [(LOAD_WORD, 0, 0, field), (JUMP_IF_EQUAL, 0, 1, value), REJECT]


def _accepting(group: Address) -> list[Step]:
    """Only the first and the last 32 bits are compared, which keeps the filter small."""
    size = family_of(group)
    destination_at = 16 if size == IPV4 else 24
    mask = ((1 << 8 * size) - (1 << 8 * size - group[-1])).to_bytes(size)
    steps = [ACCEPT]
    for at in sorted({0, size - 4}, reverse=True):
        steps = [
            (LOAD_WORD, 0, 0, destination_at + at),
            (AND, 0, 0, int.from_bytes(mask[at : at + 4])),
            (JUMP_IF_EQUAL, 0, len(steps), int.from_bytes(group[at : at + 4])),
            *steps,
        ]
    return steps
