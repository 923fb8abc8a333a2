"""What a DLEP modem could send: to discovery, to a session, and to `olsrv2 decode`."""

from random import Random

from olsrv2.decode.as_json import as_json
from olsrv2.decode.as_text import as_text
from olsrv2.decode.datagrams import manet_packets
from olsrv2.decode.dissection import dissect
from olsrv2.decode.records import Frame, Recorded
from olsrv2.radio.dlep.discovery import offered_points
from olsrv2.radio.dlep.session import Session, State
from olsrv2.radio.dlep.wire import MessageStream
from rfc5444 import Timeline, parse_address
from tests.decode.captures import RAW, ipv4, tcp
from tests.radio.dlep import octets

_SOURCE = parse_address("192.0.2.1")


def modem(data):
    offered_points(data, _SOURCE, 255, lambda address: True)
    whole = _converse(octets.acceptance() + data, 100_000)
    assert _converse(octets.acceptance() + data, 7) == whole  # however TCP cuts it
    _converse(data, 50, seconds_a_read=0.9)
    segments = [tcp(data[:40], 0), tcp(data[40:], 40), data[:60], data[60:]]
    frames = [Frame(1, None, 0, RAW, ipv4(each, protocol=6)) for each in segments]
    for recorded in [Recorded(data=data, frame=1, udp_port=854), *manet_packets(frames, print)]:
        packet = dissect(recorded, None)
        assert as_json(packet) and as_text(packet).replace("\n", "").isprintable()


def _converse(data, size, seconds_a_read=0):
    timeline = Timeline(Random(0))
    session = Session(timeline, 1)
    stations = {}
    for at in range(0, len(data), size):
        session.receive(data[at : at + size])
        timeline.advance(timeline.now + seconds_a_read, 0)
        lost, changed = session.destinations.take_changes()
        stations = {mac: each for mac, each in stations.items() if mac not in lost}
        stations |= {each.mac: each for each in changed}
    assert stations.keys() == session.destinations.by_mac.keys()
    assert all(0 not in (each.rx_bitrate, each.tx_bitrate) for each in stations.values())
    output, stream = session.take_output(), MessageStream()
    for message in stream.feed(output):
        message.items()
    assert not stream.unfinished
    for _ in range(2):  # silence ends every session
        timeline.advance(timeline.now + 1e8, 0)
    assert session.state is State.RESET and session.ending.isprintable()
    return output, stations


def seeds():
    addresses = octets.address("10.0.0.2"), octets.address("fd00::2")
    others = octets.tlv(10, bytes([1, 10, 0, 0, 0, 8])), octets.tlv(18, b"\x32")
    life = octets.up(octets.rates(6, 12), *addresses, *others) + octets.update(*addresses)
    yield life + octets.tlv(3, octets.rates(1, 0)) + octets.HEARTBEAT + octets.down()
    yield octets.acceptance() + life + octets.termination(255)
    yield octets.offer(octets.point("192.0.2.1", 854), octets.point("fe80::1", tls=True))
    yield octets.tlv(999, octets.tlv(6, b"\0\1")) + octets.tlv(6)
    yield tcp(life, 5)
