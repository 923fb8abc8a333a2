"""Generic netlink, by which drivers offer families of commands of their own (linux/genetlink.h)."""

import struct
from collections.abc import Callable
from typing import TypeVar

from rfc5444.linux import netlink

T = TypeVar("T")

HEADER = struct.Struct("=BBxx")
"""The command and its version."""

_GENL_ID_CTRL, _CTRL_CMD_GETFAMILY = 0x10, 3
_CTRL_ATTR_FAMILY_ID, _CTRL_ATTR_FAMILY_NAME = 1, 2


class Family:
    """Raises `OSError` if the kernel has none of this name."""

    def __init__(self, name: str, version: int) -> None:
        question = HEADER.pack(_CTRL_CMD_GETFAMILY, 1)
        question += netlink.attribute(_CTRL_ATTR_FAMILY_NAME, name.encode() + b"\0")
        reply = netlink.ask(_GENL_ID_CTRL, question, netlink.GENERIC)
        attributes = netlink.parse_attributes(reply, HEADER.size)
        self._id: int = struct.unpack("=H", attributes[_CTRL_ATTR_FAMILY_ID])[0]
        self._version = version

    async def dump(
        self, command: int, attributes: bytes, parse: Callable[[dict[int, bytes]], T | None]
    ) -> list[T]:
        return await netlink.dump(
            self._id,
            HEADER.pack(command, self._version) + attributes,
            lambda message: parse(netlink.parse_attributes(message.payload, HEADER.size)),
            netlink.GENERIC,
        )
