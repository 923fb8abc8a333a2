"""TC intervals that lengthen, and a quiet mesh that speaks again when it must."""

from itertools import pairwise

import pytest

from rfc5444 import Message, Tlv, parse_address
from tests.mesh import Mesh

TC = 1
INTERVAL_TIME, VALIDITY_TIME = 0, 1


def seconds(message, tlv_type):
    (code,) = next(tlv.value for tlv in message.tlvs if tlv.type == tlv_type)
    return (1 + code % 8 / 8) * 2 ** (code // 8) / 1024  # RFC 5497 §5


def own_tcs(node, since=0.0):
    return [(at, m) for at, m in node.messages(TC, since) if m.originator == node.address]


def fully_routed(nodes):
    return all(a.route(b) for a in nodes for b in nodes if a is not b)


def quiet_chain(length=7):
    mesh = Mesh()
    nodes = mesh.chain(length)
    mesh.run(400)
    return mesh, nodes


def test_intervals_lengthen_and_each_tc_keeps_the_promise_of_the_one_before():
    mesh = Mesh()
    _, b, _ = mesh.chain(3)
    mesh.run(1000)

    tcs = own_tcs(b, since=10)
    for (_, before), (at, tc), (next_at, _) in zip(tcs, tcs[1:], tcs[2:], strict=False):
        assert next_at - at <= seconds(before, INTERVAL_TIME)  # RFC 7181 §5.5
        assert seconds(tc, VALIDITY_TIME) >= 3 * seconds(tc, INTERVAL_TIME)
    assert 139 <= tcs[-1][0] - tcs[-2][0] <= 160


def test_a_change_is_sent_at_once_and_soon_repeated():
    mesh, nodes = quiet_chain(3)
    changed_at = mesh.now
    nodes[1].configure(network=[{"prefix": "192.168.7.0/24"}])
    mesh.run(7)

    first, second, third = (at - changed_at for at, _ in own_tcs(nodes[1], changed_at))
    assert first <= 0.1 and second <= 1.2 and third <= 6.2


def test_fixed_intervals_are_the_rfcs():
    mesh = Mesh(router={"tc_adaptive": False})
    _, b, _ = mesh.chain(3)
    mesh.run(300)

    tcs = own_tcs(b, since=20)
    assert all(3.75 <= later[0] - earlier[0] <= 5 for earlier, later in pairwise(tcs))
    assert {seconds(tc, VALIDITY_TIME) for _, tc in tcs} == {15}


def test_a_router_with_nothing_to_advertise_falls_silent():
    mesh, nodes = quiet_chain(3)

    assert own_tcs(nodes[0], since=30) == []
    assert own_tcs(nodes[1], since=mesh.now - 170)


@pytest.mark.parametrize("position", [0, 3])
@pytest.mark.parametrize("keep_store", [True, False])
def test_a_router_restarted_in_a_quiet_mesh_has_it_all_within_seconds(position, keep_store):
    mesh, nodes = quiet_chain()
    nodes[position].restart(keep_store)

    assert mesh.run_until(lambda: fully_routed(nodes)) < 4


def test_two_quiet_meshes_that_meet_learn_each_other_within_seconds():
    mesh = Mesh()
    left, right = mesh.chain(5), mesh.chain(5)
    mesh.run(400)
    mesh.join(left[2], right[2])

    assert mesh.run_until(lambda: fully_routed(left + right)) < 6


def test_what_was_withdrawn_during_a_partition_is_gone_after_it():
    mesh = Mesh()
    nodes = mesh.chain(4)
    nodes[3].configure(network=[{"prefix": "192.168.7.0/24"}])
    mesh.run(400)
    mesh.cut(nodes[0], nodes[1])
    mesh.run(10)
    nodes[3].configure(network=[])
    mesh.run(400)
    mesh.join(nodes[0], nodes[1])
    mesh.run(6)

    assert nodes[0].route(nodes[3]) and not nodes[0].route("192.168.7.0/24")


def flap(mesh, leaf, neighbor, watcher, meanwhile=lambda: None):
    mesh.cut(leaf, neighbor)
    mesh.run_until(lambda: not watcher.route(leaf))
    meanwhile()
    mesh.join(leaf, neighbor)
    mesh.run_until(lambda: watcher.route(leaf))


def test_a_link_that_fails_for_a_moment_does_not_wake_the_mesh():
    mesh, nodes = quiet_chain()
    since = mesh.now
    flap(mesh, nodes[0], nodes[1], nodes[4])
    mesh.run(60)

    assert len(own_tcs(nodes[4], since)) <= 1
    assert fully_routed(nodes)


def test_news_that_a_router_missed_in_such_a_moment_is_told_again():
    mesh, nodes = quiet_chain()

    def announce():
        nodes[4].configure(network=[{"prefix": "192.168.7.0/24"}])
        mesh.run(6.5)  # past the quick repeats

    flap(mesh, nodes[0], nodes[1], nodes[4], announce)

    assert mesh.run_until(lambda: nodes[0].route("192.168.7.0/24")) < 2


@pytest.mark.parametrize("neighbor_is_foreign", [False, True])
def test_a_router_that_restarts_in_such_a_moment_without_asking_is_answered(neighbor_is_foreign):
    mesh, nodes = quiet_chain()

    def restart():
        nodes[0].restart()
        for node in nodes[: 1 + neighbor_is_foreign]:
            node.instance().schedule.announce = lambda ask: None

    flap(mesh, nodes[0], nodes[1], nodes[4], restart)

    assert mesh.run_until(lambda: fully_routed(nodes)) < 4


def test_a_router_that_restarts_behind_the_failed_link_is_answered_from_beyond_it():
    mesh, nodes = quiet_chain()

    def restart():
        nodes[0].restart()
        mesh.run(1)

    flap(mesh, nodes[2], nodes[3], nodes[5], restart)

    assert mesh.run_until(lambda: fully_routed(nodes)) < 8


def test_a_foreign_router_that_restarts_is_answered_without_asking():
    mesh, nodes = quiet_chain(3)

    def foreign_tc(number):
        tlvs = (Tlv(VALIDITY_TIME, 0, b"\x92"), Tlv(8, 0, number.to_bytes(2)))
        tc = Message(TC, 4, parse_address("10.9.9.9"), 255, 3, number, tlvs)
        since = mesh.now
        nodes[1].inject(tc, nodes[0].address)
        mesh.run(3)
        return own_tcs(nodes[1], since)

    assert not foreign_tc(100)
    assert not foreign_tc(101)
    assert foreign_tc(20_000)


@pytest.mark.parametrize("period", [3, 11])
def test_constant_churn_costs_no_more_than_fixed_intervals(period):
    def octets_sent(adaptive):
        mesh = Mesh(router={"tc_adaptive": adaptive})
        nodes = mesh.chain(6)
        mesh.run(60)
        for turn in range(600 // period):
            nodes[-1].restart()
            nodes[1].configure(network=[{"prefix": f"192.168.{turn}.0/24"}])
            mesh.run(period)
        return sum(len(sent.data) for sent in mesh.sent)

    assert octets_sent(adaptive=True) <= octets_sent(adaptive=False)
