"""Packets into a real router: as an outsider sends them, and signed, as an insider does.

An input is a series of steps between separators. A step's first octet chooses the time that
passes and the source; the rest is a packet, or a message that the harness completes and signs.
"""

import json
from functools import cache
from random import Random

from olsrv2.reports.status import REPORTS
from rfc5444 import Timeline, Tlv, encode_message, parse_address
from rfc5444.address import IPV4, IPV6
from rfc5444.raw import scan_packet
from rfc5444.refusals import Refused
from rfc5444.writer import encode_packet_header
from security.layer import SecurityLayer
from tests.mesh import RADIO, Mesh
from tests.nhdp.hellos import SYMMETRIC, hello, validity
from tests.protocol.constraints import check_router, check_routes
from tests.protocol.messages import (
    FLOOD_ROUTE,
    LINK_IN,
    complete,
    gateway,
    greet,
    incomplete,
    metric,
    part,
    reaches,
    tc,
    willing,
)

SEPARATOR = b"\xfe\xed\xfa"
_MOST_STEPS = 12
_PAUSES = (0, 0, 0.01, 0.1, 1, 2.5, 7, 20)
_SOURCES = tuple(map(parse_address, ("10.0.0.2", "10.0.0.9", "fe80::2", "10.0.0.1")))
_BOTH = (IPV4, IPV6)


def _steps(data):
    for step in data.split(SEPARATOR)[:_MOST_STEPS]:
        if step:
            yield _PAUSES[step[0] & 7], _SOURCES[step[0] >> 3 & 3], step[1:]


def _step(pause, source, octets):
    return bytes([_PAUSES.index(pause) | _SOURCES.index(source) << 3]) + octets


def _router(**security):
    network = [{"prefix": "192.168.1.0/24"}]
    return Mesh(router={"metric": "dat"}, security=security).add(families=_BOTH, network=network)


def _check(node):
    check_router(node)
    check_routes(node)
    json.dumps([report(node.router) for report in REPORTS.values()], allow_nan=False)


def _recording(**security):
    """What the second router of a chain sends while the chain forms."""
    mesh = Mesh(security=security)
    _, second, _, last = mesh.chain(4, families=_BOTH)
    last.configure(network=[{"prefix": "0.0.0.0/0"}, {"prefix": "fd07::/48", "distance": 3}])
    mesh.run(3)
    return [sent for sent in mesh.sent if sent.node is second]


@cache
def _outsiders_router():
    return _router()


def outsider(data):
    """Whatever comes without the key leaves nothing behind but counts."""
    node = _outsiders_router()
    for _, source, packet in _steps(data):
        node.receive(RADIO, source, packet)
    node.router.multiplexer.failures.available_at = 0  # or the rate limit would end the run
    assert not node.router.multiplexer.counters["messages_received"]
    assert not node.router.security.key_use


def outsider_seeds():
    other_key = [{"hex": "11" * 32}, {"hex": "22" * 16, "id": "k2", "algorithm": "aes-cmac"}]
    for security in ({"key": other_key}, {"key": other_key, "packet_icv": True}, {"mode": "off"}):
        for sent in _recording(**security):
            yield _step(0, sent.source, sent.data)


def insider(data):
    """Whatever a holder of the key says, the RFCs' constraints hold and all we send is sound."""
    node = _router()
    mesh = node.mesh
    greet(node, roles=[FLOOD_ROUTE])
    us = ("fe80::1", SYMMETRIC, metric(1, LINK_IN), FLOOD_ROUTE)
    tlvs = [validity(1024), willing()]
    node.inject(hello(us, tlvs=tlvs, originator=parse_address("fd00::2")), "fe80::2")
    for number, (pause, source, message) in enumerate(_steps(data)):
        mesh.run(pause)
        message = message[:2] + len(message).to_bytes(2) + message[4:]
        clock = Timeline(Random(0), mesh.now, node.wall)
        try:
            if not scan_packet(encode_packet_header(None) + message).messages:
                continue
            signed = SecurityLayer(clock, node.router.config.security).seal(message, source)
        except Refused:  # too broken to be signed: that is the outsider's ground
            continue
        node.receive(RADIO, source, encode_packet_header(number * number) + signed)
    mesh.run(0.6)
    _check(node)
    assert all(sent.messages for sent in mesh.sent if _is_all_ours(sent.data, node))


def _is_all_ours(packet, node):
    """Relayed messages go on unread, however broken."""
    ours = node.router.originators()
    return all(message.originator in ours for message in scan_packet(packet).messages)


def insider_seeds():
    steps = [
        _step(0.1, sent.source, message.data)
        for sent in _recording(mode="off")
        for message in scan_packet(sent.data).messages
    ]
    for start in range(0, len(steps), 3):
        yield SEPARATOR.join(steps[start : start + 6])
    network = ("0.0.0.0/0", gateway(2), metric(5))
    made = [
        tc(1, [complete(65535)], reaches("10.0.0.7"), network),
        tc(2, [incomplete(0), part(0, 2)], reaches("10.0.0.8")),
        tc(3, [incomplete(0), part(1, 2)], reaches("10.0.0.7"), network, seconds=6),
        tc(9, [complete(4)], network, originator="10.0.0.7", seconds=2),
        tc(900, [complete(60000)], reaches("10.0.0.1")),
    ]
    yield SEPARATOR.join(_step(1, _SOURCES[1], encode_message(message)) for message in made)
    source = Tlv(224, 0, bytes.fromhex("3020010db8000b"))
    uplinks = [
        ("2001:db8:a::/48", Tlv(10, 2, b"\1"), metric(5)),
        ("2001:db8:f::/48", Tlv(10, 1, b"\1"), source, metric(5)),
    ]
    by_source = [
        tc(1, [complete(1), Tlv(7, 2)], reaches("fd00::7"), *uplinks, originator="fd00::2"),
        tc(1, [incomplete(1), Tlv(7, 2)], *uplinks, originator="fd00::7", seconds=2),
        tc(2, [complete(2)], *uplinks, originator="fd00::2"),
    ]
    for count in (2, 3):
        steps = [_step(1, _SOURCES[2], encode_message(each)) for each in by_source[:count]]
        yield SEPARATOR.join(steps)
