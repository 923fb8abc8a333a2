"""Every field of a packet as plain data, for `olsrv2 decode`. Add keys, but never rename one."""

from typing import Any, TypeAlias

from olsrv2.inria.bodies import read_hello, read_hna, read_mid, read_tc
from olsrv2.inria.packets import (
    HELLO,
    HNA,
    MESSAGE_HEADER,
    MID,
    TC,
    TIME,
    TYPE_NAMES,
    Message,
    scan_packet,
)
from olsrv2.inria.signed import Envelope, open_envelope
from olsrv2.inria.time_format import read_time, to_seconds
from rfc5444.address import Address, format_octets
from rfc5444.refusals import Refused
from security.reasons import Unsigned

Fields: TypeAlias = dict[str, Any]

_LINK_TYPES = ("UNSPEC_LINK", "ASYM_LINK", "SYM_LINK", "LOST_LINK")
_NEIGHBOR_TYPES = {0: "NOT_NEIGH", 1: "SYM_NEIGH", 2: "MPR_NEIGH"}


def is_packet(data: bytes) -> bool:
    """For octets without a UDP port: whether all the sizes agree with RFC 3626."""
    try:
        return scan_packet(data).fault is None
    except Refused:
        return False


def is_lone_message(data: bytes) -> bool:
    """Whether this is one signed message without a packet header, as the report prints it."""
    if len(data) < MESSAGE_HEADER.size or int.from_bytes(data[2:4]) != len(data) or data[0] < 0x10:
        return False
    try:
        open_envelope(Message(data))
    except Refused:
        return False
    return True


def envelope_of(message: Message) -> Envelope | None:
    try:
        return open_envelope(message)
    except Unsigned:
        return None


def explain(message: Message) -> Fields:
    """Raises `Refused`. The keys of an RFC 5444 message are all there, so scripts can read both."""
    envelope = envelope_of(message)
    kind, body = envelope[:2] if envelope else (message.type, message.payload)
    return {
        "type": message.type,
        "address_length": message.address_length,
        "originator": format_octets(message.originator),
        "hop_limit": message.hop_limit,
        "hop_count": message.hop_count,
        "sequence_number": message.sequence_number,
        "tlvs": [],
        "addresses": [],
        "name": TYPE_NAMES.get(kind),
        "size": len(message.data),
        "vtime": message.validity,
        "body": {},
        "security": envelope and _security(envelope),
    } | _body(kind, body)


def _security(envelope: Envelope) -> Fields:
    return {
        "original_type": envelope.original_type,
        "flags": envelope.flags,
        "method": envelope.method,
        "timestamp": envelope.timestamp,
        "source": envelope.source and format_octets(envelope.source),
        "mac": envelope.mac.hex(),
    }


def _address(address: Address, **more: object) -> Fields:
    return {"address": format_octets(address), "prefix_length": address[-1], "tlvs": [], **more}


def _body(kind: int, body: bytes) -> Fields:
    if kind == HELLO:
        hello = read_hello(body)
        links = [
            _address(
                address,
                link_code=code,
                link_type=_LINK_TYPES[code & 3] if code < 16 else None,
                neighbor_type=_NEIGHBOR_TYPES.get(code >> 2),
            )
            for code, addresses in hello.blocks
            for address in addresses
        ]
        fields = {"htime": hello.interval, "willingness": hello.willingness}
        return {"body": fields, "addresses": links}
    if kind == TC:
        tc = read_tc(body)
        return {"body": {"ansn": tc.ansn}, "addresses": list(map(_address, sorted(tc.neighbors)))}
    if kind in (MID, HNA):
        listed = read_mid(body) if kind == MID else read_hna(body)
        return {"addresses": list(map(_address, sorted(listed)))}
    if kind == TIME:
        time = read_time(body)
        peers = [
            _address(address, last_received=to_seconds(last), lower_bound=bound)
            for address, entries in time.peers.items()
            for last, bound in entries
        ]
        return {"body": {"generated": to_seconds(time.generated)}, "addresses": peers}
    return {"body": {"octets": body.hex()}}
