"""Datagrams that dpkt writes and reads, so that no test takes the router's word for a format."""

import socket
import struct

import dpkt

from rfc5444.address import IPV4, IPV6

GROUPS = {IPV4: "239.2.3.1", IPV6: "ff05::1:3"}
SOURCES = {IPV4: "192.168.7.100", IPV6: "fd07::100"}
UDP, ESP, AH = 17, 50, 51
DF, MF = 0x4000, 0x2000


def packed(text):
    return socket.inet_pton(socket.AF_INET6 if ":" in text else socket.AF_INET, text)


def ip(body, family=IPV4, *, protocol=UDP, source=None, group=None, ttl=64, **ipv4):
    """`body` is all that follows the IP header. The Identification is 0 unless `id` is given."""
    ends = {"src": packed(source or SOURCES[family]), "dst": packed(group or GROUPS[family])}
    if family == IPV6:
        return dpkt.ip6.IP6(nxt=protocol, hlim=ttl, plen=len(body), **ends).pack_hdr() + body
    flags, options = ipv4.pop("flags", 0), ipv4.pop("options", b"")
    size = 20 + len(options)
    header = dpkt.ip.IP(p=protocol, ttl=ttl, _flags_offset=flags, **ends, **ipv4)
    header.hl, header.len = size // 4, size + len(body)
    header.sum = dpkt.in_cksum(header.pack_hdr() + options)
    return header.pack_hdr() + options + body


def segment(payload, family=IPV4, source=None, group=None):
    """A UDP header, with its checksum, and the payload."""
    header = struct.pack("!HHH", 6969, 6969, 8 + len(payload))
    ends = packed(source or SOURCES[family]) + packed(group or GROUPS[family])
    checksum = dpkt.in_cksum(ends + bytes((0, UDP)) + header[4:] + header + bytes(2) + payload)
    return header + (checksum or 0xFFFF).to_bytes(2) + payload


def udp(payload=b"position", family=IPV4, *, source=None, group=None, **header):
    return ip(segment(payload, family, source, group), family, source=source, group=group, **header)


def fragments(body, family, size, identification=7):
    """As a sender's kernel cuts them (RFC 791 §3.2, RFC 8200 §4.5)."""
    for at in range(0, len(body), size):
        share, more = body[at : at + size], at + size < len(body)
        if family == IPV4:
            yield ip(share, id=identification, flags=MF * more | at // 8)
        else:
            header = struct.pack("!BxHI", UDP, at | more, identification)
            yield ip(header + share, IPV6, protocol=44)


def ttl_of(data):
    return data[8] if data[0] >> 4 == 4 else data[7]


def without_ttl(data):
    """Nor IPv4's header checksum, which follows it."""
    return data[:8] + data[9:10] + data[12:] if data[0] >> 4 == 4 else data[:7] + data[8:]


def _piece(data):
    """What identifies its datagram, its offset, whether more follows, and its octets."""
    if data[0] >> 4 == 4:
        header = dpkt.ip.IP(data)
        size = 4 * header.hl
        assert dpkt.in_cksum(data[:size]) == 0 and header.len == len(data)
        offset = 8 * (int.from_bytes(data[6:8]) & 0x1FFF)
        assert not (header.df and (header.mf or offset))
        return (header.src, header.dst, header.p, header.id), offset, header.mf, data[size:]
    assert int.from_bytes(data[4:6]) == len(data) - 40
    following, rest = data[6], data[40:]
    if following == 0:
        header = dpkt.ip6.IP6HopOptsHeader(rest)
        following, rest = header.nxt, rest[header.length :]
    if following != 44:
        return data[8:40], 0, False, rest
    header = dpkt.ip6.IP6FragmentHeader(rest)
    return (data[8:40], header.nxt, header.id), 8 * header.frag_off, header.m_flag, rest[8:]


def reassembled(datagrams):
    """What follows the IP headers, for each datagram that is complete. Nothing may be left over."""
    bodies, waiting = [], {}
    for data in datagrams:
        key, offset, more, share = _piece(data)
        pieces = waiting.setdefault(key, {})
        assert offset not in pieces and not (more and len(share) % 8)
        pieces[offset] = share, more
        body, more = b"", True
        while more and len(body) in pieces:
            share, more = pieces[len(body)]
            body += share
        if not more:
            bodies.append(body)
            del waiting[key]
    assert not waiting
    return bodies


def payloads(datagrams):
    """What a UDP socket would be given."""
    return [body[8:] for body in reassembled(datagrams)]
