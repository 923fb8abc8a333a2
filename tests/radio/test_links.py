import pytest

from olsrv2.cli.screens.reports import SCREENS
from olsrv2.radio.source import MOST_STATIONS, Station
from olsrv2.reports import status
from rfc5444 import parse_address
from rfc5444.address import IPV4, IPV6
from tests.mesh import RADIO, Mesh
from tests.radio.rig import DAT_1, DAT_54, Radio, in_metrics, mac, neighbors, radio_mesh, triangle


def hops(mesh):
    a, b = mesh.nodes[:2]
    return [route and route.hops for route in (a.route(b), b.route(a))]


def set_direct_rate(radios, megabits):
    one, other = radios[:2]
    one.hears(other.node, megabits)
    other.hears(one.node, megabits)


def faults(node):
    return [fault.what for fault in node.router.faults()]


def test_a_lost_neighbour_is_routed_around_at_once_and_used_again_when_it_is_back():
    mesh, radios = triangle()
    a, b, _ = mesh.nodes
    mesh.cut(a, b)
    radios[0].lose(mac(b))
    radios[1].lose(mac(a))
    mesh.run_until(lambda: hops(mesh) == [2, 2], within=0.2)
    mesh.run(3)
    set_direct_rate(radios, 54)
    mesh.run(1)
    assert hops(mesh) == [2, 2], "a radio alone must not make a link"
    mesh.join(a, b)
    mesh.run_until(lambda: hops(mesh) == [1, 1], within=3)


def test_hellos_outweigh_a_radio_that_keeps_calling_a_working_link_lost():
    mesh, (radio, _) = radio_mesh()
    radio.hears(mesh.nodes[1], 54)
    radio.lose(mac(mesh.nodes[1]))
    mesh.run_until(lambda: hops(mesh) == [None, None], within=0.5)
    assert mesh.run_until(lambda: hops(mesh) == [1, 1], within=15) > 9


def test_a_fall_in_rate_is_followed_at_once_and_a_rise_once_it_has_lasted():
    mesh, radios = triangle()
    set_direct_rate(radios, 1)
    mesh.run_until(lambda: hops(mesh) == [2, 2], within=0.5)
    mesh.run(30)
    set_direct_rate(radios, 54)
    assert mesh.run_until(lambda: hops(mesh) == [1, 1], within=10) > 5


@pytest.mark.parametrize("period", [0.3, 1, 5])
@pytest.mark.parametrize("rates", [(24, 30), (30, 24), (6, 54)])
def test_a_fluttering_rate_changes_the_metric_once(rates, period):
    mesh, radios = triangle()
    seen = [in_metrics(mesh.nodes[0])]
    for turn in range(int(60 / period)):
        set_direct_rate(radios, rates[turn % 2])
        mesh.run(period)
        if in_metrics(mesh.nodes[0]) != seen[-1]:
            seen.append(in_metrics(mesh.nodes[0]))
    assert len(seen) == 2


def test_a_rate_that_rises_in_steps_ends_at_the_last():
    mesh, (radio, _) = radio_mesh()
    for megabits in (1, 6, 54):
        radio.hears(mesh.nodes[1], megabits)
        mesh.run(2)
    mesh.run(16)
    assert in_metrics(mesh.nodes[0]) == [DAT_54]


@pytest.mark.parametrize(
    ("settings", "metric"),
    [
        ({}, DAT_54),
        ({"radio": "none"}, DAT_1),
        ({"bitrate": "1M"}, DAT_1),
        ({"metric": 77}, 77),
        ({"neighbor": [{"address": "10.0.0.2", "bitrate": "1M"}]}, DAT_1),
    ],
)
def test_what_the_operator_has_set_outranks_the_radio(settings, metric):
    mesh, (radio, _) = radio_mesh(**settings)
    radio.hears(mesh.nodes[1], 54)
    mesh.run(5)
    assert in_metrics(mesh.nodes[0]) == [metric]


def test_without_the_radio_key_rates_do_not_count_but_a_lost_station_does():
    mesh = Mesh(router={"metric": "dat"})
    a, b = mesh.chain(2)
    radio = Radio(a, "wifi")
    mesh.run(10)
    radio.set_macs({b.address: mac(b)})
    radio.hears(b, 54)
    assert in_metrics(a) == [DAT_1]
    radio.forget_stations()
    radio.lose(mac(b))
    mesh.run_until(lambda: not a.route(b), within=0.2)


def test_a_slow_measured_rate_does_not_limit_our_own_packets():
    mesh, (radio, _) = radio_mesh()
    radio.hears(mesh.nodes[1], 0.002)
    mesh.run(60)
    assert len(mesh.nodes[0].messages(0, since=mesh.now - 20)) >= 10
    assert hops(mesh) == [1, 1]


@pytest.mark.parametrize("named", [(), ("10.0.0.2",), ("fd00::2",), ("fe80::2",)])
def test_a_station_is_matched_in_both_families(named):
    mesh, (radio, _) = radio_mesh(families=(IPV4, IPV6))
    other = mesh.nodes[1]
    radio.set_macs(dict.fromkeys(other.addresses(), mac(other)))
    far_radio = b"\x02radio" if named else mac(other)
    radio.hears(other, 54, mac=far_radio, addresses=tuple(map(parse_address, named)))
    assert in_metrics(radio.node) == [DAT_54, DAT_54]
    radio.lose(far_radio)
    assert [each["symmetric"] for each in neighbors(radio.node)] == [False, False]


