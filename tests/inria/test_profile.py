"""The configuration, the reports and the simulator, under either profile."""

import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import networkx
import pytest

from olsrv2.config.inria import INRIA_KEYS
from olsrv2.config.loader import parse_config
from olsrv2.errors import BadInput
from olsrv2.reports import status
from olsrv2.sim import load_scenario
from olsrv2.sim.placement import pairs_in_range
from olsrv2.sim.scenario import EXAMPLES
from olsrv2.sim.study.experiments import count_by_half
from tests.inria.air import Air
from tests.mesh import Mesh, merged
from tests.sim.scenarios import build, links, olsrv2, simulate

INRIA = {"router": {"profile": "inria-2006"}}
LEAST = {"interface": [{"name": "w0"}], "security": {"key": [{"text": "k"}]}}
MANUAL = (Path(__file__).parents[2] / "docs/reference/inria-profile.md").read_text()


@pytest.mark.parametrize(
    ("tables", "name"),
    [
        ({"router": {"will_routing": 7}}, "router.will_routing"),
        ({"router": {"metric": 1024}}, "router.metric"),
        ({"router": {"originator": "fd00::1"}}, "router.originator"),
        ({"interface": [{"name": "w0", "metric": "dat"}]}, "interface[1].metric"),
        ({"network": [{"prefix": "10.7.0.0/16", "distance": 2}]}, "network[1].distance"),
        ({"network": [{"prefix": "fd07::/64"}]}, "network.prefix"),
        ({"import": [{"metric": 2}]}, "import[1].metric"),
        ({"security": {"icv_dialect": "oonf"}}, "security.icv_dialect"),
        ({"security": {"link_proofs": True}}, "security.link_proofs"),
        ({"security": {"key": [{"text": "k", "algorithm": "aes-cmac"}]}}, "key[1].algorithm"),
    ],
)
def test_an_option_of_olsrv2_is_refused_by_name(tables, name):
    with pytest.raises(BadInput, match=f'{re.escape(name)}:.* does not apply to profile "inria'):
        parse_config(merged(LEAST | INRIA, tables), Path(), "file")


def test_an_option_of_the_profile_is_refused_under_olsrv2_and_documented():
    for key in INRIA_KEYS["router"]:
        assert f"`{key}`" in MANUAL
        with pytest.raises(BadInput, match=f'router.{key}: does not apply to profile "olsrv2"'):
            parse_config(LEAST | {"router": {key: 1}}, Path(), "file")


@pytest.mark.parametrize("key", sorted(INRIA_KEYS["router"]))
def test_a_value_out_of_range_is_refused_by_name(key):
    with pytest.raises(BadInput, match=key):
        parse_config(merged(LEAST | INRIA, {"router": {key: -1}}), Path(), "file")


def test_the_reports_have_the_same_keys_under_both_profiles():
    def paths(value, at=""):
        if isinstance(value, list):
            return {at} | {path for each in value for path in paths(each, at)}
        if isinstance(value, dict) and not at.endswith("counters"):
            return {path for key, each in value.items() for path in paths(each, f"{at}.{key}")}
        return {at}

    shapes = []
    for mesh in (Mesh(), Air()):
        first, *_ = mesh.chain(4)
        mesh.run(30)
        first.router.security.key_use.popitem()  # so that both list a router with unknown keys
        reports = {name: report(first.router) for name, report in status.REPORTS.items()}
        shapes.append(paths(json.loads(json.dumps(reports))))
    assert shapes[0] == shapes[1]
    assert reports["security"]["keys"][0]["algorithm"] == "hmac-md5"


def test_the_daemon_does_not_import_the_profile_unasked():
    code = "import sys, olsrv2.cli.commands.run, olsrv2.daemon.lifecycle; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "olsrv2.stack.router" in modules
    assert "olsrv2.inria" not in modules


def test_routers_of_two_profiles_do_not_hear_each_other():
    simulation = simulate(links("abcd"), group=[{"routers": ["c", "d"], "config": INRIA}])
    assert [list(simulation.table(name)) for name in "abcd"] == [["b"], ["a"], ["d"], ["c"]]
    assert simulation.rejected() == {}


@pytest.mark.parametrize(
    ("name", "in_group"),
    [
        ("unsigned", lambda x, y: x >= 0.5),
        ("two-keys", lambda x, y: y >= 0.5),
        ("clocks", lambda x, y: y >= x),
    ],
)
def test_the_reports_scenarios_have_halves_that_are_each_connected(name, in_group):
    scenario = load_scenario(f"inria-{name}")
    group = set(scenario.settings.group[0].routers)
    assert group == {f"r{n}" for n, place in enumerate(scenario.positions) if in_group(*place)}
    graph = networkx.Graph(
        (a, b)
        for a, b in pairs_in_range(scenario.positions, 0.15)
        if (f"r{a}" in group) == (f"r{b}" in group)
    )
    halves = networkx.connected_components(graph)
    assert sorted(map(len, halves)) == sorted([len(group), 100 - len(group)])


@pytest.mark.parametrize("name", ["unsigned", "two-keys", "clocks"])
def test_the_reports_halves_stay_apart_and_are_each_fully_routed(name):
    """On a ladder, where the other half is always in range and often the shorter way."""
    shipped = tomllib.loads((EXAMPLES / f"inria-{name}.toml").read_text())
    simulation = simulate(
        links("abcdef", "uvwxyz", "aubvcwdxeyfz", "az", "fu"),
        duration=30,
        config=shipped["config"],
        group=[shipped["group"][0] | {"routers": list("uvwxyz")}],
    )
    counts = count_by_half(simulation, set("uvwxyz"))
    assert (counts["routes_crossing"], counts["routes_inside"]) == (0, 2 * 6 * 5)


@pytest.mark.parametrize("freshness", ["none", "handshake"])
def test_half_the_clocks_off_is_no_obstacle_unchecked_or_measured(freshness):
    simulation = build(
        {"routers": 14, "range": 0.35},
        config=INRIA | {"security": {"freshness": freshness}},
        group=[
            {"routers": [f"r{n}" for n in range(7)], "clock_offset": 100},
            {"routers": ["r10"], "behaviour": "replayer" if freshness == "handshake" else "honest"},
        ],
    )
    simulation.run(80)
    assert simulation.reach().delivered == 14 * 13


def test_one_command_prints_the_comparison_and_writes_the_pictures(tmp_path):
    done = olsrv2("experiments", tmp_path, "--duration", 0.1)
    assert re.search(r"more octets when signed +\d+\.\d % +18\.8 %", done.stdout), done.stderr
    numbers = [int(path.stem[-2:]) for path in sorted(tmp_path.glob("figure-*.svg"))]
    assert numbers == [*range(4, 16), 17, 18]
    assert (tmp_path / "index.html").read_text().count("<img") == 14
