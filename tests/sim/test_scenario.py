import re
from pathlib import Path

import attrs
import pytest

from olsrv2.cli.commands.sim import command
from olsrv2.errors import BadInput
from olsrv2.sim import Simulation, load_scenario, parse_scenario, schema
from olsrv2.sim.scenario import example_names
from tests.sim.scenarios import links, netjson, network_graph

MANUAL = (Path(__file__).parents[2] / "docs/reference/simulator.md").read_text()


def profiles(**keys):
    return parse_scenario({"topology": links("abc"), **keys}).profiles


def test_groups_merge_tables_and_replace_lists():
    shared = {
        "router": {"hello_interval": 1, "tc_interval": 3},
        "security": {"key": [{"id": "one", "text": "1"}], "freshness": "none"},
    }
    own = {"router": {"tc_interval": 4}, "security": {"key": [{"id": "two", "text": "2"}]}}
    a, b, _ = profiles(config=shared, group=[{"routers": ["b"], "config": own}])
    assert (a.config.router.tc_interval, b.config.router.tc_interval) == (3, 4)
    assert (b.config.interface[0].hello_interval, b.config.security.freshness) == (1, "none")
    assert [key.id for key in b.config.security.keys] == [b"two"]


def test_a_lone_key_table_replaces_another():
    shared = {"security": {"key": {"text": "1"}}}
    group = {"routers": "a", "config": {"security": {"key": {"hex": "32"}}}}
    assert profiles(config=shared, group=group)[0].config.security.keys[0].secret == b"2"


def test_a_later_group_changes_only_what_it_names():
    groups = [
        {"routers": ["a", "b"], "clock_offset": 5, "behaviour": "replayer"},
        {"routers": ["b"], "clock_offset": 0},
    ]
    found = [(each.clock_offset, each.behaviour) for each in profiles(group=groups)]
    assert found == [(5, "replayer"), (0, "replayer"), (0, "honest")]


def test_routers_set_up_alike_share_one_configuration():
    a, b, c = profiles()
    assert a.config is b.config is c.config


def test_relative_paths_start_at_the_scenario(tmp_path):
    netjson(tmp_path, network_graph(("a", "b")))
    (tmp_path / "mesh.key").write_text("6162")
    text = '[topology]\nfile = "mesh.json"\n[[config.security.key]]\nfile = "mesh.key"'
    (tmp_path / "plan.toml").write_text(text)
    assert load_scenario(tmp_path / "plan.toml").profiles[1].config.security.keys[0].secret == b"ab"


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"durations": 1}, 'unknown key "durations"; did you mean duration?'),
        ({"duration": 0}, "duration must be more than 0 and at most 604800"),
        ({"duration": 1e9}, "duration must be more than 0 and at most 604800"),
        ({"duration": "60"}, "duration: must be a number"),
        ({"warmup": 61}, "warmup must be from 0 to the duration"),
        ({"sample_interval": 0}, "sample_interval must be at least"),
        ({"topology": {}}, "topology: needs a file"),
        ({"topology": {"routers": 5}}, "needs both routers and range"),
        ({"topology": {"routers": 5, "range": 1, "file": "a"}}, "not both"),
        ({"topology": {"routers": 10**9, "range": 1}}, "routers must be from 1 to 2000"),
        ({"topology": {"routers": 2000, "range": 1}}, "limit of 100000 links"),
        ({"topology": {"routers": 9, "range": 0}}, "range must be more than 0"),
        ({"topology": {"routers": 500, "range": 1e-300}}, "not connected in 400 placements"),
        ({"topology": {"file": "absent.json"}}, "absent.json: cannot read it"),
        ({"topology": links("ab", loss=10)}, "loss must be from 0 to 1"),
        ({"topology": links("ab", bitrate="fast")}, "bitrate: must be bit/s"),
        ({"topology": links("aa")}, "link[1].routers: must be two different routers"),
        ({"topology": links("ab", routers=2, range=2)}, 'link[1].routers: no router is named "a"'),
        ({"movement": {"speed": 0.1}}, "movement needs a topology placed at random"),
        ({"movement": {"speed": [0.2, 0.1]}}, "speed must be a number or [least, most]"),
        ({"config": {"interface": [{"name": "w"}]}}, "config: takes no interface"),
        ({"config": {"router": {"tc_intervall": 1}}}, 'config: router: unknown key "tc_intervall"'),
        ({"config": {"security": {"key": []}}}, "config: security: no key"),
        ({"group": {"routers": "a", "config": {"router": 1}}}, "group[1].config: router: must be"),
        ({"group": {"routers": "z"}}, 'group[1].routers: no router is named "z"'),
        ({"group": {"routers": "a", "behaviour": "grey-hole"}}, 'not "grey-hole"'),
        ({"group": {"routers": "a", "replay_delay": 1}}, 'needs behaviour = "replayer"'),
        ({"group": {"routers": "a", "clock_offset": 1e12}}, "clock_offset must be from"),
        ({"event": {"at": 1}}, "event[1]: needs exactly one of"),
        ({"event": {"at": 1, "stop": "a", "start": "b"}}, "event[1]: needs exactly one of"),
        ({"event": {"at": -1, "stop": "a"}}, "at must be from 0"),
        ({"event": {"at": 1, "cut": ["a"]}}, "event[1].cut: must be two routers"),
        ({"event": {"at": 1, "join": ["a", "z"]}}, 'event[1].join: no router is named "z"'),
        ({"event": {"at": 1, "stop": "a", "one_way": True}}, "one_way goes only with"),
    ],
)
def test_a_bad_scenario_is_refused_with_the_place_and_the_cause(table, complaint):
    with pytest.raises(BadInput, match=re.escape(complaint)):
        parse_scenario({"topology": links("abc")} | table)


@pytest.mark.parametrize("name", example_names())
def test_each_example_runs_by_name_and_is_listed(name):
    simulation = Simulation(load_scenario(name))
    simulation.run(0.3)
    assert simulation.traffic.packets > 0
    assert name in command.help
    assert f"`{name}`" in MANUAL


def test_the_manual_names_every_key():
    tables = [each for each in vars(schema).values() if isinstance(each, type) and attrs.has(each)]
    keys = {field.name for table in tables for field in attrs.fields(table)}
    assert "replay_delay" in keys
    assert {key for key in keys if not re.search(rf"[`.\[]{key}[`\]]", MANUAL)} == set()


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plan.toml").write_text(re.search(r"```toml\n(.*?)```", MANUAL, re.S)[1])
    assert len(load_scenario("plan.toml").profiles) == 30
    names = {}
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.S)[1], names)
    assert names["simulation"].reach().ratio == 1
