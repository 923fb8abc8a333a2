"""Frames from programs, hosts, neighbours and other routers on a cable, through the forwarder.

An input is a series of steps: an octet that says what happens, a length of two octets, and a frame.
"""

from functools import cache
from random import Random

import dpkt

from olsrv2.config.schema import MulticastSection
from olsrv2.multicast.datagram import read_datagram
from olsrv2.multicast.forwarding import Forwarder
from olsrv2.multicast.frames import Frame
from olsrv2.multicast.lan import Lan, write_announcement
from olsrv2.multicast.relays import SmfRelays
from rfc5444 import Timeline, parse_address
from rfc5444.address import IPV4, IPV6
from tests.mesh import RADIO
from tests.multicast.datagrams import ESP, GROUPS, fragments, ip, segment, udp, without_ttl
from tests.multicast.rig import HOST_MAC, LAN, Network, neighbor_mac

_PROGRAM, _HOST, _PEER, _SELECTOR, _NEIGHBOR, _STRANGER, _ANNOUNCEMENT, _WAIT = range(8)
_MEND, _LACKS_CHECKSUM, _TWICE, _LONGER, _OTHER_PEER = 8, 16, 32, 64, 128
_MTUS = {RADIO: 1280, LAN: 1400}
_GROUPS = tuple(map(parse_address, ("239.0.0.0/8", "ff05::/16")))
_SECTION = MulticastSection(groups=_GROUPS, raise_ttl=tuple(map(parse_address, GROUPS.values())))
_IN_MESH = {_SELECTOR: "10.0.0.1", _NEIGHBOR: "10.0.0.4", _STRANGER: "10.0.0.9"}


@cache
def _relays():
    """Of router 2, which relays for 1 and 3 but not for 4. Data changes nothing in them."""
    network = Network()
    both = {"families": (IPV4, IPV6)}
    a, b, c = (network.add(**both) for _ in range(3))
    network.join(a, b, c)
    network.join(b, network.mesh.add(**both))
    # These listen to the same HELLOs as the router's own, which it keeps to itself.
    relays = {each: SmfRelays(b.node.instance(each).neighbors, each) for each in (IPV4, IPV6)}
    network.settle()
    for each in relays.values():
        each.interfaces = [RADIO]
    return relays


class _Host:
    def __init__(self):
        self.sent = []
        self.delivered = []

    def transmit(self, interface, ethertype, mac, data):
        datagram = read_datagram(data)
        assert datagram.data == data and len(data) <= _MTUS[interface] and len(mac) == 6
        if ethertype == 0x0800:
            assert data[0] >> 4 == 4 and dpkt.in_cksum(data[: 4 * (data[0] & 15)]) == 0
            assert data[8] and data[16] == 239
        else:
            assert data[0] >> 4 == 6 and ethertype == 0x86DD
            assert data[7] and data[24:26] == b"\xff\5"
        self.sent.append((interface, mac, without_ttl(data)))
        return True

    def deliver(self, group, data):
        assert read_datagram(data).group == group
        self.delivered.append(data)


def frames(data):
    timeline, host = Timeline(Random(0), 0, 0), _Host()
    forwarder = Forwarder(timeline, _relays(), host)
    forwarder.configure(_SECTION, 1e9)
    forwarder.mtus = _MTUS
    lan = forwarder.lans[LAN] = Lan(timeline, neighbor_mac("192.168.7.2"), _GROUPS, len)
    timeline.advance(1, 1)
    for address in _IN_MESH.values():
        for source in (address, f"fe80::{address[-1]}"):
            forwarder.note_sender(RADIO, neighbor_mac(address), parse_address(source))
    while len(data) >= 3:
        flags, end = data[0], 3 + int.from_bytes(data[1:3])
        octets, data = data[3:end] + bytes(1300 if flags & _LONGER else 0), data[end:]
        octets = _mended(octets) if flags & _MEND else octets
        kind, peer = flags & 7, neighbor_mac(f"192.168.7.{3 if flags & _OTHER_PEER else 1}")
        frame = Frame(octets, HOST_MAC, lacks_checksum=bool(flags & _LACKS_CHECKSUM))
        for is_copy in (False, True)[: 2 if flags & _TWICE else 1]:
            host.sent, host.delivered = [], []
            if kind == _PROGRAM:
                forwarder.originate(octets)
            elif kind == _HOST:
                forwarder.receive(LAN, frame)
            elif kind == _PEER:
                forwarder.receive(LAN, frame._replace(sender=peer, is_unicast=True))
            elif kind in _IN_MESH:
                forwarder.receive(RADIO, frame._replace(sender=neighbor_mac(_IN_MESH[kind])))
                assert not (is_copy or kind == _STRANGER) or host.sent == host.delivered == []
                assert kind == _SELECTOR or all(each[0] == LAN for each in host.sent)
            elif kind == _ANNOUNCEMENT:
                lan.receive(frame._replace(sender=peer))
            else:
                timeline.advance(timeline.now + 3, timeline.now + 3)
            assert len(host.delivered) <= 1 and len(set(host.sent)) == len(host.sent)


def _mended(data):
    """With the length and the checksum right, which random changes seldom leave them."""
    if len(data) < 40:
        return data
    if data[0] >> 4 == 6:
        return data[:4] + (len(data) - 40).to_bytes(2) + data[6:]
    data = data[:2] + len(data).to_bytes(2) + data[4:10] + bytes(2) + data[12:]
    return data[:10] + dpkt.in_cksum(data[: 4 * (data[0] & 15)]).to_bytes(2) + data[12:]


def _step(flags, data=b""):
    return bytes((flags,)) + len(data).to_bytes(2) + data


def seeds():
    datagrams = [udp(bytes(20), options=b"\x94\4\0\0", ttl=1)]
    datagrams.append(ip(bytes.fromhex("3c00050200000100 1100010400000000"), IPV6, protocol=0))
    for family in (IPV4, IPV6):
        datagrams += [udp(bytes(20), family), ip(bytes(24), family, protocol=ESP)]
        datagrams += fragments(segment(bytes(40), family), family, 24)
    announcement = write_announcement(_GROUPS, is_starting=True)
    for data in datagrams:
        for kind in (_PROGRAM, _HOST, _SELECTOR, _NEIGHBOR, _STRANGER):
            first = _step(kind | _MEND | _TWICE, data)
            yield first + _step(kind | _MEND | _TWICE | _LONGER | _LACKS_CHECKSUM, data)
        for peer in (0, _OTHER_PEER):
            heard = _step(_ANNOUNCEMENT | peer, announcement) + _step(_PEER | _MEND | peer, data)
            yield heard + _step(_WAIT | _TWICE) + _step(_HOST | _MEND, data)
