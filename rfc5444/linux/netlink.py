"""Netlink with `struct` (netlink(7), rtnetlink(7)).

The kernel handles a request inside `send`, and fills a dump as it is read, so no call here waits.
"""

import errno
import os
import random
import socket
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeVar

import trio

from rfc5444.address import IPV4, IPV6
from rfc5444.linux.socket_filter import ACCEPT, JUMP_IF_EQUAL, LOAD_WORD, REJECT, attach_filter

T = TypeVar("T")

FAMILIES: dict[int, int] = {IPV4: socket.AF_INET, IPV6: socket.AF_INET6}
ADDRESS_LENGTHS = {number: length for length, number in FAMILIES.items()}

NLMSG_ERROR, NLMSG_DONE = 2, 3
NLM_F_REQUEST, NLM_F_DUMP_INTR, NLM_F_DUMP = 0x01, 0x10, 0x300
NLM_F_REPLACE, NLM_F_EXCL, NLM_F_CREATE = 0x100, 0x200, 0x400

BATCH = 64
"""So few requests that their errors, if all fail, still fit the socket's buffer."""

_HEADER = struct.Struct("=IHHII")
_ATTRIBUTE = struct.Struct("=HH")
_ERROR = struct.Struct("=i")
_TYPE_MASK = 0x3FFF
_BUFFER = 65536
_SOL_NETLINK, _NETLINK_ADD_MEMBERSHIP = 270, 1

ROUTE, GENERIC = socket.NETLINK_ROUTE, 16
"""The two netlink protocols that we speak."""


class NetlinkMessage(NamedTuple):
    type: int
    flags: int
    payload: bytes
    sequence: int = 0


def _aligned(length: int) -> int:
    return (length + 3) & ~3


def parse_messages(data: bytes) -> Iterator[NetlinkMessage]:
    at = 0
    while at + _HEADER.size <= len(data):
        length, kind, flags, sequence, _ = _HEADER.unpack_from(data, at)
        if length < _HEADER.size or at + length > len(data):
            return
        yield NetlinkMessage(kind, flags, data[at + _HEADER.size : at + length], sequence)
        at += _aligned(length)


def walk_attributes(payload: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """For a nested list, whose items may all have one type."""
    while at + _ATTRIBUTE.size <= len(payload):
        length, kind = _ATTRIBUTE.unpack_from(payload, at)
        if length < _ATTRIBUTE.size or at + length > len(payload):
            return
        yield kind & _TYPE_MASK, payload[at + _ATTRIBUTE.size : at + length]
        at += (length + 3) & ~3


def parse_attributes(payload: bytes, at: int) -> dict[int, bytes]:
    return dict(walk_attributes(payload, at))


def attribute(kind: int, value: bytes) -> bytes:
    length = _ATTRIBUTE.size + len(value)
    return _ATTRIBUTE.pack(length, kind) + value + bytes(_aligned(length) - length)


def pack_u32(number: int) -> bytes:
    return struct.pack("=I", number)


def unpack_u32(value: bytes | None, default: int = 0) -> int:
    return struct.unpack("=I", value)[0] if value and len(value) == 4 else default


def unpack_text(value: bytes | None) -> str:
    return os.fsdecode((value or b"").partition(b"\0")[0])


def _error_number(message: NetlinkMessage) -> int:
    return -_ERROR.unpack_from(message.payload)[0] if len(message.payload) >= _ERROR.size else 0


def group_mask(*groups: int) -> int:
    return sum(1 << group - 1 for group in groups)


def _open(groups: int, protocol: int = ROUTE) -> socket.socket:
    sock = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, protocol)
    sock.bind((0, groups))
    sock.setblocking(False)
    return sock


class Netlink:
    """A socket for requests that change something."""

    def __init__(self) -> None:
        self._socket = _open(0)
        self.port_id: int = self._socket.getsockname()[0]

    def close(self) -> None:
        self._socket.close()

    def execute(self, requests: Sequence[NetlinkMessage]) -> dict[int, int]:
        """Returns the errno of each request that failed, by its position."""
        errors: dict[int, int] = {}
        for start in range(0, len(requests), BATCH):
            batch = enumerate(requests[start : start + BATCH], start)
            self._socket.send(b"".join(_encode(each, i) for i, each in batch))
            errors |= self._read_errors()
        return errors

    def _read_errors(self) -> dict[int, int]:
        errors: dict[int, int] = {}
        while True:
            try:
                data = self._socket.recv(_BUFFER)
            except BlockingIOError:
                return errors
            for message in parse_messages(data):
                if message.type == NLMSG_ERROR and (number := _error_number(message)):
                    errors[message.sequence] = number


