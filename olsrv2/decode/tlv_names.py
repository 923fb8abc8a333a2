"""The names of TLVs, by type and extension (RFC 7631, RFC 7722), and how each value reads."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

from olsrv2.decode import defence_values as defence
from olsrv2.decode import tlv_values as read
from rfc5444.elements import Tlv
from rfc5444.refusals import Refused

Names: TypeAlias = Mapping[tuple[int, int | None], tuple[str, Callable[[bytes], str]]]
"""An extension of None stands for all that are not listed."""

PACKET: Names = {
    (5, None): ("ICV", bytes.hex),
    (5, 1): ("ICV", read.icv),
    (5, 2): ("ICV (with source address)", read.icv),
    (6, None): ("TIMESTAMP", bytes.hex),
    (6, 0): ("TIMESTAMP (unsigned)", read.serial),
    (6, 1): ("TIMESTAMP", read.posix_time),
    (6, 2): ("TIMESTAMP (NTP)", read.ntp_time),
    (6, 3): ("TIMESTAMP (signed)", read.signed),
}

_TIMES: Names = {(0, 0): ("INTERVAL_TIME", read.times), (1, 0): ("VALIDITY_TIME", read.times)}

MESSAGE: Names = {
    **PACKET,
    **_TIMES,
    (7, 0): ("MPR_WILLING", read.willingness),
    (7, 1): ("MPR_TYPES", read.octets),
    (8, 0): ("CONT_SEQ_NUM (COMPLETE)", read.ansn),
    (8, 1): ("CONT_SEQ_NUM (INCOMPLETE)", read.ansn),
}

_SIGNED: Names = {**MESSAGE, (230, 0): ("SIGNATURE", defence.signature)}

HELLO_AND_TC: Names = {
    **_SIGNED,
    (7, 2): ("SOURCE_SPECIFIC_ROUTING (OONF)", bytes.hex),
    (226, 0): ("IPV4_ORIGINATOR (OONF)", read.ipv4_address),
    (227, 0): ("MAC_ADDRESS (OONF)", read.mac_address),
    (228, 0): ("PART", read.part),
    (229, 0): ("REQUEST", read.request),
    (231, 0): ("REVOCATIONS", defence.list_number),
    (232, 0): ("WATCHED", defence.certificates),
    (233, 0): ("RESUMED", read.resumed),
    (234, 0): ("MTU", read.mtu),
    (235, 0): ("NAME", read.name),
    (236, 0): ("OTHER_ORIGINATOR", read.ip_address),
    (237, 0): ("NAMES_WANTED", read.names_wanted),
}

_HELLO: Names = {
    **HELLO_AND_TC,
    (128, None): ("SMF_TYPE", bytes.hex),
    (128, 1): ("SMF_TYPE (S-MPR)", read.smf_priority),
    (238, 0): ("MULTICAST_MTU", read.multicast_mtu),
}

_EXCHANGE: Names = {
    **MESSAGE,
    (128, 0): ("INTERVALS", read.intervals),
    (129, 0): ("ASKS", read.handshake_stamps),
    (130, 0): ("ECHOES", read.handshake_stamps),
}

_CERTIFICATES: Names = {
    **MESSAGE,
    (128, 0): ("WANTED", defence.wanted),
    (129, 0): ("PIECE", defence.piece),
}

_RATING: Names = {
    **_SIGNED,
    (128, 0): ("WARNING", defence.certificates),
    (129, 0): ("PATH", defence.path),
}

BY_MESSAGE_TYPE = {
    0: _HELLO,
    1: HELLO_AND_TC,
    224: _EXCHANGE,
    225: _CERTIFICATES,
    226: _RATING,
}

ADDRESS: Names = {
    **PACKET,
    **_TIMES,
    (2, 0): ("LOCAL_IF", read.one_of("THIS_IF", "OTHER_IF")),
    (3, 0): ("LINK_STATUS", read.one_of("LOST", "SYMMETRIC", "HEARD")),
    (4, 0): ("OTHER_NEIGHB", read.one_of("LOST", "SYMMETRIC")),
    (5, 252): ("LINK_CERTIFICATE", defence.link_statement),
    (5, 253): ("LINK_PROOF", defence.link_statement),
    (7, None): ("LINK_METRIC", read.metric),
    (7, 0): ("LINK_METRIC", read.metric),
    (8, 0): ("MPR", read.bits("FLOODING", "ROUTING")),
    (9, 0): ("NBR_ADDR_TYPE", read.bits("ORIGINATOR", "ROUTABLE")),
    (10, 0): ("GATEWAY", read.distance),
    (10, 1): ("GATEWAY (to this address, from SOURCE_PREFIX)", read.distance),
    (10, 2): ("GATEWAY (to ::/0, from this address)", read.distance),
    (128, None): ("SMF_NBR_TYPE", bytes.hex),
    (128, 1): ("SMF_NBR_TYPE (S-MPR)", read.smf_relay),
    (224, 0): ("SOURCE_PREFIX", read.source_prefix),
}


def describe(tlv: Tlv, names: Names) -> str:
    if (tlv.type, tlv.ext) in names:
        name, reader = names[tlv.type, tlv.ext]
    else:
        name, reader = names.get((tlv.type, None), (f"TLV type {tlv.type}", bytes.hex))
        if tlv.ext:
            name += f" extension {tlv.ext}"
    try:
        value = reader(tlv.value)
    except (ValueError, Refused):
        value = f"{tlv.value.hex()} (not the usual form)" if tlv.value else "no value"
    return f"{name}: {value}" if value else name
