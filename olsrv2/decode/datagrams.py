"""From a capture's frames to the MANET packets in them (RFC 5498, RFC 3626 §3.1), and DLEP's."""

import struct
from collections.abc import Iterable, Iterator

from olsrv2.decode.dlep_streams import DlepStreams
from olsrv2.decode.fragments import Assembled, Reassembly
from olsrv2.decode.ip import EXTENSION_HEADERS, past_extension_headers, read_ip
from olsrv2.decode.links import LINK_TYPES, ip_octets, unreadable
from olsrv2.decode.records import Frame, Recorded, Warn
from olsrv2.inria.packets import UDP_PORT
from olsrv2.radio.dlep import wire
from rfc5444.address import IPV4, family_of

_TCP, _UDP = 6, 17
_UDP_HEADER = 8
_MANET_PORT = 269
_MANET_PROTOCOL = 138


def manet_packets(frames: Iterable[Frame], warn: Warn) -> Iterator[Recorded]:
    streams = DlepStreams()
    for assembled in _ip_packets(frames, warn):
        assembled = assembled._replace(packet=past_extension_headers(assembled.packet))
        if assembled.packet.protocol == _TCP:
            yield from streams.add(assembled)
        elif recorded := _manet_packet(assembled):
            yield recorded
    yield from streams.finish()


def _ip_packets(frames: Iterable[Frame], warn: Warn) -> Iterator[Assembled]:
    reassembly = Reassembly()
    skipped_link_types = set()
    for frame in frames:
        if frame.link_type in LINK_TYPES:
            packet = read_ip(ip_octets(frame.link_type, frame.data))
            if packet and packet.protocol in (_TCP, _UDP, _MANET_PROTOCOL, *EXTENSION_HEADERS):
                yield from reassembly.add(frame, packet)
        elif frame.link_type not in skipped_link_types:
            skipped_link_types.add(frame.link_type)
            warn(f"skipping frame {frame.number} and its like: {unreadable(frame.link_type)}")
    yield from reassembly.finish()


def _manet_packet(assembled: Assembled) -> Recorded | None:
    """Checksums are not looked at: a sender's capture has them before the hardware sets them."""
    frame, packet, problem = assembled
    if packet.protocol == _UDP and len(packet.payload) >= _UDP_HEADER:
        *ports, udp_length = struct.unpack_from("!HHH", packet.payload)
        port = next((each for each in (_MANET_PORT, UDP_PORT, wire.PORT) if each in ports), None)
        if port is None or (port == UDP_PORT and family_of(packet.source) != IPV4):
            return None
        data = packet.payload[_UDP_HEADER:udp_length]
        if not _UDP_HEADER <= udp_length <= packet.length:
            problem = f"the UDP length, {udp_length}, does not fit the IP packet"
        length = udp_length - _UDP_HEADER
    elif packet.protocol == _MANET_PROTOCOL:
        data, length, port = packet.payload, packet.length, None
    else:
        return None
    if problem is None and len(data) < length:
        problem = f"the capture holds only {len(data)} of the packet's {length} octets"
    return Recorded(
        data=data,
        frame=frame.number,
        time=frame.time,
        source=packet.source,
        destination=packet.destination,
        udp_port=port,
        missing=problem,
    )
