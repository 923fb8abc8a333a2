"""Frames and capture files, put together from their specifications."""

import struct
from ipaddress import ip_address

ETHERNET, RAW, COOKED, COOKED_V2, RADIOTAP = 1, 101, 113, 276, 127


def numbered(number):
    """An RFC 5444 packet with a sequence number and one empty message."""
    return b"\x08" + number.to_bytes(2) + bytes.fromhex("010300060000")


def udp(payload, port=269):
    return struct.pack("!HHHH", port, port, 8 + len(payload), 0) + payload


def tcp(payload, sequence, port=854, flags=0x10):
    return struct.pack("!HHI4xBB6x", port, 40000, sequence, 5 << 4, flags) + payload


def ipv4(payload, source="10.0.0.1", protocol=17, ident=0, offset=0, more=False, options=b""):
    size = 20 + len(options)
    flags = more << 13 | offset // 8
    fields = (0x40 | size // 4, size + len(payload), ident, flags, 1, protocol)
    addresses = ip_address(source).packed + ip_address("224.0.0.109").packed
    return struct.pack("!BxHHHBBxx", *fields) + addresses + options + payload


def ipv6(payload, source="fe80::1", protocol=17):
    addresses = ip_address(source).packed + ip_address("ff02::6d").packed
    return struct.pack("!IHBB", 6 << 28, len(payload), protocol, 1) + addresses + payload


def ip(payload, source="10.0.0.1"):
    if ":" not in source:
        return ipv4(udp(payload), source)
    # Over IPv6 the UDP checksum is not optional.
    packet = ipv6(udp(payload), source)
    summed = packet[8:] + bytes(len(payload) % 2) + packet[4:6] + b"\0\x11"
    return packet[:46] + (0xFFFF - int.from_bytes(summed) % 0xFFFF).to_bytes(2) + packet[48:]


def ethertype(packet):
    return b"\x08\x00" if packet[0] >> 4 == 4 else b"\x86\xdd"


def ethernet(packet, tags=b""):
    return (b"\x02" * 12 + tags + ethertype(packet) + packet).ljust(60, b"\0")


def cooked(packet):
    return struct.pack("!HHH8x", 2, 1, 6) + ethertype(packet) + packet


def cooked_v2(packet):
    return ethertype(packet) + struct.pack("!xxIHBB8x", 3, 1, 2, 6) + packet


def pcap_header(link_type=RAW, order="<", magic=0xA1B2C3D4):
    return struct.pack(order + "IHHIIII", magic, 2, 4, 0, 0, 262144, link_type)


def record(frame, order="<", seconds=1000, fraction=0, snap=None):
    kept = frame[:snap]
    return struct.pack(order + "IIII", seconds, fraction, len(kept), len(frame)) + kept


def pcap(frames, link_type=RAW):
    return pcap_header(link_type) + b"".join(map(record, frames))


def padded(octets):
    return octets + bytes(-len(octets) % 4)


def block(kind, body, order="<"):
    size = struct.pack(order + "I", 12 + len(padded(body)))
    return struct.pack(order + "I", kind) + size + padded(body) + size


def option(code, value, order="<"):
    return struct.pack(order + "HH", code, len(value)) + padded(value)


def section(order="<"):
    return block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order)


def interface(link_type, order="<", options=b""):
    return block(1, struct.pack(order + "HxxI", link_type, 0) + options, order)


def enhanced(frame, index=0, order="<", ticks=0, options=b""):
    fields = struct.pack(order + "IIIII", index, *divmod(ticks, 2**32), len(frame), len(frame))
    return block(6, fields + padded(frame) + options, order)
