"""CSS-OLSR: ratings from overhearing, warnings and paths, and the three uses of them."""

import pytest
from attrs import evolve

from olsrv2.defence.ratings.table import Rating
from rfc5444 import Message, Tlv
from rfc5444.address import IPV4
from tests.defence import rig
from tests.defence.rig import RATING, TC, avoided, counter, rated_mesh, rating, stop_relaying
from tests.mesh import METRIC

WARNING, PATH = 128, 129


@pytest.mark.parametrize(
    ("before", "consistent", "after"),
    [  # primary and secondary, by Algorithm 1
        ((50, 100), True, (83, 83)),
        ((70, 60), True, (70, 61)),
        ((70, 70), True, (70, 71)),
        ((70, 60), False, (60, 60)),
        ((50, 100), False, (50, 98)),
        ((70, 70), False, (70, 70)),
    ],
)
def test_a_path_moves_the_ratings_as_algorithm_1_says(before, consistent, after):
    entry = Rating(*before)
    entry.traced(consistent=consistent)

    assert (entry.primary, entry.secondary) == after


@pytest.mark.parametrize(
    ("primary", "probability"), [(85, 1), (84, 0.8), (60, 0.8), (59, 0.7), (39, 0.4), (19, 0.2)]
)
def test_a_fallen_rating_has_the_relay_probability_of_table_2(primary, probability):
    entry = Rating(100, primary)
    entry.traced(consistent=False)

    assert entry.relay_probability == probability
    assert Rating().relay_probability == 1


def keep_back(node, kind):
    rig.rewrite(node, RATING, lambda m: evolve(m, tlvs=tuple(t for t in m.tlvs if t.type != kind)))


def ring_with_a_black_hole(mode, settle=0, **options):
    mesh = rated_mesh(mode, **options)
    a, hole, c, *_ = mesh.ring(7)
    mesh.run(settle)
    mend = stop_relaying(hole)
    mesh.run_until(lambda: avoided(mesh) == {("r1", "r2"), ("r3", "r2")}, within=160)
    mesh.run(10)
    return mesh, (a, hole, c), mend


@pytest.mark.parametrize(("settle", "link_proofs"), [(0, False), (0, True), (300, False)])
def test_all_routes_go_round_a_black_hole(settle, link_proofs):
    mesh, (_, hole, _), _ = ring_with_a_black_hole(
        "avoid", settle, security={"link_proofs": link_proofs}
    )
    honest = [node for node in mesh.nodes if node is not hole]

    assert not any(hole in mesh.path(one, other) for one in honest for other in honest)
    assert all(node.route(hole) for node in honest)
    assert not mesh.refusals()


def test_an_avoided_router_is_no_mpr_where_another_will_do():
    mesh = rated_mesh()
    a, *sides = mesh.ring(4)
    mesh.run(5)

    def mprs():
        return [v.originator for v in a.router.neighbor_views() if v.flooding_mpr or v.routing_mpr]

    hole, other = sorted(sides[::2], key=lambda node: node.address not in mprs())
    stop_relaying(hole)
    mesh.run_until(lambda: rating(a, hole).avoided, within=160)
    assert mprs() == [other.address]


def test_where_there_is_no_other_way_the_avoided_router_is_still_used():
    mesh = rated_mesh()
    a, hole, c = mesh.chain(3)
    stop_relaying(hole)
    mesh.run_until(lambda: len(avoided(mesh)) == 2, within=160)
    mesh.run(5)

    assert mesh.path(a, c) == [a, hole, c]


def test_report_shows_the_verdict_and_changes_no_route_until_avoid_is_chosen():
    mesh, (a, hole, c), _ = ring_with_a_black_hole("report")
    assert rating(a, hole).category in "DE" and not rating(a, hole).avoided
    assert a.route(c).metric == 2 * METRIC

    for node in mesh.nodes:
        node.configure(security={"ratings": "avoid"})
    mesh.run(5)
    assert a.route(c).metric == 5 * METRIC


@pytest.mark.parametrize("mode", ["avoid", "throttle"])
def test_a_router_that_mends_its_ways_recovers_and_starts_no_feud(mode):
    mesh, (a, hole, c), mend = ring_with_a_black_hole(mode)
    mesh.run(500)
    assert rating(a, hole).primary == 0 and not any(judge == "r2" for judge, _ in avoided(mesh))
    mend()
    mesh.run_until(lambda: not avoided(mesh), within=200)
    mesh.run(5)

    assert mesh.path(a, c) == [a, hole, c] and a.route(c).metric == 2 * METRIC


