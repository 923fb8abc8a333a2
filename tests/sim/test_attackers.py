"""What each attacker does to a mesh that has only the shared key."""

import re

import pytest

from olsrv2.errors import BadInput
from olsrv2.protocol.tc import CONT_SEQ_NUM, TC
from olsrv2.sim.results import results
from olsrv2.sim.summary import facts
from rfc5444.elements import is_newer
from rfc5444.raw import scan_packet
from tests.sim.scenarios import build, links, record, simulate

SECURITIES = [
    {},
    {"mode": "off"},
    {"packet_icv": True},
    {"freshness": "none"},
    {"freshness": "counter"},
    {"freshness": "handshake"},
]


def cast(behaviour, routers="x", **keys):
    return [{"routers": list(routers), "behaviour": behaviour, **keys}]


def messages(frames, sender):
    return [m for _, f in frames if f.sender == sender for m in scan_packet(f.data).messages]


@pytest.mark.parametrize("security", SECURITIES, ids=str)
def test_an_impostor_passes_for_the_most_distant_router_and_stays_itself(security):
    simulation = simulate(links("xabcd"), group=cast("impostor"), config={"security": security})
    assert simulation.table("a")["d"].hops == 1
    assert simulation.table("a")["x"] == ("x", 1024, 1)


def test_an_impostor_answers_a_true_tc_with_a_newer_ansn_from_its_own_address():
    gateway = {"routers": ["c"], "config": {"network": [{"prefix": "192.168.0.0/24"}]}}
    simulation = build(links("xabc"), group=[*cast("impostor"), gateway])
    frames = record(simulation)
    simulation.run(until=30)
    attacker, *_, victim = simulation.scenario.profiles
    assert {frame.source for _, frame in frames if frame.sender == 0} == {attacker.address}

    def ansns(sender, until):
        sent = messages([each for each in frames if each[0] < until], sender)
        own = [m for m in sent if m.type == TC and m.originator == victim.address]
        return [int.from_bytes(m.values(CONT_SEQ_NUM)[0]) for m in own if not m.hop_count]

    assert all(is_newer(ansns(0, 30)[-1], true) for true in ansns(3, 28))


@pytest.mark.parametrize("security", SECURITIES, ids=str)
def test_a_link_spoofer_that_is_no_mpr_draws_routes_to_everyone(security):
    simulation = simulate(links("xabcd"), group=cast("link-spoofer"), config={"security": security})
    assert simulation.table("a")["d"] == ("x", 2, 2)
    assert simulation.table("b")["d"] == ("a", 1026, 3)  # this one needs its TC


def test_an_attack_goes_on_after_a_restart_and_ends_when_told():
    simulation = build(
        links("xabc"),
        group=cast("link-spoofer", attack_from=10, attack_until=40),
        event=[{"at": 15, "stop": "x"}, {"at": 20, "start": "x"}],
    )
    next_hops = []
    for until in (9, 14, 39, 55):
        simulation.run(until=until)
        next_hops.append(simulation.table("a")["c"].next_hop)
    assert next_hops == ["b", "x", "x", "b"]


def test_a_black_hole_sends_its_own_messages_and_relays_none():
    simulation = build(links("abxcd"), group=cast("black-hole"))
    frames = record(simulation)
    simulation.run(until=20)
    sent = messages(frames, 2)
    assert {message.type for message in sent} == {0, 1}
    assert {message.originator for message in sent} == {simulation.scenario.profiles[2].address}
    assert "d" not in simulation.table("a")


@pytest.mark.parametrize("profile", ["olsrv2", "inria-2006"])
def test_a_data_dropper_keeps_all_routes_and_delivers_only_its_own_packets(profile):
    config = {"router": {"profile": profile}}
    simulation = simulate(links("abxcd"), 30, group=cast("data-dropper"), config=config)
    assert simulation.reach() == (20, 20, 20 - 2 * 2 * 2)


def test_a_wormhole_makes_distant_routers_neighbours_and_carries_no_data():
    simulation = simulate(links("xabcdy"), group=cast("wormhole", "xy"))
    assert simulation.table("a")["d"] == ("d", 1024, 1)
    assert simulation.reach().delivered < 30


def test_colluders_advertise_a_link_that_loses_data():
    simulation = simulate(links("xabcdy"), group=cast("colluder", "xy"))
    assert simulation.table("a")["d"] == ("x", 1024 + 1 + 1024, 3)
    assert simulation.reach().delivered < 30
    assert simulation.rejected() == {}


def test_a_metric_liar_draws_routes_from_a_better_path():
    topology = links("apb", "xb")
    topology["link"].append({"routers": ["a", "x"], "cost": 10})
    assert simulate(topology).table("a")["b"] == ("p", 2048, 2)
    assert simulate(topology, group=cast("metric-liar")).table("a")["b"] == ("x", 1025, 2)


def test_a_hijacker_misleads_the_routers_that_are_nearer_to_it():
    gateway = {"routers": ["g"], "config": {"network": [{"prefix": "192.168.0.0/24"}]}}
    group = [*cast("hijacker", hijack=["192.168.0.0/24"]), gateway]
    outcome = results(simulate(links("xabcdg"), group=group))
    assert outcome["hijacked"] == {"192.168.0.0/24": ["a", "b"]}
    assert ("Hijacked", "192.168.0.0/24 misleads a, b") in facts(outcome)


def test_refusals_are_counted_by_sender_over_restarts():
    simulation = simulate(
        links("ax"),
        group=[{"routers": ["x"], "clock_offset": 100}],
        event=[{"at": 10, "stop": "a"}, {"at": 11, "start": "a"}],
    )
    total = simulation.rejected()
    assert simulation.rejected_from() == {
        "a": {"stale": total["stale"]},
        "x": {"postdated": total["postdated"]},
    }


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ({"group": cast("wormhole")}, "a wormhole needs from 2"),
        ({"group": cast("colluder", "ax") + cast("honest")}, "a colluder needs from 2"),
        ({"group": cast("impostor", hijack="10.1.0.0/16")}, 'needs behaviour = "hijacker"'),
        ({"group": cast("hijacker", hijack="fd00::/8")}, "must be a routable IPv4 network"),
        ({"group": cast("honest", attack_from=1)}, "needs the behaviour of an attacker"),
        ({"group": cast("impostor", attack_from=5, attack_until=5)}, "must be later"),
        (
            {"group": cast("impostor"), "config": {"router": {"profile": "inria-2006"}}},
            "profile inria-2006 has no impostor",
        ),
        ({"config": {"security": {"certificate": "a.pem"}}}, "simulator issues the certificates"),
    ],
)
def test_an_impossible_attack_is_refused_with_its_cause(keys, problem):
    with pytest.raises(BadInput, match=re.escape(problem)):
        build(links("ax"), **keys)
