"""DLEP's signals, messages and data items (RFC 8175 §11 to §13)."""

import struct
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple, TypeAlias

from rfc5444.address import IPV4, IPV6, Address, host, parse_address

PORT = 854
GROUPS = {IPV4: parse_address("224.0.0.117"), IPV6: parse_address("ff02::1:7")}
TTL = 255

_MAGIC = b"DLEP"
_HEADER = struct.Struct("!HH")
"""Type and length. Signals, messages and data items all have it."""


class SignalType(IntEnum):
    PEER_DISCOVERY = 1
    PEER_OFFER = 2


class MessageType(IntEnum):
    SESSION_INITIALIZATION = 1
    SESSION_INITIALIZATION_RESPONSE = 2
    SESSION_UPDATE = 3
    SESSION_UPDATE_RESPONSE = 4
    SESSION_TERMINATION = 5
    SESSION_TERMINATION_RESPONSE = 6
    DESTINATION_UP = 7
    DESTINATION_UP_RESPONSE = 8
    DESTINATION_ANNOUNCE = 9
    DESTINATION_ANNOUNCE_RESPONSE = 10
    DESTINATION_DOWN = 11
    DESTINATION_DOWN_RESPONSE = 12
    DESTINATION_UPDATE = 13
    LINK_CHARACTERISTICS_REQUEST = 14
    LINK_CHARACTERISTICS_RESPONSE = 15
    HEARTBEAT = 16


class ItemType(IntEnum):
    STATUS = 1
    IPV4_CONNECTION_POINT = 2
    IPV6_CONNECTION_POINT = 3
    PEER_TYPE = 4
    HEARTBEAT_INTERVAL = 5
    EXTENSIONS_SUPPORTED = 6
    MAC_ADDRESS = 7
    IPV4_ADDRESS = 8
    IPV6_ADDRESS = 9
    IPV4_ATTACHED_SUBNET = 10
    IPV6_ATTACHED_SUBNET = 11
    MAXIMUM_DATA_RATE_RECEIVE = 12
    MAXIMUM_DATA_RATE_TRANSMIT = 13
    CURRENT_DATA_RATE_RECEIVE = 14
    CURRENT_DATA_RATE_TRANSMIT = 15
    LATENCY = 16
    RESOURCES = 17
    RELATIVE_LINK_QUALITY_RECEIVE = 18
    RELATIVE_LINK_QUALITY_TRANSMIT = 19
    MAXIMUM_TRANSMISSION_UNIT = 20


class StatusCode(IntEnum):
    SUCCESS = 0
    NOT_INTERESTED = 1
    REQUEST_DENIED = 2
    INCONSISTENT_DATA = 3
    UNKNOWN_MESSAGE = 128
    UNEXPECTED_MESSAGE = 129
    INVALID_DATA = 130
    INVALID_DESTINATION = 131
    TIMED_OUT = 132
    SHUTTING_DOWN = 255


RATES = range(ItemType.MAXIMUM_DATA_RATE_RECEIVE, ItemType.LATENCY)
PERCENTAGES = range(ItemType.RESOURCES, ItemType.MAXIMUM_TRANSMISSION_UNIT)
METRICS = range(ItemType.MAXIMUM_DATA_RATE_RECEIVE, ItemType.MAXIMUM_TRANSMISSION_UNIT + 1)
CONNECTION_POINTS = (ItemType.IPV4_CONNECTION_POINT, ItemType.IPV6_CONNECTION_POINT)
ADDRESSES = (ItemType.IPV4_ADDRESS, ItemType.IPV6_ADDRESS)
SUBNETS = (ItemType.IPV4_ATTACHED_SUBNET, ItemType.IPV6_ATTACHED_SUBNET)
_REPEATABLE = {*CONNECTION_POINTS, *ADDRESSES, *SUBNETS}

_LENGTHS: dict[int, range | tuple[int, ...]] = {
    ItemType.STATUS: range(1, 65536),
    ItemType.IPV4_CONNECTION_POINT: (5, 7),
    ItemType.IPV6_CONNECTION_POINT: (17, 19),
    ItemType.PEER_TYPE: range(1, 65536),
    ItemType.HEARTBEAT_INTERVAL: (4,),
    ItemType.EXTENSIONS_SUPPORTED: range(0, 65536, 2),
    ItemType.MAC_ADDRESS: (6, 8),
    ItemType.IPV4_ADDRESS: (5,),
    ItemType.IPV6_ADDRESS: (17,),
    ItemType.IPV4_ATTACHED_SUBNET: (6,),
    ItemType.IPV6_ATTACHED_SUBNET: (18,),
    **dict.fromkeys(RATES, (8,)),
    ItemType.LATENCY: (8,),
    **dict.fromkeys(PERCENTAGES, (1,)),
    ItemType.MAXIMUM_TRANSMISSION_UNIT: (2,),
}

