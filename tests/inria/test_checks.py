"""RR-5893 §3 and §6.2, and the three modes."""

from datetime import UTC, datetime
from itertools import pairwise
from random import Random

import pytest

from olsrv2.reports import status
from rfc5444 import parse_address
from tests.inria import air
from tests.inria.air import CHOSEN, OFF, Air, Peer, link_states, sent_by, signed
from tests.mesh import EPOCH

HELLO = air.plain(1, "10.0.0.9", 500, air.hello_body({CHOSEN: ["10.0.0.1"]}), ttl=1)
TC = air.plain(2, "10.0.0.9", 501, air.tc_body(1, "10.0.1.1"))
OLD, NEW = {"id": "old", "text": "the old key"}, {"id": "new", "text": "the new key"}


@pytest.fixture
def node():
    return Air().add()


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (signed(HELLO, EPOCH - 15, "10.0.0.9"), None),
        (signed(HELLO, EPOCH + 15, "10.0.0.9"), None),
        (signed(HELLO, EPOCH - 16, "10.0.0.9"), "stale"),
        (signed(HELLO, EPOCH + 16, "10.0.0.9"), "postdated"),
        (signed(HELLO, None, "10.0.0.9"), "no-timestamp"),
        (signed(HELLO, EPOCH, "10.0.0.8"), "wrong-source"),
        (signed(HELLO, EPOCH), "wrong-source"),
        (signed(HELLO, EPOCH, "10.0.0.9", key=b"another"), "wrong-key"),
        (signed(HELLO, EPOCH, "10.0.0.9", outer=0xCD), "malformed"),
        (signed(HELLO, EPOCH, "10.0.0.9", outer=0x99), "unsigned"),
        (HELLO, "unsigned"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else value,
)
def test_a_hello_makes_a_link_or_is_refused_with_its_reason(node, message, reason):
    Peer(node).send(message)
    assert node.refusals() == ({reason: 1} if reason else {})
    assert bool(link_states(node)) == (reason is None)


def test_a_replayed_hello_is_refused_inside_the_tolerance(node):
    peer = Peer(node).befriend()
    recorded = peer.hello({CHOSEN: ["10.0.0.1"]})
    peer.send(recorded)
    peer.hello({air.LOST: ["10.0.0.1"]})
    peer.send(recorded)
    assert (node.refusals(), node.routes) == ({"replay": 2}, {})


def test_a_forged_copy_leaves_no_duplicate_tuple(node):
    peer = Peer(node).befriend()
    peer.send(signed(TC, node.wall, key=b"forged"), signed(TC, node.wall - 99), TC)
    assert node.router.table_sizes().message_signatures == 0
    peer.send(signed(TC, node.wall))
    node.mesh.run(1)
    assert node.route("10.0.1.1")
    assert [each.originator for each in sent_by(node, 0xCD)].count("10.0.0.9") == 1


@pytest.mark.parametrize(("ttl", "hops"), [(0, 0), (1, 0), (2, 0), (1, 255)])
def test_a_copy_with_a_lowered_ttl_still_crosses_the_mesh(ttl, hops):
    mesh = Air()
    first, *_, last = mesh.chain(5)
    mesh.run(25)
    message = signed(TC, first.wall)
    Peer(first).befriend().send(message[:8] + bytes((ttl, hops)) + message[10:], message)
    mesh.run(2)
    assert "10.0.0.9" in [each["originator"] for each in status.topology(last.router)["routers"]]
    assert [each.originator for each in sent_by(first, 0xCD)].count("10.0.0.9") == 1


@pytest.mark.parametrize(("ttl", "hops"), [(1, 0), (1, 253), (255, 255)])
def test_altered_hop_fields_are_mended_for_routers_that_heed_them(ttl, hops):
    mesh = Air(security=OFF, router={"willingness": 7})
    first = mesh.add(security={"mode": "permissive"})
    plain = [mesh.add() for _ in range(3)]
    for one, other in pairwise([first, *plain]):
        mesh.join(one, other)
    mesh.run(15)
    message = signed(TC, first.wall)
    Peer(first).befriend().send(message[:8] + bytes((ttl, hops)) + message[10:], message)
    mesh.run(3)
    assert [each.originator for each in sent_by(plain[-1], 0xCD)].count("10.0.0.9") == 1