def test_a_clients_access_point_stands_for_all_its_links():
    _, (radio, *_) = radio_mesh(3)
    radio.report([Station(b"\x02point", rx_bitrate=54e6, relays_all=True)])
    assert in_metrics(radio.node) == [DAT_54, DAT_54]


def test_a_source_that_fails_costs_no_route_and_a_short_failure_changes_no_metric():
    mesh, (radio, *_) = triangle()
    radio.forget_stations()
    assert [each["radio"] for each in neighbors(radio.node)] == [None, None]
    mesh.after_step.append(lambda node: len(radio.node.routes) == 2 or pytest.fail("a route went"))
    mesh.run(5)
    assert in_metrics(radio.node) == [DAT_54, DAT_54]
    mesh.run(30)
    assert in_metrics(radio.node) == [DAT_1, DAT_1]


def test_stations_beyond_the_limit_are_ignored_and_make_no_link():
    mesh, (radio, _) = radio_mesh()
    radio.report(Station(n.to_bytes(6), (n.to_bytes(4) + b" ",)) for n in range(3 * MOST_STATIONS))
    mesh.run(5)
    assert status.interfaces(radio.node.router)["interfaces"][0]["radio"]["stations"] == 4096
    assert len(neighbors(radio.node)) == 1


@pytest.mark.parametrize("cable", [{}, {"bitrate": "1G"}])
def test_a_cable_beside_a_measured_radio_needs_its_rate_and_show_says_so(cable):
    sections = [{"name": RADIO, "radio": "wifi"}, {"name": "eth0"} | cable]
    mesh = Mesh(router={"metric": "dat"}, interface=sections)
    a, b = (mesh.add({RADIO: [f"10.0.0.{n}"], "eth0": [f"10.1.0.{n}"]}) for n in (1, 2))
    mesh.join(a, b)
    mesh.join((a, "eth0"), (b, "eth0"))
    Radio(a).hears(b, 54)
    Radio(b).hears(a, 54)
    mesh.run(20)
    assert a.route("10.1.0.2").interface == ("eth0" if cable else RADIO)
    assert ["10.1.0.2 on eth0 is assumed" in each for each in faults(a)] == [True] * (not cable)


def test_the_assumed_bitrate_counts_only_while_no_rate_is_measured():
    mesh, radios = radio_mesh(assumed_bitrate="1k")
    a, b = mesh.nodes
    assert in_metrics(a) == [pytest.approx(2**21, rel=0.01)]
    radios[0].hears(b, 54)
    mesh.run(10)
    assert in_metrics(a) == [DAT_54]


def test_the_reports_give_rate_signal_and_source():
    mesh, (radio, _) = radio_mesh()
    radio.hears(mesh.nodes[1], 54, tx_bitrate=None, signal=-61)
    report = status.neighbors(radio.node.router)
    wanted = {"source": "dlep", "rx_bitrate": 54_000_000, "tx_bitrate": None, "signal": -61}
    assert report["neighbors"][0]["radio"] == wanted
    *_, row = SCREENS["neighbors"](report, 100)
    assert row.split() == ["10.0.0.2", RADIO, "DLEP", "54", "Mbit/s", "-", "-61", "dBm"]


@pytest.mark.parametrize(
    ("rate", "words"), [(300, "300 bit/s"), (9600, "9.6 kbit/s"), (10e9, "10 Gbit/s")]
)
def test_a_rate_is_shown_in_a_unit_that_suits_it(rate, words):
    mesh, (radio, _) = radio_mesh()
    radio.hears(mesh.nodes[1], None, rx_bitrate=rate)
    *_, row = SCREENS["neighbors"](status.neighbors(radio.node.router), 100)
    assert f" {words} " in row


@pytest.mark.parametrize("rate", [1, 2**64 - 1])
def test_no_rate_that_a_modem_can_send_costs_the_route(rate):
    mesh, radios = radio_mesh()
    for radio, other in zip(radios, reversed(mesh.nodes), strict=True):
        radio.hears(other, None, rx_bitrate=rate)
    mesh.run(20)
    assert hops(mesh) == [1, 1]


def test_a_rate_that_climbs_back_counts_8_s_after_it_got_there():
    mesh, radios = triangle()
    for megabits, seconds in ((1, 30), (2, 1), (11, 1)):
        set_direct_rate(radios, megabits)
        mesh.run(seconds)
    set_direct_rate(radios, 54)
    assert mesh.run_until(lambda: hops(mesh) == [1, 1], within=9) > 7.9


def test_a_short_peak_during_a_rise_does_not_count():
    mesh, (radio, _) = radio_mesh()
    seen = set()
    mesh.after_step.append(lambda _: seen.update(in_metrics(radio.node)))
    for megabits, seconds in ((1, 5), (54, 1), (300, 6), (54, 30)):
        radio.hears(mesh.nodes[1], megabits)
        mesh.run(seconds)
    assert seen == {DAT_1, DAT_54}
