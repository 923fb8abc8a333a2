"""The attackers against routers with certificates."""

import json

import pytest

from olsrv2.sim import parse_scenario
from olsrv2.sim.results import results
from olsrv2.sim.summary import facts
from security.identity.own import read_credentials
from tests.sim.scenarios import links, olsrv2, simulate

DETOUR = links("caxbd", "apqb")
PROOFS = {"security": {"link_proofs": True}}
AVOID = {"security": {"ratings": "avoid"}}


def cast(behaviour):
    return [{"routers": ["x"], "behaviour": behaviour}]


def test_only_routers_with_a_defence_get_a_certificate_for_their_address_and_networks():
    config = PROOFS | {"network": [{"prefix": "192.168.0.0/24"}]}
    table = {"topology": links("ab"), "group": [{"routers": ["b"], "config": config}]}
    plain, defended = parse_scenario(table).profiles
    assert plain.config.credentials is None
    certificate = read_credentials(defended.config.credentials).certificate
    assert (certificate.name, set(certificate.addresses)) == ("b", {defended.address})
    assert list(map(str, certificate.networks)) == ["192.168.0.0/24"]


@pytest.mark.parametrize(
    ("behaviour", "reason", "next_hop"),
    [
        ("impostor", "uncertified-address", "x"),
        ("impostor", "false-signature", "x"),
        ("link-spoofer", "unproven-link", "p"),
        ("hijacker", "uncertified-network", "p"),
    ],
)
def test_link_proofs_refuse_a_forger_by_name(behaviour, reason, next_hop):
    simulation = simulate(DETOUR, 25, config=PROOFS, group=cast(behaviour))
    outcome = results(simulation)
    assert [name for name, counts in outcome["rejected_from"].items() if reason in counts] == ["x"]
    assert simulation.table("a")["d"].next_hop == next_hop
    assert not any(outcome["hijacked"].values())


def test_the_results_tell_who_avoids_a_black_hole():
    outcome = results(simulate(DETOUR, 70, config=AVOID, group=cast("black-hole")))
    assert outcome["avoided_by"] == {"x": ["a", "b"]}
    assert ("Avoided", "x by a, b") in facts(outcome)
    assert outcome["delivered"] == 7 * 6


def test_a_slanderer_is_heard_and_gets_nobody_avoided():
    simulation = simulate(links("xab", "xb"), 40, config=AVOID, group=cast("slanderer"))
    ratings = {each.name: each for each in simulation.router("a").defence_view().ratings}
    assert ratings["b"].accusers == 1
    assert simulation.avoided_by() == {}


def test_a_scenario_with_certificates_and_attackers_always_sends_the_same_sizes(tmp_path):
    plan = tmp_path / "plan.toml"
    plan.write_text(
        "duration = 16\ntopology = { routers = 9, range = 0.5 }\n"
        'config.security = { link_proofs = true, ratings = "avoid" }\n'
        + "".join(
            f'[[group]]\nrouters = ["r{number}"]\nbehaviour = "{behaviour}"\n'
            for number, behaviour in enumerate(("impostor", "link-spoofer", "slanderer"))
        )
    )
    one, other = (olsrv2("sim", plan, "--json", PYTHONHASHSEED=each).stdout for each in "12")
    assert json.loads(one)["messages_by_type"]["rating"] > 0
    assert one == other
