"""A packet for programs. Scripts rely on these names: add, but never rename."""

import json
from collections.abc import Iterable, Mapping

from olsrv2.decode.dissection import Dissection
from olsrv2.decode.verdicts import Verdict
from olsrv2.inria.explanation import Fields
from rfc5444.address import Address, format_octets
from rfc5444.elements import Message, Tlv


def as_json(packet: Dissection, routers: Mapping[Address, str | None] | None = None) -> str:
    recorded = packet.recorded
    return json.dumps(
        {
            "sequence_number": packet.sequence_number,
            "tlvs": _tlvs(packet.tlvs),
            "messages": [
                _message(each, routers or {}) | _verdict(verdict)
                for each, verdict in packet.messages
            ],
            **_verdict(packet.verdict),
            "errors": [fault._asdict() for fault in packet.faults],
            "frame": recorded.frame,
            "line": recorded.line,
            "time": recorded.time,
            "source": _address(recorded.source),
            "destination": _address(recorded.destination),
        }
    )


def _message(message: Message | Fields, routers: Mapping[Address, str | None]) -> dict[str, object]:
    if isinstance(message, dict):
        return message
    name = message.originator and routers.get(message.originator)
    return {
        "type": message.type,
        "address_length": message.address_length,
        "originator": _address(message.originator),
        **({"name": name} if name else {}),
        "hop_limit": message.hop_limit,
        "hop_count": message.hop_count,
        "sequence_number": message.sequence_number,
        "tlvs": _tlvs(message.tlvs),
        "addresses": [
            {"address": _address(address), "prefix_length": address[-1], "tlvs": _tlvs(tlvs)}
            for address, tlvs in message.addresses
        ],
    }


def _tlvs(tlvs: Iterable[Tlv]) -> list[dict[str, object]]:
    return [{"type": tlv.type, "ext": tlv.ext, "value": tlv.value.hex()} for tlv in tlvs]


def _address(address: Address | None) -> str | None:
    return format_octets(address) if address else None


def _verdict(verdict: Verdict | None) -> dict[str, object]:
    return {"icv": verdict.icv, "icv_detail": verdict.detail} if verdict else {}
