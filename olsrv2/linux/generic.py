"""Generic netlink, by which drivers offer families of commands of their own (linux/genetlink.h)."""

import errno
import os
import struct
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import TypeVar

from rfc5444.linux import netlink

T = TypeVar("T")

HEADER = struct.Struct("=BBxx")
"""The command and its version."""

_GENL_ID_CTRL, _CTRL_CMD_GETFAMILY = 0x10, 3
_CTRL_ATTR_FAMILY_ID, _CTRL_ATTR_FAMILY_NAME, _CTRL_ATTR_MCAST_GROUPS = 1, 2, 7
_CTRL_ATTR_MCAST_GRP_NAME, _CTRL_ATTR_MCAST_GRP_ID = 1, 2


class Family:
    """Raises `OSError` if the kernel has none of this name."""

    def __init__(self, name: str, version: int) -> None:
        question = HEADER.pack(_CTRL_CMD_GETFAMILY, 1)
        question += netlink.attribute(_CTRL_ATTR_FAMILY_NAME, name.encode() + b"\0")
        reply = netlink.ask(_GENL_ID_CTRL, question, netlink.GENERIC)
        attributes = netlink.parse_attributes(reply, HEADER.size)
        self._id: int = struct.unpack("=H", attributes[_CTRL_ATTR_FAMILY_ID])[0]
        self._version = version
        self._groups: dict[str, int] = {}
        for _, item in netlink.walk_attributes(attributes.get(_CTRL_ATTR_MCAST_GROUPS, b""), 0):
            group = netlink.parse_attributes(item, 0)
            number = netlink.unpack_u32(group.get(_CTRL_ATTR_MCAST_GRP_ID))
            self._groups[netlink.unpack_text(group.get(_CTRL_ATTR_MCAST_GRP_NAME))] = number

    def ask(self, command: int, attributes: bytes) -> dict[int, bytes]:
        question = HEADER.pack(command, self._version) + attributes
        reply = netlink.ask(self._id, question, netlink.GENERIC)
        return netlink.parse_attributes(reply, HEADER.size)

    @contextmanager
    def subscribe(self, group: str) -> Iterator[netlink.Notifications]:
        if group not in self._groups:
            raise OSError(errno.ENOENT, os.strerror(errno.ENOENT))
        with closing(netlink.Notifications(0, protocol=netlink.GENERIC)) as notifications:
            notifications.join(self._groups[group])
            yield notifications

    async def dump(
        self, command: int, attributes: bytes, parse: Callable[[dict[int, bytes]], T | None]
    ) -> list[T]:
        return await netlink.dump(
            self._id,
            HEADER.pack(command, self._version) + attributes,
            lambda message: parse(netlink.parse_attributes(message.payload, HEADER.size)),
            netlink.GENERIC,
        )
