"""The Directional Airtime metric, as routers report it to each other."""

import pytest

from rfc5444.writer import encode_packet_header
from tests.mesh import RADIO, Mesh

TC = 1
ONE_MEGABIT = 2**31 / 1e6


def dat_mesh(seed=0, **router):
    return Mesh(seed, router={"metric": "dat", **router})


def lose_evenly(mesh, sender, receiver, one_in):
    count = iter(range(10**9))
    mesh.drop = lambda sent, to: (sent.node, to) == (sender, receiver) and next(count) % one_in == 0


@pytest.mark.parametrize(
    ("bitrate", "bits"), [("1M", 1e6), ("54M", 54e6), ("5.5 Mbit/s", 5.5e6), (2_000_000, 2e6)]
)
def test_a_new_link_has_the_metric_of_its_bit_rate_at_once(bitrate, bits):
    mesh = dat_mesh(bitrate=bitrate)
    a, b = mesh.chain(2)

    assert mesh.run_until(lambda: a.route(b)) < 1

    assert a.route(b).metric == pytest.approx(2**31 / bits, rel=0.01, abs=0.5)


def test_a_neighbours_own_bit_rate_counts_in_that_direction_only():
    mesh = dat_mesh()
    fast = [{"name": RADIO, "neighbor": [{"address": "10.0.0.2", "bitrate": "10M"}]}]
    a, b = mesh.add(interface=fast), mesh.add()
    mesh.join(a, b)
    mesh.run(5)

    assert b.route(a).metric == pytest.approx(ONE_MEGABIT / 10, rel=0.01)
    assert a.route(b).metric == pytest.approx(ONE_MEGABIT, rel=0.01)


def test_loss_raises_the_metric_and_its_end_restores_it():
    mesh = dat_mesh()
    a, b = mesh.chain(2)
    lose_evenly(mesh, a, b, one_in=2)
    mesh.run(120)
    assert a.route(b).metric == pytest.approx(2 * ONE_MEGABIT, rel=0.2)
    assert b.route(a).metric == pytest.approx(ONE_MEGABIT, rel=0.01)

    mesh.drop = lambda sent, to: False
    mesh.run(70)
    assert a.route(b).metric == b.route(a).metric


def test_without_packet_sequence_numbers_missed_hellos_count():
    mesh = dat_mesh()
    a, b = mesh.chain(2)
    count = iter(range(10**9))

    def strip_numbers_and_lose_half(sent, to):
        if to is b and next(count) % 2:
            b.receive(RADIO, sent.source, encode_packet_header(None) + sent.data[3:])
        return to is b

    mesh.drop = strip_numbers_and_lose_half
    mesh.run(600)

    assert a.route(b).metric == pytest.approx(2 * ONE_MEGABIT, rel=0.25)


def test_a_clean_detour_beats_a_lossy_direct_link():
    mesh = dat_mesh()
    a, b, c = mesh.chain(3)
    mesh.join(a, c, loss=0.8)  # so poor that it also comes and goes
    mesh.run(60)
    direct = 0
    for _ in range(1000):
        mesh.run(1)
        direct += (a.route(c).next_hop, c.route(a).next_hop) != (b.address, b.address)

    assert direct < 20


def test_small_wobbles_change_no_tc_and_no_route():
    mesh = dat_mesh()
    a, b, c = mesh.chain(3)
    mesh.run(30)
    routes, ansn = dict(a.routes), b.instance().advertiser.ansn.current
    lose_evenly(mesh, b, c, one_in=15)
    mesh.after_step.append(lambda node: a.routes == routes or pytest.fail("a route changed"))

    mesh.run(600)

    assert b.instance().advertiser.ansn.current == ansn


def test_recorded_tcs_in_packets_with_wild_numbers_leave_the_metric_alone():
    mesh = dat_mesh()
    a, b, _ = mesh.chain(3)
    mesh.run(5)
    metric = b.route(a).metric
    recorded = [s for s in mesh.sent if s.node is b and {m.type for m in s.messages} == {TC}][-1]
    for step in range(10):
        number = int.from_bytes(recorded.data[1:3]) + 100 * (step + 1) & 0xFFFF
        a.receive(RADIO, recorded.source, encode_packet_header(number) + recorded.data[3:])
        mesh.run(1)

    assert a.refusals() == {}
    assert b.route(a).metric == metric
