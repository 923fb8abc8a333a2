"""The MANET packet format (RFC 5444) and its multiplexer (RFC 8245). Knows no protocol or key."""

from rfc5444.address import format_address, parse_address
from rfc5444.elements import AddressObject, Message, Packet, Tlv
from rfc5444.multiplexer import Multiplexer
from rfc5444.raw import decode_packet
from rfc5444.refusals import Malformed, Refused
from rfc5444.timeline import Timeline
from rfc5444.writer import encode_message, encode_packet

__all__ = [
    "AddressObject",
    "Malformed",
    "Message",
    "Multiplexer",
    "Packet",
    "Refused",
    "Timeline",
    "Tlv",
    "decode_packet",
    "encode_message",
    "encode_packet",
    "format_address",
    "parse_address",
]
