"""Everything sent, as a capture file: each packet once, whoever heard it."""

from typing import BinaryIO

import dpkt

from olsrv2.sim.profiles import address_of
from olsrv2.sim.scheduler import EPOCH
from olsrv2.sim.traffic import Frame
from rfc5444.address import IPV4

_BROADCAST = b"\xff" * 4
_GROUP_MAC_PREFIX = b"\x01\x00\x5e"  # RFC 1112 §6.4
_LOCAL_MAC_PREFIX = b"\x02\x00"
_UDP_HEADER = 8


class PcapWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._writer = dpkt.pcap.Writer(file, snaplen=262_144)

    def write(self, at: float, frame: Frame) -> None:
        """The MAC address is the true sender's, so it gives a replayer away."""
        length = _UDP_HEADER + len(frame.data)
        port, group = frame.wire.udp_port, frame.wire.groups[IPV4][:-1]
        udp = dpkt.udp.UDP(sport=port, dport=port, ulen=length, data=frame.data)
        ip = dpkt.ip.IP(src=frame.source[:-1], dst=group, ttl=1, p=dpkt.ip.IP_PROTO_UDP, data=udp)
        mac = _LOCAL_MAC_PREFIX + address_of(frame.sender)[:-1]
        group_mac = b"\xff" * 6 if group == _BROADCAST else _GROUP_MAC_PREFIX + group[1:]
        ethernet = dpkt.ethernet.Ethernet(src=mac, dst=group_mac, data=ip)
        # Rounded here, because dpkt would round a fraction up to a million microseconds.
        self._writer.writepkt(bytes(ethernet), EPOCH + round(at, 6))
