import json

import pytest

from olsrv2.errors import BadInput
from olsrv2.sim.results import results
from tests.sim.scenarios import build, links, olsrv2, simulate

A = "2001:db8:a::/48"
UPLINK = {"routers": ["a"], "config": {"network": [{"prefix": "::/0", "source": A}]}}


@pytest.mark.parametrize("security", [{}, {"link_proofs": True, "ratings": "avoid"}])
def test_packets_go_round_a_router_that_ignores_sources(security):
    old = {"routers": ["b"], "config": {"kernel": {"source_specific": False}}}
    topology = links("abc", "adec", "bf")
    outcome = results(simulate(topology, group=[UPLINK, old], config={"security": security}))

    gateways = dict.fromkeys("acde", "a") | dict.fromkeys("bf")
    assert outcome["source_routes"] == {f"::/0 from {A}": gateways}
    assert outcome["delivered"] == 30 and not outcome["rejected"]


def test_the_report_and_the_capture_hold_both_families(tmp_path):
    (tmp_path / "s.toml").write_text(
        'duration = 10\n[[topology.link]]\nrouters = ["a", "b"]\ncost = 2\n'
        '[[group]]\nrouters = ["a"]\n'
        f'config.network = [{{prefix = "2001:db8:f::/48", source = "{A}"}}]\n'
    )
    run = olsrv2("sim", "s.toml", "--json", "--pcap", "s.pcap", "--html", "s.html", cwd=tmp_path)

    assert list(json.loads(run.stdout)["source_routes"].values()) == [{"a": "a", "b": "a"}]
    assert f"SOURCE_PREFIX: {A}" in olsrv2("decode", "s.pcap", cwd=tmp_path).stdout


def test_an_attacker_that_knows_only_ipv4_is_refused():
    with pytest.raises(BadInput, match="knows only IPv4"):
        build(links("ab"), group=[UPLINK, {"routers": ["b"], "behaviour": "impostor"}])
