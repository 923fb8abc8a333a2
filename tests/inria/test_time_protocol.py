"""RR-5893 §6.1."""

import struct
from itertools import pairwise

import pytest

from tests.inria import air
from tests.inria.air import HANDSHAKE, Air, Peer, link_states, sent_by
from tests.mesh import RADIO

TIME = 0xD1


def chain(*offsets, **tables):
    mesh = Air(security=HANDSHAKE, **tables)
    nodes = [mesh.add(clock_offset=offset) for offset in offsets]
    for one, other in pairwise(nodes):
        mesh.join(one, other)
    return mesh, nodes


def entries(message):
    """Figure 16: each peer's address, echoed time, and bound in seconds if it is present."""
    body = message.data[16:-24]
    return [
        (address, echo, (bound - 1) / 2**32 if bound & 1 else None)
        for address, echo, bound in struct.iter_unpack("!4sQq", body[8:])
    ]


def generated(message):
    return int.from_bytes(message.data[16:24])


def own(node, since=0.0):
    return [
        m for m in sent_by(node, TIME, since=since) if air.octets(m.originator) == node.address[:4]
    ]


def answer(peer, time, echo, bound):
    body = struct.pack("!Q", int(time * 2**32))
    peer.send(peer.make(0xD0, body + struct.pack("!4sQq", air.octets("10.0.0.1"), echo, bound)))


def hello_at(peer, time):
    """The reason for which it is refused, if it is."""
    before = peer.node.refusals()
    peer.number += 1
    hello = air.plain(1, peer.address, peer.number, air.hello_body({}))
    peer.send(air.signed(hello, time, peer.address))
    return next((why for why, n in peer.node.refusals().items() if n != before.get(why)), None)


def test_clocks_years_apart_are_measured_over_many_hops_and_stay_so():
    # One has no clock at all, and one is past 2038.
    mesh, nodes = chain(0, 100, -1_800_000_000, 500_000_000, -100, 0, 3600)
    mesh.run_until(mesh.is_routed, within=120)
    mesh.run(60)
    refusals = [node.refusals() for node in nodes]
    mesh.run(650)  # past the hold time
    assert mesh.is_routed()
    assert [node.refusals() for node in nodes] == refusals
    assert len(own(nodes[0], since=mesh.now - 300)) <= 7


def test_a_message_echoes_the_latest_time_and_gives_the_greatest_bound():
    mesh, (node,) = chain(0)
    mesh.run(1)
    peer = Peer(node)
    for delay in (3, 0.5, 2):
        last = node.wall + 100 - delay
        answer(peer, last, generated(own(node)[-1]), 0)
        mesh.run(5)
    mesh.run(60)
    assert entries(own(node)[-1]) == [
        (air.octets(peer.address), int(last * 2**32), pytest.approx(99.5, abs=1e-3))
    ]


@pytest.mark.parametrize(
    ("upper", "error", "reason"),
    [
        (101, -14, None),
        (101, 15, None),
        (101, -17, "stale"),
        (101, 18, "postdated"),
        (None, 0, "unknown-clock"),
        (120, 0, "unknown-clock"),
        (90, 0, "unknown-clock"),
    ],
)
def test_a_timestamp_must_lie_near_two_bounds_that_agree(upper, error, reason):
    mesh, (node,) = chain(0)
    mesh.run(1)
    peer = Peer(node)
    answer(peer, node.wall + 100, generated(own(node)[-1]), -upper * 2**32 + 1 if upper else 0)
    assert hello_at(peer, node.wall + 100 + error) == reason