def test_throttle_relays_one_tc_in_five_of_the_worst_and_all_of_the_others():
    mesh = rated_mesh("throttle", router={"tc_adaptive": False})
    hole, b, c = mesh.chain(
        3, network=[{"prefix": "0.0.0.0/0"}], certificate={"networks": ["0.0.0.0/0"]}
    )
    stop_relaying(hole)
    mesh.run_until(lambda: mesh.now > 5 and rating(b, hole).category == "E", within=300)
    since = mesh.now
    mesh.run(500)

    def share(origin):
        sent, relayed = (
            sum(m.originator == origin.address for _, m in node.messages(TC, since))
            for node in (origin, b)
        )
        return relayed / sent

    assert 0.1 < share(hole) < 0.3 and share(c) > 0.98
    assert counter(b, "messages_throttled")


@pytest.mark.parametrize("hop_fields", [b"\x01\x01", b"\xfe\xff"])
def test_a_relay_that_leaves_a_tc_no_hops_to_go_does_not_count(hop_fields):
    mesh = rated_mesh()
    _, cheat = mesh.chain(2)
    multiplexer = cheat.router.multiplexer
    relay = multiplexer.relay
    multiplexer.relay = lambda port, octets, delay: relay(
        port, octets[:8] + hop_fields + octets[10:], delay
    )

    mesh.run_until(lambda: avoided(mesh) == {("r1", "r2")}, within=160)


@pytest.mark.parametrize(("there", "back"), [(0.2, 0.2), (0.4, 0.4), (0.5, 0.0)])
def test_radio_loss_is_not_misbehaviour(there, back):
    mesh = rated_mesh()
    a, b, c = (mesh.add() for _ in range(3))
    for end in (a, c):
        mesh.join(end, b, there, both_ways=False)
        mesh.join(b, end, back, both_ways=False)
    for _ in range(60):
        mesh.run(15)
        assert not avoided(mesh)
    assert rating(a, b).primary >= 60


def test_a_slanderer_costs_ten_points_at_most_and_never_the_primary_rating():
    mesh = rated_mesh()
    judge, victim, slanderer = mesh.ring(3)
    mesh.run(100)
    before, since = rating(judge, victim), mesh.now
    for number in range(300):
        warning = Tlv(WARNING, 0, victim.serial.to_bytes(4) * 5)
        rig.say(slanderer, Message(RATING, IPV4, slanderer.address, None, None, number, (warning,)))
        mesh.run(0.5)

    after = rating(judge, victim)
    assert after.accusers == 1 and after.secondary >= before.secondary - 10
    assert after.primary >= before.primary
    assert sum(m.originator == judge.address for _, m in judge.messages(TC, since)) < 15


def test_warnings_hasten_the_verdict_of_a_router_that_sees_the_same():
    def verdict_time(deaf):
        mesh = rated_mesh()
        hole, *others = (mesh.add() for _ in range(4))
        for index, one in enumerate(mesh.nodes):
            for other in mesh.nodes[:index]:
                mesh.join(one, other)
        for node in others if deaf else ():
            keep_back(node, WARNING)
        stop_relaying(hole)
        return mesh.run_until(lambda: len(avoided(mesh)) == len(others), within=160)

    assert verdict_time(deaf=False) < verdict_time(deaf=True) - 5


def paths_to(mesh, origin):
    """The serial numbers in each report that reached the TC's originator."""
    values = [
        tlv.value
        for node in mesh.nodes
        for _, message in node.messages(RATING)
        for tlv in message.tlvs
        if tlv.type == PATH and tlv.value[:4] == tlv.value[6:10] == origin.serial.to_bytes(4)
    ]
    return [[int.from_bytes(v[at : at + 4]) for at in range(10, len(v), 68)] for v in values]


def test_paths_come_back_hop_by_hop_and_raise_the_primary_rating():
    mesh = rated_mesh()
    a, *others = mesh.chain(4)
    mesh.run(3)
    # Or its own report, which is sooner, would always be the one that goes on.
    others[1].router.parts[0]._raters[IPV4]._tracing._is_first_from = lambda tc, previous: False
    mesh.run(600)

    assert [node.serial for node in others] in paths_to(mesh, a)
    assert rating(a, others[0]).category == "A"


