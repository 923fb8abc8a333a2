"""RFC 7181 §16.3, §17.5, §19, §21 and appendix D, with TCs from a neighbour made by hand."""

import pytest
from attrs import evolve

from rfc5444 import Tlv, format_address
from tests.protocol.messages import (
    ORIGINATOR,
    PEER,
    ROUTABLE,
    ROUTABLE_ORIG,
    US,
    beyond,
    complete,
    gateway,
    greet,
    incomplete,
    lone_router,
    metric,
    part,
    reaches,
    tc,
)

A, B, C = "10.5.0.1", "10.5.0.2", "10.5.0.3"


def greeted(**options):
    node = lone_router(**options)
    greet(node)
    return node


@pytest.fixture
def node():
    return greeted()


def routes(node):
    """The metric and hops to everything but the neighbour."""
    found = {format_address(to): (route.metric, route.hops) for to, route in node.routes.items()}
    return {to: route for to, route in found.items() if to != PEER}


def after(node, *messages, **options):
    for message in messages:
        node.inject(message, PEER, **options)
    node.mesh.run(0.1)
    return set(routes(node))


def test_the_example_tc_gives_three_routers_and_a_network(node):
    example = bytes.fromhex(
        "01f3004b 0a000009 ff000001 0011 01100170 00100164 0810020001 07100177"
        "0380 020a05 000100020003 000d 09100103 071406 1000 10ff 1123"
        "01b0 02c0a8 02 10 0009 0a100102 071002 1009"
    )
    after(node, example)
    # 0x123 stands for (257 + 0x23) * 2 - 256.
    assert routes(node) == {A: (2, 2), B: (257, 2), C: (329, 2), "192.168.0.0/16": (11, 3)}


def test_a_complete_tc_withdraws_what_older_ones_said(node):
    assert after(node, tc(1, [complete(1)], reaches(A), reaches(B))) == {A, B}
    assert after(node, tc(2, [complete(2)], reaches(B))) == {B}
    assert after(node, tc(3, [complete(3)])) == set()


def test_an_incomplete_tc_only_adds(node):
    assert after(node, tc(1, [complete(1)], reaches(A)), tc(2, [incomplete(2)], reaches(B))) == {
        A,
        B,
    }
    assert after(node, tc(3, [complete(2)], reaches(C))) == {C}


@pytest.mark.parametrize("first", [1, 65534, 65535])
def test_under_one_ansn_a_later_complete_tc_replaces_an_earlier(node, first):
    def numbered(step, *listed):
        return tc((first + step) % 65536, [complete(7)], *listed)

    assert after(node, numbered(0, reaches(A), reaches(B))) == {A, B}
    assert after(node, numbered(2, reaches(A, 9))) == {A}
    assert after(node, numbered(1, reaches(A), reaches(B))) == {A}
    assert routes(node) == {A: (10, 2)}
    assert after(node, numbered(3)) == set()


def test_a_late_repeat_does_not_let_in_the_tc_that_followed_it(node):
    late = tc(1, [complete(7)], reaches(A)), tc(2, [complete(7)], reaches(B))
    assert after(node, tc(3, [complete(7)], reaches(A)), *late) == {A}


def test_under_one_ansn_parts_count_only_if_sent_after_the_complete_tc(node):
    assert after(node, tc(5, [complete(7)], reaches(A)), tc(4, [incomplete(7)], reaches(B))) == {A}
    overtaken = tc(6, [complete(7)], reaches(A))
    assert after(node, tc(7, [incomplete(7)], reaches(C)), overtaken) == {A, C}


def test_a_router_that_restarts_with_the_same_ansn_and_lower_numbers_is_believed(node):
    after(node, tc(100, [complete(1)], reaches(A)))
    assert [after(node, tc(n, [complete(1)], reaches(B))) for n in (1, 2, 3)] == [{A}, {A}, {B}]


def test_an_address_without_a_metric_is_withdrawn(node):
    after(node, tc(1, [complete(1)], reaches(A), reaches(B)))
    assert after(node, tc(2, [incomplete(2)], (A, ROUTABLE_ORIG))) == {B}


def test_each_entry_lasts_for_the_validity_of_its_own_tc(node):
    after(node, tc(1, [complete(1)], reaches(A), seconds=6), tc(2, [incomplete(2)], reaches(B)))
    node.mesh.run(5.8)
    assert set(routes(node)) == {A, B}
    node.mesh.run(0.2)
    assert set(routes(node)) == {B}
    node.mesh.run(58)
    assert not routes(node) and not node.instance().topology.routers


def test_all_entries_go_when_the_advertising_router_expires(node):
    after(node, tc(1, [complete(1)], reaches(A)), tc(2, [incomplete(2)], reaches(B), seconds=1))
    node.mesh.run(1)
    assert not routes(node)


@pytest.mark.parametrize(("hop_count", "left"), [(1, set()), (2, {A})])
def test_validity_can_depend_on_the_distance(node, hop_count, left):
    tlvs = (Tlv(1, 0, bytes([0x64, 2, 0x80])), complete(1))  # 6 s up to two hops, then 64 s
    after(node, evolve(tc(1, [], reaches(A), hop_count=hop_count), tlvs=tlvs))
    node.mesh.run(6)
    assert set(routes(node)) == left


