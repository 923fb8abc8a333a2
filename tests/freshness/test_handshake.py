"""The timestamp exchange: its messages, its cost, and its intervals."""

import hmac
from itertools import pairwise

import pytest

from rfc5444 import Message, Tlv, encode_message, parse_address
from tests.freshness.rig import (
    ASKS,
    ECHOES,
    EXCHANGE,
    INTERVALS,
    TC,
    ClocklessMesh,
    holds,
    own,
    value,
)
from tests.mesh import RADIO

PEER = parse_address("10.0.9.9")
SLOW = {"hello_interval": 30}


def chunks(octets, size):
    return [octets[at : at + size] for at in range(0, len(octets), size)]


def stamp(name, ticks=0):
    return name.to_bytes(5) + ticks.to_bytes(3)


def interval(name, start=0, length=3600 * 1024):
    return Tlv(INTERVALS, 0, name.to_bytes(5) + start.to_bytes(6) + length.to_bytes(3))


def tell(node, *tlvs, flooded=False, source=PEER, secret=b"\x5a" * 32):
    """An exchange message as in docs/reference/freshness-formats.md, signed as RFC 7182 does."""

    def encoded(tlvs, hop_limit):
        hops = (hop_limit, hop_limit and 1) if flooded else (None, None)
        return encode_message(Message(EXCHANGE, 4, PEER, *hops, 1, tlvs))

    selector = b"\3\3\0"
    icv = hmac.digest(secret, selector + encoded(tlvs, 0), "sha256")[:16]
    node.receive(RADIO, source, b"\0" + encoded((*tlvs, Tlv(5, 1, selector + icv)), 254))


def handshakes(node):
    return node.router.multiplexer.counters["handshakes"]


@pytest.fixture
def mesh():
    return ClocklessMesh("handshake")


def test_a_peer_that_follows_the_document_is_asked_proven_and_answered(mesh):
    node = mesh.add()
    tell(node, interval(7), Tlv(6, 0, stamp(7, 5)))
    mesh.run(0.5)
    ((_, question),) = node.messages(EXCHANGE)
    assert (question.hop_limit, value(question, ASKS)) == (None, stamp(7, 5))
    assert value(question, INTERVALS)[:5] == value(question, 6)[:5]
    assert handshakes(node) == 0
    tell(node, interval(7), Tlv(ASKS, 0, stamp(8) + value(question, 6)), Tlv(6, 0, stamp(7, 512)))
    mesh.run(5)
    (_, (_, answer)) = node.messages(EXCHANGE)
    assert (value(answer, ASKS), value(answer, ECHOES)) == (b"", stamp(7, 512))
    assert handshakes(node) == 1


@pytest.mark.parametrize("case", ["true", "old", "future", "misaligned", "wrong key"])
def test_only_an_authentic_echo_of_a_recent_value_is_proof(case):
    mesh = ClocklessMesh("handshake", security={"mode": "permissive"})
    node = mesh.add()
    mesh.run(1)
    ours = value(node.messages(0)[0][1], 6)
    mesh.run(21 if case == "old" else 1)
    echo = {"future": ours[:5] + b"\1\0\0", "misaligned": bytes(4) + ours + bytes(4)}.get(
        case, ours
    )
    key = {"secret": b"another"} if case == "wrong key" else {}
    tell(node, interval(7), Tlv(ECHOES, 0, echo), Tlv(6, 0, stamp(7)), **key)
    assert handshakes(node) == (case == "true")


@pytest.mark.parametrize(
    "tlvs",
    [
        [],
        [interval(8)],
        [interval(7, length=5)],
        [interval(7), interval(7)],
        [Tlv(INTERVALS, 0, interval(7).value * 4)],
        [Tlv(INTERVALS, 0, interval(7).value[:-1])],
        [interval(7), Tlv(ASKS, 0, bytes(9))],
    ],
)
def test_an_ill_formed_exchange_message_is_refused(mesh, tlvs):
    node = mesh.add()
    tell(node, *tlvs, Tlv(6, 0, stamp(7, 5)))
    assert node.refusals() == {"invalid-exchange": 1}


def test_many_questions_are_split_to_the_packet_size():
    mesh = ClocklessMesh("handshake", router={"max_packet_size": 300})
    node = mesh.add()
    for name in range(100):
        tell(node, interval(name), Tlv(6, 0, stamp(name)))
    mesh.run(3)
    asked = [each for _, m in node.messages(EXCHANGE) for each in chunks(value(m, ASKS), 8)]
    assert asked == [stamp(name) for name in range(100)]
    assert 250 < max(len(sent.data) for sent in mesh.sent) <= 300


def test_endless_unproven_messages_get_few_questions_and_few_relays(mesh):
    _, relay, neighbor = mesh.chain(3)
    mesh.run(10)
    for number in range(300):
        tlvs = interval(7), Tlv(6, 0, stamp(7, 1024 * number))
        tell(relay, *tlvs, flooded=True, source=neighbor.address)
        mesh.run(1)
    assert sum(m.originator == PEER for _, m in relay.messages(EXCHANGE)) == 32
    assert 20 <= len(own(relay, EXCHANGE, since=10)) <= 22 + 300 / 30

    newcomer = mesh.add()
    mesh.join(newcomer, neighbor)
    mesh.run_until(mesh.is_routed, within=10)


