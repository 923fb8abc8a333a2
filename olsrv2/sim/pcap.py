"""Everything sent, as a capture file: each packet once, whoever heard it."""

from typing import Any, BinaryIO

import dpkt

from olsrv2.multicast.frames import mac_of
from olsrv2.sim.profiles import address_of
from olsrv2.sim.scheduler import EPOCH
from olsrv2.sim.traffic import Frame
from rfc5444.address import IPV4, family_of, host
from rfc5444.carrier import Wire

_BROADCAST = b"\xff" * 4
_LOCAL_MAC_PREFIX = b"\x02\x00"
_UDP_HEADER = 8


class PcapWriter:
    def __init__(self, file: BinaryIO) -> None:
        self._writer = dpkt.pcap.Writer(file, snaplen=262_144)

    def write(self, at: float, frame: Frame) -> None:
        """The MAC address is the true sender's, so it gives a replayer away."""
        mac = _LOCAL_MAC_PREFIX + address_of(frame.sender)[:-1]
        ip = _routing_packet(frame, frame.wire) if frame.wire else dpkt.ip.IP(frame.data)
        group_mac = b"\xff" * 6 if ip.dst == _BROADCAST else mac_of(host(ip.dst))
        ethernet = dpkt.ethernet.Ethernet(src=mac, dst=group_mac, data=ip)
        # Rounded here, because dpkt would round a fraction up to a million microseconds.
        self._writer.writepkt(bytes(ethernet), EPOCH + round(at, 6))


def _routing_packet(frame: Frame, wire: Wire) -> Any:
    length = _UDP_HEADER + len(frame.data)
    source, family = frame.source[:-1], family_of(frame.source)
    port, group = wire.udp_port, wire.groups[family][:-1]
    udp = dpkt.udp.UDP(sport=port, dport=port, ulen=length, data=frame.data)
    protocol = dpkt.ip.IP_PROTO_UDP
    if family == IPV4:
        return dpkt.ip.IP(src=source, dst=group, ttl=1, p=protocol, data=udp)
    return dpkt.ip6.IP6(src=source, dst=group, hlim=1, nxt=protocol, plen=length, data=udp)
