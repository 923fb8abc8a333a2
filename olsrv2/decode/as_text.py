"""A packet for people."""

from collections.abc import Iterator, Mapping

from olsrv2.decode import dlep, olsrv1, tlv_names
from olsrv2.decode.dissection import Dissection
from olsrv2.decode.tlv_values import utc
from olsrv2.decode.verdicts import NO_SOURCE, Verdict
from olsrv2.files.text import printable
from olsrv2.reports.names import labelled
from rfc5444.address import Address, format_address
from rfc5444.elements import Message

_MESSAGE_TYPES = {
    0: "HELLO",
    1: "TC",
    224: "TIMESTAMP_EXCHANGE",
    225: "CERTIFICATES",
    226: "RATING",
}


def as_text(packet: Dissection, routers: Mapping[Address, str | None] | None = None) -> str:
    return "".join(f"{printable(line)}\n" for line in _packet(packet, routers or {}))


def _packet(packet: Dissection, routers: Mapping[Address, str | None]) -> Iterator[str]:
    recorded = packet.recorded
    parts = [recorded.place]
    if recorded.time is not None:
        parts.append(utc(recorded.time, "microseconds"))
    if recorded.source and recorded.destination:
        parts.append(f"{_named(recorded.source, routers)} > {format_address(recorded.destination)}")
    parts.append(f"{len(recorded.data)} octets")
    if packet.sequence_number is not None:
        parts.append(f"packet sequence number {packet.sequence_number}")
    yield ", ".join(parts)
    for tlv in packet.tlvs:
        yield f"  {tlv_names.describe(tlv, tlv_names.PACKET)}"
    if packet.verdict:
        yield f"  packet {_verdict(packet.verdict)}"
    for message, verdict in packet.messages:
        if isinstance(message, Message):
            yield from _message(message, verdict, routers)
        elif message.get("protocol") == "dlep":
            yield from dlep.lines(message)
        else:
            yield from olsrv1.lines(message)
            if verdict:
                yield f"    {_verdict(verdict)}"
    for fault in packet.faults:
        yield f"  error at offset {fault.offset}: {fault.problem}"


def _message(
    message: Message, verdict: Verdict | None, routers: Mapping[Address, str | None]
) -> Iterator[str]:
    name = _MESSAGE_TYPES.get(message.type, f"message type {message.type}")
    if message.originator:
        name += f" from {_named(message.originator, routers)}"
    else:
        name += f", address length {message.address_length}"
    fields = {
        "sequence number": message.sequence_number,
        "hop limit": message.hop_limit,
        "hop count": message.hop_count,
    }
    present = [f"{field} {value}" for field, value in fields.items() if value is not None]
    yield "  " + ", ".join([name, *present])
    # Another protocol may use the experimental types in its own way.
    names = tlv_names.BY_MESSAGE_TYPE.get(message.type, tlv_names.MESSAGE)
    for tlv in message.tlvs:
        yield f"    {tlv_names.describe(tlv, names)}"
    if verdict:
        yield f"    {_verdict(verdict)}"
    for address, tlvs in message.addresses:
        yield f"    address {_named(address, routers)}"
        for tlv in tlvs:
            yield f"      {tlv_names.describe(tlv, tlv_names.ADDRESS)}"


def _named(address: Address, routers: Mapping[Address, str | None]) -> str:
    return labelled(format_address(address), routers.get(address))


def _verdict(verdict: Verdict) -> str:
    word = "not checked" if verdict is NO_SOURCE else verdict.icv
    return f"ICV verdict: {word}" + (f" ({verdict.detail})" if verdict.detail else "")