def test_a_path_with_a_forged_witness_counts_against_the_relay():
    mesh = rated_mesh()
    a, liar, _ = mesh.chain(3)

    def forge(message):
        (tlv,) = message.tlvs
        return evolve(message, tlvs=(tlv._replace(value=tlv.value[:-64] + bytes(64)),))

    rig.rewrite(liar, RATING, forge)
    mesh.run(1)
    mesh.run_until(lambda: rating(a, liar).secondary < 100)

    assert (rating(a, liar).primary, rating(a, liar).secondary) == (50, 98)


@pytest.mark.parametrize("value", [b"", bytes(10), bytes(77), bytes(78)])
def test_a_malformed_path_is_refused(value):
    mesh = rated_mesh()
    a, b = mesh.chain(2)
    mesh.run(3)
    rig.say(a, Message(RATING, IPV4, a.address, None, None, 1, (Tlv(PATH, 0, value),)))

    assert b.refusals() == {"invalid-rating": 1}


def test_with_more_neighbours_than_a_tc_names_each_has_its_turn():
    mesh = rated_mesh()
    hub, *leaves = (mesh.add() for _ in range(16))
    for leaf in leaves:
        mesh.join(hub, leaf)
    stop_relaying(leaves[-1])

    mesh.run_until(lambda: avoided(mesh) == {("r1", "r16")}, within=180)


def test_a_router_that_no_witness_reports_on_recovers_and_the_probes_calm_down():
    mesh = rated_mesh()
    a, hole, _ = mesh.chain(3)
    keep_back(hole, PATH)
    mend = stop_relaying(hole)
    mesh.run_until(lambda: avoided(mesh), within=160)
    mend()
    mesh.run_until(lambda: not avoided(mesh), within=200)
    since = mesh.now
    mesh.run(200)

    assert sum(m.originator == a.address for _, m in a.messages(TC, since)) <= 8


def test_a_witness_that_keeps_out_of_a_relays_hellos_cannot_frame_it():
    mesh = rated_mesh(security={"link_proofs": True})
    a, relay, witness = mesh.chain(3)
    rig.rewrite(witness, rig.HELLO, rig.without_link_certificates)
    mesh.run(400)

    assert witness.messages(RATING) and rating(a, relay).category == "A"


def test_a_renewed_certificate_brings_no_fresh_start():
    mesh, (a, hole, c), _ = ring_with_a_black_hole("avoid")
    mesh.certify(hole)
    hole.configure()
    mesh.run(10)

    assert hole not in mesh.path(a, c)
    assert [each.name for each in a.router.defence_view().ratings].count("r2") == 1


def test_leaving_range_is_not_misbehaviour_while_the_link_is_still_held():
    mesh = rated_mesh(router={"hello_interval": 60})
    a, b = mesh.chain(2)
    mesh.run(100)
    before = rating(a, b)
    mesh.cut(a, b)
    mesh.run(150)

    assert rating(a, b).silences > 10 and rating(a, b).secondary == before.secondary


@pytest.mark.parametrize(("silent", "blamed"), [(3, 0), (2, 2)])
def test_a_silence_of_all_neighbours_is_the_channels_but_two_do_not_shield_each_other(
    silent, blamed
):
    mesh = rated_mesh()
    hub, *leaves = (mesh.add() for _ in range(4))
    for leaf in leaves:
        mesh.join(hub, leaf)
    for leaf in leaves[:silent]:
        stop_relaying(leaf)
    mesh.run(40)
    assert all(rating(hub, leaf).secondary == 100 for leaf in leaves[:silent])
    mesh.run(140)

    assert len(avoided(mesh)) == blamed


def test_each_family_avoids_a_black_hole_across_several_interfaces():
    mesh = rated_mesh()

    def add(n):
        radios = {f"w{i}": [f"10.{i}.0.{n}", f"fe80::{i}:{n}"] for i in (0, 1)}
        return mesh.add({**radios, "lo": [f"172.16.0.{n}", f"fd00::{n}"]})

    a, hole, *others = nodes = list(map(add, range(1, 6)))
    for one, other in zip(nodes, [hole, *others, a], strict=True):
        mesh.join((one, "w0"), (other, "w1"))
    stop_relaying(hole)
    mesh.run(120)

    assert {name for _, name in avoided(mesh)} == {"r2"}
    assert a.route("172.16.0.3").hops == a.route("fd00::3").hops == 3
