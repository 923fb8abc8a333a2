"""Wireshark's dissector as a second opinion, in the shape of `olsrv2 decode --json`."""

import subprocess
from typing import NamedTuple
from xml.etree import ElementTree

_WARNING = 0x00600000


class Dissected(NamedTuple):
    frame: int
    complaints: list[str]
    packet: dict | None
    """None if there are complaints."""


def dissect(path):
    """What tshark makes of each MANET packet in a capture."""
    command = ["tshark", "-n", "-r", str(path), "-T", "pdml"]
    pdml = subprocess.run(command, capture_output=True, check=True, timeout=300).stdout
    results = []
    for number, frame in enumerate(ElementTree.fromstring(pdml).iter("packet"), 1):
        layer = frame.find("proto[@name='packetbb']")
        if layer is not None:
            complaints = _complaints(frame)
            results.append(Dissected(number, complaints, None if complaints else _packet(layer)))
    return results


def _complaints(frame):
    return [
        field.get("showname")
        for field in frame.iter()
        if field.get("name") in ("_ws.malformed", "packetbb.error")
        or (field.get("name") == "_ws.expert.severity" and int(field.get("show")) >= _WARNING)
    ]


def _fields(parent, *names):
    wanted = [f"packetbb.{name}" for name in names]
    return [field for field in parent if field.get("name") in wanted]


def _number(parent, name, default=None):
    return next((int(field.get("show"), 0) for field in _fields(parent, name)), default)


def _packet(layer):
    (header,) = _fields(layer, "header")
    return {
        "sequence_number": _number(header, "seqnr"),
        "tlvs": [_tlv(tlv, "pkttlv") for tlv in _tlvs(layer) + _tlvs(header)],
        "messages": [_message(message) for message in _fields(layer, "msg")],
    }


def _message(message):
    (header,) = _fields(message, "msg.header")
    originators = _fields(header, *(f"msg.origaddr{kind}" for kind in (4, 6, "mac", "custom")))
    length = _number(header, "msg.addrsize")
    return {
        "type": _number(header, "msg.type"),
        "address_length": length,
        "originator": originators[0].get("show") if originators else None,
        "hop_limit": _number(header, "msg.hoplimit"),
        "hop_count": _number(header, "msg.hopcount"),
        "sequence_number": _number(header, "msg.seqnum"),
        "tlvs": [_tlv(tlv, "msgtlv") for tlv in _tlvs(message)],
        "addresses": [each for block in _fields(message, "msg.addr") for each in _addresses(block)],
    }


def _tlvs(parent):
    return [tlv for block in _fields(parent, "tlvblock") for tlv in _fields(block, "tlv")]


def _tlv(tlv, kind):
    return {
        "type": _number(tlv, f"{kind}.type"),
        "ext": _number(tlv, "tlv.typeext", 0),
        "value": "".join(field.get("value", "") for field in _fields(tlv, "tlv.value")),
    }


def _addresses(block):
    addresses = [
        {
            "address": field.get("show"),
            "prefix_length": int(field.get("showname").rpartition("/")[2]),
            "tlvs": [],
        }
        for field in _fields(block, *(f"msg.addr.value{kind}" for kind in (4, 6, "mac", "custom")))
    ]
    for tlv in _tlvs(block):
        whole = _tlv(tlv, "addrtlv")
        covered = addresses[_number(tlv, "tlv.indexstart") : _number(tlv, "tlv.indexend") + 1]
        parts = [field.get("value") for field in _fields(tlv.iter(), "tlv.multivalue")]
        for address, value in zip(covered, parts or [whole["value"]] * len(covered), strict=True):
            address["tlvs"].append(whole | {"value": value})
    return addresses
