"""The frames of a pcap file. dpkt's own reader trusts every length, and hides a cut-off frame."""

from collections.abc import Iterator
from itertools import count
from typing import BinaryIO

from dpkt import pcap

from olsrv2.decode.links import LINK_TYPES, unreadable
from olsrv2.decode.records import Frame, Warn
from olsrv2.errors import BadInput

MAGICS = {magic.to_bytes(4) for magic in pcap.MAGIC_TO_PKT_HDR}

_LITTLE_ENDIAN = (pcap.PMUDPCT_MAGIC, pcap.PMUDPCT_MAGIC_NANO, pcap.PACPDOM_MAGIC)
_NANOSECONDS = (pcap.TCPDUMP_MAGIC_NANO, pcap.PMUDPCT_MAGIC_NANO)
_LARGEST_FRAME = 1 << 20


def frames(stream: BinaryIO, warn: Warn) -> Iterator[Frame]:
    octets = stream.read(pcap.FileHdr.__hdr_len__)
    if len(octets) < pcap.FileHdr.__hdr_len__:
        raise BadInput("the capture is cut off in its file header")
    magic = int.from_bytes(octets[:4])
    header = (pcap.LEFileHdr if magic in _LITTLE_ENDIAN else pcap.FileHdr)(octets)
    link_type = header.linktype & 0xFFFF  # the upper bits tell of frame check sequences
    if link_type not in LINK_TYPES:
        raise BadInput(unreadable(link_type))
    record_header = pcap.MAGIC_TO_PKT_HDR[magic]
    ticks_a_second = 10**9 if magic in _NANOSECONDS else 10**6
    for number in count(1):
        octets = stream.read(record_header.__hdr_len__)
        if not octets:
            return
        if len(octets) < record_header.__hdr_len__:
            break
        record = record_header(octets)
        if record.caplen > _LARGEST_FRAME:
            raise BadInput(f"the capture is damaged: frame {number} claims {record.caplen} octets")
        data = stream.read(record.caplen)
        yield Frame(number, record.tv_sec + record.tv_usec / ticks_a_second, 0, link_type, data)
        if len(data) < record.caplen:
            break
    warn(f"the capture is cut off in frame {number}")
