"""The MANET packet format (RFC 5444) and its multiplexer (RFC 8245). Knows no protocol or key."""

from typing import TYPE_CHECKING

from rfc5444.address import format_address, parse_address
from rfc5444.elements import AddressObject, Message, Packet, Tlv
from rfc5444.events import (
    Event,
    EventsLost,
    FaultCleared,
    FaultFound,
    InterfaceChanged,
    MessageRefused,
)
from rfc5444.lazy import lazy_exports
from rfc5444.multiplexer import Multiplexer
from rfc5444.raw import decode_packet
from rfc5444.refusals import Malformed, Refused
from rfc5444.timeline import Timeline
from rfc5444.writer import encode_message, encode_packet

if TYPE_CHECKING:
    from rfc5444.service import open_multiplexer
else:
    __getattr__ = lazy_exports(__name__, open_multiplexer="rfc5444.service")

__all__ = [
    "AddressObject",
    "Event",
    "EventsLost",
    "FaultCleared",
    "FaultFound",
    "InterfaceChanged",
    "Malformed",
    "Message",
    "MessageRefused",
    "Multiplexer",
    "Packet",
    "Refused",
    "Timeline",
    "Tlv",
    "decode_packet",
    "encode_message",
    "encode_packet",
    "format_address",
    "open_multiplexer",
    "parse_address",
]