def test_a_tc_is_relayed_once_for_as_long_as_its_timestamp_passes():
    node = Air(router={"dup_hold_time": 1}).add()
    peer, message = Peer(node), signed(TC, node.wall + 15)
    while "stale" not in node.refusals():
        peer.befriend().send(message)
    assert [each.originator for each in sent_by(node, 0xCD)].count("10.0.0.9") == 1


def test_an_unknown_type_is_relayed_only_if_it_is_signed(node):
    news = air.plain(130, "10.0.5.5", 1, b"news")
    Peer(node).befriend().send(news, signed(news, node.wall, outer=131))
    node.mesh.run(1)
    assert [each.type for each in sent_by(node, 130, 131)] == [131]


def test_forged_packet_numbers_do_not_move_the_hysteresis(node):
    peer = Peer(node).befriend()
    for _ in range(3):
        peer.packets += 20
        peer.send(signed(TC, node.wall))
    assert link_states(node) == {peer.address: "symmetric"}


def test_a_mesh_goes_from_plain_to_signed_and_changes_key_without_losing_a_route():
    mesh = Air(security=OFF | {"key": [OLD]})
    nodes = mesh.chain(4)
    mesh.run(25)
    lost = []
    mesh.after_step.append(lambda node: lost.extend([mesh.now] * (3 - len(node.routes))))
    for change in ({"mode": "permissive"}, {"mode": "required"}, {"key": [OLD, NEW]}):
        for each in nodes:
            each.configure(security=change)
            mesh.run(20)
            report = status.security(nodes[0].router)
            if change == {"mode": "permissive"}:
                assert report["safe_to_require"] == (each is nodes[-1])
    assert [key["safe_to_remove"] for key in report["keys"]] == [True, False]  # the newest stays
    for each in nodes:
        each.configure(security={"key": [NEW]})
        mesh.run(20)
    assert not lost


def test_a_router_whose_key_has_expired_falls_silent():
    until = datetime.fromtimestamp(EPOCH + 20, UTC)
    mesh = Air(security={"key": [OLD | {"sign_until": until, "accept_until": until}]})
    mesh.chain(2)
    mesh.run_until(mesh.is_routed)
    mesh.run(30)
    assert max(sent.at for sent in mesh.sent) < 20


@pytest.mark.parametrize("security", [{}, OFF, {"mode": "permissive"}, air.HANDSHAKE], ids=str)
def test_no_mangled_packet_stops_the_router_even_with_the_right_key(security):
    mesh = Air(security=security, network=[{"prefix": "10.7.0.0/16"}])
    victim, neighbor, _ = mesh.chain(3)
    neighbor.set_interfaces(w0=["10.0.0.2", "10.0.1.2"])
    mesh.run(20)
    random, chance = Random(1), Random(2).random
    for _ in range(20):
        recent = [m.data for s in mesh.sent[-40:] for m in air.messages_in(s.data)]
        for _ in range(150):
            message = bytearray(random.choice(recent))
            message[10:12] = random.randbytes(2)
            for _ in range(random.randint(0, 3)):
                message[random.randrange(len(message))] = random.choice(
                    (0, 255, *random.randbytes(2))
                )
            if chance() < 0.2:
                message = message[: random.randrange(4, len(message))] + random.randbytes(3)
                message[2:4] = len(message).to_bytes(2)
            if chance() < 0.8 and message[0] > 4:
                message[-16:] = air.mac(bytes(message))
            data = air.packet(bytes(message), number=random.getrandbits(16))
            source = neighbor.address if chance() < 0.8 else parse_address("10.0.0.77")
            victim.receive("w0", source, data[: random.randrange(99)] if chance() < 0.05 else data)
        mesh.run(0.5)
        for report in status.REPORTS.values():
            report(victim.router)
    assert victim.refusals()["malformed"] > 100
    mesh.run(200)
    assert mesh.is_routed()