def test_a_split_tc_withdraws_once_its_last_part_is_in(node):
    after(node, tc(1, [complete(1)], reaches(A), reaches(B)))
    second = [incomplete(2), part(1, 2)]
    assert after(node, tc(3, second, reaches(C)), tc(5, second, reaches(C))) == {A, B, C}
    assert after(node, tc(4, [incomplete(2), part(0, 2)], reaches(B))) == {B, C}


def test_a_numbered_part_outlasts_several_lost_rounds_and_a_foreign_one_does_not(node):
    after(node, tc(1, [incomplete(1)], reaches(A), seconds=6))
    after(node, tc(2, [incomplete(1), part(0, 2)], reaches(B), seconds=6))
    node.mesh.run(40)
    assert set(routes(node)) == {B}
    node.mesh.run(30)
    assert not routes(node)


def test_parts_under_different_ansns_make_no_whole(node):
    after(node, tc(1, [complete(1)], reaches(A)), tc(2, [incomplete(2), part(0, 2)], reaches(B)))
    assert after(node, tc(3, [incomplete(3), part(1, 2)], reaches(C))) == {A, B, C}


def test_a_router_cannot_make_us_keep_parts_without_end(node):
    node.mesh.after_step.clear()
    after(node, *(tc(n, [incomplete(1), part(n, 65535)], reaches(A)) for n in range(1100)))
    (router,) = node.instance().topology.routers.values()
    assert len(router.parts) <= 1024


@pytest.mark.parametrize(
    ("first", "second", "used"),
    [(5, 4, A), (65535, 0, B), (0, 65535, A), (0, 32767, B), (0, 32769, A), (65000, 100, B)],
)
def test_ansns_are_compared_across_the_wrap_around(node, first, second, used):
    older, newer = tc(65535, [complete(first)], reaches(A)), tc(0, [complete(second)], reaches(B))
    assert after(node, older, newer) == {used}


@pytest.mark.parametrize(("number", "needed"), [(990, 3), (20000, 2)])
def test_without_timestamps_successive_tcs_prove_a_restart(node, number, needed):
    after(node, tc(1000, [complete(500)], reaches(A)))
    seen = [after(node, tc(number + n, [complete(1)], reaches(B))) for n in range(needed)]
    assert seen == [{A}] * (needed - 1) + [{B}]


def test_late_tcs_between_current_ones_prove_no_restart(node):
    for n in range(5):
        current, late = tc(50 + n, [complete(9)], reaches(A)), tc(n, [complete(8)], reaches(B))
        assert after(node, current, late) == {A}


def test_a_newer_timestamp_proves_a_restart_and_earlier_tcs_cannot_undo_it():
    node = greeted(secured=True)
    start = node.wall
    after(node, tc(1, [complete(500)], reaches(A)))
    node.mesh.run(3)
    assert after(node, tc(1, [complete(1)], reaches(B))) == {B}
    assert after(node, tc(2, [complete(501)], reaches(A)), timestamp=start + 1) == {B}


def test_older_timestamps_prove_no_restart_however_many():
    node = greeted(secured=True)
    after(node, tc(10, [complete(9)], reaches(A)))
    late = [tc(n, [complete(8)], reaches(B)) for n in range(5)]
    assert after(node, *late, timestamp=node.wall - 2) == {A}


@pytest.mark.parametrize("limit", [{"max_routers": 1}, {"max_topology_entries": 2}])
def test_a_tc_beyond_a_limit_is_refused_and_what_is_known_stays(limit):
    node = greeted(router=limit)
    after(node, tc(1, [complete(1)], reaches(A), reaches(B)))
    assert after(node, tc(1, [complete(1)], reaches(C), originator=A)) == {A, B}
    assert node.refusals() == {"over-limit": 1}


def test_paths_go_on_through_originators_only(node):
    after(
        node, tc(1, [complete(1)], (A, ROUTABLE, metric(1)), ("169.254.0.1", ORIGINATOR, metric(1)))
    )
    after(node, tc(1, [complete(1)], reaches(B), originator=A))
    after(node, tc(1, [complete(1)], reaches(C), originator="169.254.0.1"))
    assert routes(node) == {A: (2, 2), C: (3, 3)}


def test_of_equal_metrics_the_path_with_fewer_hops_wins(node):
    after(node, tc(1, [complete(1)], reaches(A), reaches(B, 2)))
    after(node, tc(1, [complete(1)], reaches(B), originator=A))
    assert routes(node)[B] == (3, 2)


def test_a_cheaper_network_does_not_replace_the_path_to_a_router(node):
    after(node, tc(1, [complete(1)], reaches(A), reaches(B, 100)))
    after(node, tc(1, [complete(1)], (B, gateway(1), metric(1)), originator=A))
    assert routes(node)[B] == (101, 2)


def test_a_two_hop_path_serves_until_a_tc_gives_one(node):
    greet(node, beyond(A, to=5))
    assert routes(node) == {A: (6, 2)}
    after(node, tc(1, [complete(1)], reaches(A, 9)))
    assert routes(node) == {A: (10, 2)}


def test_our_own_addresses_get_no_route():
    node = greeted(network=[{"prefix": "10.9.1.0/24"}])
    greet(node, beyond("10.9.0.0/16"), beyond("10.9.1.0/24"))
    ours = [
        reaches(US),
        ("10.0.0.0/24", ROUTABLE, metric(1)),
        ("10.9.1.0/24", gateway(1), metric(1)),
    ]
    assert after(node, tc(1, [complete(1)], *ours, reaches(A))) == {A}
