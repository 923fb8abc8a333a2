"""Everything sent, as a capture file: each packet once, whoever heard it."""

from typing import BinaryIO

import dpkt

from olsrv2.sim.profiles import address_of
from olsrv2.sim.scheduler import EPOCH
from olsrv2.sim.traffic import Frame
from rfc5444.address import IPV4, family_of

_BROADCAST = b"\xff" * 4
_GROUP_MAC_PREFIX = b"\x01\x00\x5e"  # RFC 1112 §6.4
_IPV6_GROUP_MAC_PREFIX = b"\x33\x33"  # RFC 2464 §7
_LOCAL_MAC_PREFIX = b"\x02\x00"
_UDP_HEADER = 8


class PcapWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._writer = dpkt.pcap.Writer(file, snaplen=262_144)

    def write(self, at: float, frame: Frame) -> None:
        """The MAC address is the true sender's, so it gives a replayer away."""
        length = _UDP_HEADER + len(frame.data)
        source, family = frame.source[:-1], family_of(frame.source)
        port, group = frame.wire.udp_port, frame.wire.groups[family][:-1]
        udp = dpkt.udp.UDP(sport=port, dport=port, ulen=length, data=frame.data)
        mac = _LOCAL_MAC_PREFIX + address_of(frame.sender)[:-1]
        protocol = dpkt.ip.IP_PROTO_UDP
        if family == IPV4:
            ip = dpkt.ip.IP(src=source, dst=group, ttl=1, p=protocol, data=udp)
            group_mac = b"\xff" * 6 if group == _BROADCAST else _GROUP_MAC_PREFIX + group[1:]
        else:
            ip = dpkt.ip6.IP6(src=source, dst=group, hlim=1, nxt=protocol, plen=length, data=udp)
            group_mac = _IPV6_GROUP_MAC_PREFIX + group[-4:]
        ethernet = dpkt.ethernet.Ethernet(src=mac, dst=group_mac, data=ip)
        # Rounded here, because dpkt would round a fraction up to a million microseconds.
        self._writer.writepkt(bytes(ethernet), EPOCH + round(at, 6))