def test_a_tc_that_comes_before_the_handshake_is_used_and_relayed_after_it(mesh):
    far, relay, neighbor, gateway = mesh.chain(4, start=False)
    for node in (far, relay, neighbor):
        node.start()
    mesh.run(30)
    gateway.tables = gateway.tables | {"network": [{"prefix": "192.168.7.0/24"}]}

    def its_tcs(sent):
        return [m for m in sent.messages if m.type == TC and m.originator == gateway.address]

    first = []

    def drop(sent, to):
        """The relay gets one TC of the gateway's, and for 3 s no answer."""
        if to is not relay:
            return False
        if its_tcs(sent):
            first.append(sent.at)
            return len(first) > 1
        return holds(sent, EXCHANGE) and (not first or sent.at < first[0] + 3)

    mesh.drop = drop
    gateway.start()
    mesh.run_until(lambda: far.route("192.168.7.0/24"), within=20)
    assert mesh.now > first[0] + 3


def test_a_short_question_is_relayed_twice_in_two_packets_and_a_periodic_message_once(mesh):
    _, relay, neighbor = mesh.chain(3)
    mesh.run(10)
    tell(relay, interval(7), Tlv(6, 0, stamp(7)), flooded=True, source=neighbor.address)
    question = interval(8), Tlv(ASKS, 0, stamp(9)), Tlv(6, 0, stamp(8))
    tell(relay, *question, flooded=True, source=neighbor.address)
    mesh.run(5)
    relayed = [(at, value(m, 6)) for at, m in relay.messages(EXCHANGE) if m.originator == PEER]
    assert sorted(each for _, each in set(relayed)) == [stamp(7), stamp(8), stamp(8)]


def test_a_quiet_router_speaks_again_for_one_that_has_only_now_proven_it(mesh):
    _, middle, _ = mesh.chain(3)
    mesh.run(200)

    assert not own(middle, TC, since=mesh.now - 5)
    tell(middle, interval(7), Tlv(ASKS, 0, value(own(middle, 0)[-1][1], 6)), Tlv(6, 0, stamp(7)))
    mesh.run(3)
    assert own(middle, TC, since=mesh.now - 3)


def test_intervals_roll_over_in_four_steps_and_a_settled_mesh_echoes_nothing():
    mesh = ClocklessMesh("handshake", router=SLOW)
    nodes = mesh.chain(4)
    mesh.run(300)
    before = [handshakes(node) for node in nodes]
    for _ in range(16):
        mesh.run(500)
        assert mesh.is_routed()
    assert [handshakes(node) for node in nodes] == before
    for node in nodes:
        messages = own(node, EXCHANGE, since=300)
        assert not any(value(m, ASKS) + value(m, ECHOES) for _, m in messages)
        assert all(450 <= b - a <= 600 for (a, _), (b, _) in pairwise(messages))
        used = list(dict.fromkeys(value(m, 6)[:5] for _, m in own(node, 0)))
        assert len(used) == 3
        listed = [[each[:5] for each in chunks(value(m, INTERVALS), 14)] for _, m in messages]
        assert used[:2] in listed and [used[1]] in listed
        assert node.refusals() == {}


def test_halves_that_were_apart_for_hours_meet_again():
    mesh = ClocklessMesh("handshake", router=SLOW)
    nodes = mesh.chain(6)
    mesh.run_until(mesh.is_routed, within=200)
    mesh.cut(nodes[2], nodes[3])
    mesh.run(8000)
    mesh.join(nodes[2], nodes[3])
    mesh.run_until(mesh.is_routed, within=90)


@pytest.mark.parametrize("rate", [0.99, 1.01])
def test_a_clock_that_drifts_costs_no_link(mesh, rate):
    """A hundred times the drift of a poor crystal."""
    node = mesh.add()
    asked = 0
    for _ in range(750):
        ticks = int(mesh.now * rate * 1024)
        tlvs = (Tlv(1, 0, b"\x64"), Tlv(6, 0, stamp(7, ticks)))
        content = encode_message(Message(0, 4, PEER, tlvs=tlvs))
        icv = hmac.digest(b"\x5a" * 32, b"\4" + PEER[:4] + b"\3\3\0" + content, "sha256")[:16]
        signed = Message(0, 4, PEER, tlvs=(*tlvs, Tlv(5, 2, b"\3\3\0" + icv)))
        sent = len(mesh.sent)
        node.receive(RADIO, PEER, b"\0" + encode_message(signed))
        mesh.run(0.25)
        for message in [m for each in mesh.sent[sent:] for m in each.messages if value(m, ASKS)]:
            asked += 1
            now = Tlv(6, 0, stamp(7, int(mesh.now * rate * 1024)))
            tell(node, interval(7), Tlv(ECHOES, 0, value(message, 6)), now)
        mesh.run(1.75)
    assert node.refusals() == {}
    assert 1 <= asked <= 4
    assert node.router.multiplexer.counters["messages_held"] == 1
