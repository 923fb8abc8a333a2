"""DLEP's signals and messages (RFC 8175), as fields and as text."""

from collections.abc import Iterator

from olsrv2.decode.records import Recorded
from olsrv2.inria.explanation import Fields
from olsrv2.radio.dlep import wire
from olsrv2.radio.dlep.wire import InvalidData, ItemType, MessageType, SignalType, StatusCode
from rfc5444.address import format_octets, format_prefix, host
from rfc5444.refusals import Malformed

_HEADER = 4
_UNITS: dict[int, str] = {
    ItemType.HEARTBEAT_INTERVAL: "ms",
    **dict.fromkeys(wire.RATES, "bit/s"),
    ItemType.LATENCY: "microseconds",
    **dict.fromkeys(wire.PERCENTAGES, "%"),
    ItemType.MAXIMUM_TRANSMISSION_UNIT: "octets",
}


def is_dlep(recorded: Recorded) -> bool:
    return wire.PORT in (recorded.udp_port, recorded.tcp_port)


def explain(recorded: Recorded) -> Iterator[Fields | Malformed]:
    """Each message or signal as far as it can be read, and each error."""
    data, is_signal = recorded.data, recorded.tcp_port is None
    try:
        messages = [wire.parse_signal(data)] if is_signal else wire.MessageStream().feed(data)
    except InvalidData as error:
        yield Malformed(str(error), 0)
        return
    offset = len(b"DLEP") if is_signal else 0
    for message in messages:
        items = []
        try:
            for kind, value in message.walk():
                items.append(_item(kind, value))
            message.items()
        except InvalidData as error:
            yield Malformed(str(error), offset)
        name = wire.name_of(SignalType if is_signal else MessageType, message.type)
        yield {"protocol": "dlep", "type": message.type, "name": name, "items": items}
        offset += _HEADER + len(message.body)


def lines(message: Fields) -> Iterator[str]:
    yield f"  DLEP {message['name']}"
    for item in message["items"]:
        yield f"    {item['name']}: {item['text']}"


def _item(kind: int, value: bytes) -> Fields:
    try:
        wire.check_item(kind, value)
        text = _text(kind, value)
    except InvalidData:
        text = value.hex()
    return {"type": kind, "name": wire.name_of(ItemType, kind), "value": value.hex(), "text": text}


def _text(kind: int, value: bytes) -> str:
    if kind in _UNITS:
        return f"{int.from_bytes(value)} {_UNITS[kind]}"
    if kind in wire.CONNECTION_POINTS:
        address, port, tls = wire.parse_connection_point(value)
        return f"{format_octets(address)} port {port}" + ", TLS" * tls
    if kind in wire.ADDRESSES or kind in wire.SUBNETS:
        what = format_prefix(value[1:]) if kind in wire.SUBNETS else format_octets(host(value[1:]))
        return f"{'add' if wire.flag_of(value) else 'drop'} {what}"
    if kind == ItemType.STATUS:
        words = wire.text_of(value)
        return wire.name_of(StatusCode, value[0]) + (f" {words!r}" if words else "")
    if kind == ItemType.PEER_TYPE:
        return repr(wire.text_of(value)) + ", secured medium" * wire.flag_of(value)
    if kind == ItemType.EXTENSIONS_SUPPORTED:
        return ", ".join(str(int.from_bytes(value[at : at + 2])) for at in range(0, len(value), 2))
    return value.hex(":") if kind == ItemType.MAC_ADDRESS else value.hex()
