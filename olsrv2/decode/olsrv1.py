"""RFC 3626 packets, plain and signed: which they are, their verdicts, and their text."""

from collections.abc import Iterator, Sequence

from olsrv2.decode.records import Recorded
from olsrv2.decode.tlv_values import utc
from olsrv2.decode.verdicts import Verdict
from olsrv2.inria.explanation import Fields, envelope_of, is_lone_message, is_packet
from olsrv2.inria.packets import HELLO, UDP_PORT, Message
from olsrv2.inria.signed import Signer
from rfc5444.address import Address, format_address
from security.keys import Key


def is_olsrv1(recorded: Recorded) -> bool:
    if recorded.line is None or recorded.udp_port:
        return recorded.udp_port == UDP_PORT
    return is_packet(recorded.data) or is_lone_message(recorded.data)


def judge(message: Message, keys: Sequence[Key], source: Address | None) -> Verdict:
    """With no id on the wire, an unknown key cannot be told from a wrong one."""
    envelope = envelope_of(message)
    if envelope is None:
        return Verdict("absent")
    if not keys:
        return Verdict("unknown-key", "the configuration has no key")
    key = next((key for key in keys if Signer(key).verifies(message)), None)
    if key is None:
        return Verdict("invalid", "none of the keys, or altered on the way")
    if envelope.original_type == HELLO and source and envelope.source != source:
        return Verdict("invalid", f"right key, but not signed for {format_address(source)}")
    return Verdict("valid", f"key {key.id.decode()!r}" if key.id else "")


def lines(message: Fields) -> Iterator[str]:
    security = message["security"]
    name = (message["name"] or f"message type {message['type']}").upper()
    yield (
        f"  {'signed ' if security else ''}{name} (RFC 3626) from {message['originator']}, "
        f"sequence number {message['sequence_number']}, time to live {message['hop_limit']}, "
        f"hop count {message['hop_count']}, valid for {message['vtime']:g} s"
    )
    for field, value in message["body"].items():
        yield f"    {field} {value}"
    for entry in message["addresses"]:
        length = "" if entry["prefix_length"] == 32 else f"/{entry['prefix_length']}"
        details = [
            f", {field.replace('_', ' ')} {value}"
            for field, value in entry.items()
            if field not in ("address", "prefix_length", "tlvs") and value is not None
        ]
        yield f"    address {entry['address']}{length}{''.join(details)}"
    if security:
        if security["timestamp"] is not None:
            yield f"    timestamp {security['timestamp']} ({utc(security['timestamp'] % 2**32)})"
        if security["source"]:
            yield f"    source interface address {security['source']}"
        yield f"    HMAC-MD5 {security['mac']}"