Item: TypeAlias = tuple[int, bytes]
"""A data item's type and value."""


class InvalidData(Exception):
    """The peer's octets break the format."""


class Message(NamedTuple):
    """Or a signal. Its data items have not been looked at yet."""

    type: int
    body: bytes = b""

    def encode(self) -> bytes:
        return _HEADER.pack(self.type, len(self.body)) + self.body

    def walk(self) -> Iterator[Item]:
        """Every data item as it stands. Raises `InvalidData` at one that overruns the message."""
        at = 0
        while at < len(self.body):
            item = _read(self.body, at)
            if item is None:
                raise InvalidData("a data item is longer than its message")
            yield item
            at += _HEADER.size + len(item[1])

    def items(self) -> list[Item]:
        """The data items that RFC 8175 defines. Raises `InvalidData`.

        §12.1 would refuse the others, but modems send them without having negotiated them.
        """
        known = [item for item in self.walk() if item[0] in _LENGTHS]
        seen = set()
        for kind, value in known:
            check_item(kind, value)
            if kind in seen and kind not in _REPEATABLE:
                raise InvalidData(f"{name_of(ItemType, kind)} is given twice")
            seen.add(kind)
        return known


class ConnectionPoint(NamedTuple):
    address: Address
    port: int = PORT
    tls: bool = False


class MessageStream:
    """Cuts one direction of a TCP connection into messages. It holds back less than 64 KiB."""

    def __init__(self) -> None:
        self.unfinished = bytearray()

    def feed(self, data: bytes) -> list[Message]:
        self.unfinished += data
        messages, at = [], 0
        while found := _read(self.unfinished, at):
            messages.append(Message(*found))
            at += _HEADER.size + len(found[1])
        del self.unfinished[:at]
        return messages


def _read(data: bytes | bytearray, at: int) -> tuple[int, bytes] | None:
    start = at + _HEADER.size
    if start > len(data):
        return None
    kind, length = _HEADER.unpack_from(data, at)
    return (kind, bytes(data[start : start + length])) if start + length <= len(data) else None


def check_item(kind: int, value: bytes) -> None:
    """Raises `InvalidData`."""
    if kind in _LENGTHS and len(value) not in _LENGTHS[kind]:
        raise InvalidData(f"{name_of(ItemType, kind)} cannot have {len(value)} octets")
    if (
        (kind in PERCENTAGES and value[0] > 100)  # §13.17 to §13.19
        or (kind in SUBNETS and value[-1] > 8 * (len(value) - 2))  # §13.10, §13.11
        or (kind == ItemType.HEARTBEAT_INTERVAL and not any(value))  # §13.5
    ):
        raise InvalidData(f"{name_of(ItemType, kind)} is out of range")


def name_of(registry: type[IntEnum], number: int) -> str:
    try:
        return registry(number).name
    except ValueError:
        return f"{'code' if registry is StatusCode else 'type'} {number}"


def encode_message(kind: int, items: Iterable[Item] = ()) -> bytes:
    return Message(kind, b"".join(Message(*item).encode() for item in items)).encode()


def encode_signal(kind: SignalType, items: Iterable[Item] = ()) -> bytes:
    return _MAGIC + encode_message(kind, items)


def parse_signal(datagram: bytes) -> Message:
    """Raises `InvalidData`."""
    if not datagram.startswith(_MAGIC):
        raise InvalidData('a signal must start with "DLEP"')
    if found := _read(datagram, len(_MAGIC)):
        return Message(*found)
    raise InvalidData("the signal is longer than its datagram")


def number_item(kind: ItemType, number: int) -> Item:
    return kind, number.to_bytes(_LENGTHS[kind][0])


def status_item(code: int) -> Item:
    return ItemType.STATUS, bytes([code])


def peer_type_item(description: str) -> Item:
    return ItemType.PEER_TYPE, b"\0" + description.encode()


def address_item(address: Address) -> Item:
    """With the flag that adds it."""
    kind = ItemType.IPV4_ADDRESS if len(address) == IPV4 + 1 else ItemType.IPV6_ADDRESS
    return kind, b"\1" + address[:-1]


def flag_of(value: bytes) -> bool:
    """Add, TLS or secured medium: each is the lowest bit of its item's first octet."""
    return bool(value[0] & 1)


def text_of(value: bytes) -> str:
    """Of a Status or a Peer Type. It is the peer's, and may hold any character."""
    return value[1:].rstrip(b"\0").decode(errors="replace")


def parse_connection_point(value: bytes) -> ConnectionPoint:
    end = 1 + (IPV6 if len(value) > IPV6 else IPV4)
    port = int.from_bytes(value[end:]) if value[end:] else PORT
    return ConnectionPoint(host(value[1:end]), port, flag_of(value))