@pytest.mark.parametrize(
    ("age", "change", "reason"), [(0, 0, None), (0, 1, "unknown-clock"), (200, 0, "unknown-clock")]
)
def test_only_an_echo_of_a_recent_time_of_ours_is_proof(age, change, reason):
    mesh, (node,) = chain(0)
    mesh.run(1)
    echo = generated(own(node)[-1]) + change
    mesh.run(age)
    peer = Peer(node)
    answer(peer, node.wall, echo, 1)
    assert hello_at(peer, node.wall) == reason


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("wait", [20, 100, 700])
def test_a_recording_of_a_router_that_has_gone_brings_no_link(wait, restart):
    mesh, (victim, gone) = chain(0, 100)
    mesh.run(130)
    assert mesh.is_routed()
    recording = [sent for sent in mesh.sent if sent.node is gone]
    gone.stop()
    mesh.run(wait)
    if restart:  # with its clock where it was, as a router without one has it
        victim.clock_offset = -mesh.now
        victim.restart(keep_store=False)
    start = mesh.now
    for sent in recording:
        mesh.run(max(0, start + sent.at - mesh.now))
        victim.receive(RADIO, sent.source, sent.data)
        assert link_states(victim) == {}


def test_replayed_time_messages_change_nothing_that_a_running_mesh_sends():
    def run(replaying):
        mesh, (a, b, _) = chain(0, 100, -100)
        mesh.run(130)
        recording = [air.packet(message.data) for message in own(a)]
        for _ in range(50):
            mesh.run(4)
            for data in recording if replaying else ():
                b.receive(RADIO, a.address, data)
        assert mesh.is_routed()
        return [(sent.at, sent.data) for sent in mesh.sent], b.refusals().get("replay", 0)

    (quiet, _), (attacked, refused) = run(False), run(True)
    assert attacked == quiet
    assert refused > 100


def test_replays_do_not_keep_a_restarted_router_out():
    mesh, (a, b) = chain(0, 100)
    mesh.run(130)
    recording = [air.packet(message.data) for message in own(a)]
    b.restart()
    for _ in range(300):
        for data in recording:
            b.receive(RADIO, a.address, data)
        mesh.run(0.1)
    assert mesh.is_routed()


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("step", [-1e9, -100, -25, 25, 1e8])
def test_a_router_whose_clock_steps_is_believed_again(step, restart):
    mesh, nodes = chain(0, 100, 0, -100)
    mesh.run(100)
    nodes[1].clock_offset += step
    if restart:
        nodes[1].restart(keep_store=False)
    mesh.run(90)
    refusals = [node.refusals() for node in nodes]
    mesh.run(30)
    assert mesh.is_routed()
    assert [node.refusals() for node in nodes] == refusals


def test_routers_that_were_out_of_range_prove_themselves_before_their_bounds_expire():
    mesh, (a, b) = chain(0, 100)
    mesh.run(30)
    mesh.cut(a, b)
    mesh.run(300)  # no echo is recent any more, but each still has its tuple
    mesh.join(a, b)
    mesh.run_until(mesh.is_routed)
    refusals = (a.refusals(), b.refusals())
    mesh.run(330)
    assert (a.refusals(), b.refusals()) == refusals
    assert mesh.is_routed()


def test_a_clock_that_stepped_out_of_range_is_measured_on_its_return():
    mesh, (a, b) = chain(0, 100)
    mesh.run(30)
    mesh.cut(a, b)
    b.clock_offset += 1000
    mesh.run(200)
    mesh.join(a, b)
    mesh.run_until(mesh.is_routed, within=130)  # two intervals, and three HELLOs


def test_drifting_clocks_keep_their_routes():
    mesh, (_, drifting) = chain(0, 100)
    mesh.run(20)
    for _ in range(70):
        drifting.clock_offset -= 10 * 200e-6
        mesh.run(10)
        assert mesh.is_routed()


def test_more_peers_than_fit_a_packet_are_listed_in_parts():
    mesh = Air(security=HANDSHAKE, router={"max_packet_size": 256})
    hub = mesh.add()
    for number in range(14):
        mesh.join(hub, mesh.add(clock_offset=100 * number))
    mesh.run(60)
    assert mesh.is_routed()
    assert max(len(sent.data) for sent in mesh.sent) <= 256
    assert [len(entries(part)) for part in own(hub)[-2:]] == [10, 4]


def test_a_reload_turns_the_protocol_on_and_off():
    mesh, nodes = chain(0, 100)
    for freshness, routed in (("clock", False), ("handshake", True), ("clock", False)):
        for node in nodes:
            node.configure(security={"freshness": freshness})
        mesh.run(70)
        assert mesh.is_routed() == bool(own(nodes[0], since=mesh.now - 65)) == routed