def ask(kind: int, payload: bytes, protocol: int = ROUTE) -> bytes:
    """The payload of the one reply to a question. Raises `OSError`."""
    with _open(0, protocol) as sock:
        sock.send(_encode(NetlinkMessage(kind, 0, payload), 0))
        reply = next(parse_messages(sock.recv(_BUFFER)))
    if reply.type == NLMSG_ERROR:
        _raise_if_failed(reply)
    return reply.payload


async def dump(
    kind: int, header: bytes, parse: Callable[[NetlinkMessage], T | None], protocol: int = ROUTE
) -> list[T]:
    """A listing, made again if the kernel says that a change came between its parts.

    It has a socket of its own, so a cancelled one leaves no trace.
    """
    while True:
        with _open(0, protocol) as sock:
            sock.send(_encode(NetlinkMessage(kind, NLM_F_DUMP, header), 0))
            items = await _read_dump(sock, parse)
        if items is not None:
            return items


def _raise_if_failed(message: NetlinkMessage) -> None:
    if number := _error_number(message):
        raise OSError(number, os.strerror(number))


def _encode(message: NetlinkMessage, sequence: int) -> bytes:
    length = _HEADER.size + len(message.payload)
    flags = message.flags | NLM_F_REQUEST
    return _HEADER.pack(length, message.type, flags, sequence, 0) + message.payload


async def _read_dump(
    sock: socket.socket, parse: Callable[[NetlinkMessage], T | None]
) -> list[T] | None:
    """None if a change came between its parts."""
    items: list[T] = []
    while True:
        await trio.lowlevel.wait_readable(sock)
        for part in _waiting_parts(sock):
            for message in parse_messages(part):
                if message.flags & NLM_F_DUMP_INTR:
                    return None
                if message.type in (NLMSG_DONE, NLMSG_ERROR):
                    _raise_if_failed(message)
                    return items
                if (item := parse(message)) is not None:
                    items.append(item)
            await trio.lowlevel.checkpoint()


def _waiting_parts(sock: socket.socket) -> list[bytes]:
    """Reading one part makes the kernel fill the next, so haste leaves little time for a change
    between them. Their number varies, lest each dump pause at the same entry."""
    parts: list[bytes] = []
    with suppress(BlockingIOError):
        for _ in range(random.randint(8, 16)):
            parts.append(sock.recv(_BUFFER))
    return parts


class Notifications:
    """The kernel's announcements to some multicast groups."""

    def __init__(self, groups: int, except_from: int | None = None, protocol: int = ROUTE) -> None:
        self._socket = _open(groups, protocol)
        if except_from is not None:
            self._drop_from(except_from)

    def join(self, group: int) -> None:
        """By its number, as a mask holds only the first 32."""
        self._socket.setsockopt(_SOL_NETLINK, _NETLINK_ADD_MEMBERSHIP, group)

    def close(self) -> None:
        self._socket.close()

    async def wait(self) -> None:
        await trio.lowlevel.wait_readable(self._socket)

    def take(self) -> list[NetlinkMessage] | None:
        """The next few. None means that some were lost, and the state must be read again."""
        messages: list[NetlinkMessage] = []
        try:
            for _ in range(4 * BATCH):
                messages += parse_messages(self._socket.recv(_BUFFER))
        except BlockingIOError:
            pass
        except OSError as error:
            if error.errno != errno.ENOBUFS:
                raise
            return None
        return messages

    def _drop_from(self, port_id: int) -> None:
        """A socket filter, so that thousands of our own changes cannot overflow the socket."""
        sender = int.from_bytes(pack_u32(port_id))  # a filter loads in network order
        steps = [(LOAD_WORD, 0, 0, 12), (JUMP_IF_EQUAL, 0, 1, sender), REJECT, ACCEPT]
        attach_filter(self._socket, steps)
