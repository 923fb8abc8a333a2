"""`show multicast`, and the `[multicast]` table in `check`, `export` and `init --join`."""

import json

import pytest
from attrs import evolve

from olsrv2.config.loader import load_config
from tests.mesh import Mesh
from tests.multicast.datagrams import udp
from tests.multicast.rig import HOST_MAC, Network

FIRST = f"""
interface.name = "absent0"
security.key.hex = "{"5a" * 16}"
[multicast]
groups = ["239.2.3.1", "ff05::/16"]
raise_ttl = ["239.2.3.1"]
entry_ttl = 9
"""


def test_when_it_is_off_show_says_what_turns_it_on(show):
    us = Mesh().add()
    assert "multicast is off: multicast.groups turns it on" in show(us, "multicast").words
    assert json.loads(show(us, "multicast", "--json").out)["enabled"] is False


def test_show_has_the_settings_the_counts_and_the_part_that_each_neighbour_plays(show):
    network = Network(groups=["239.2.3.1"], raise_ttl=["239.2.3.1"], max_rate="2M")
    us, other = network.add_on_cable(), network.add_on_cable()
    leaf = network.add()
    network.join(leaf, us, network.mesh.add())
    network.join(us, other, network.add())
    network.settle()
    leaf.send(udp(source="10.0.0.3"))  # the other router returns it by radio and by cable
    us.hear(udp(), HOST_MAC)

    shown = show(us.node, "multicast")
    assert "groups: 239.2.3.1 TTL: raised to 32 for 239.2.3.1 mesh: w0; at most 2" in shown.words
    assert "attached: lan0: designated, beside 02:00:00:00:07:02" in shown.words
    assert "datagrams: 0 entered, 1 delivered, 2 sent, 2 duplicates" in shown.words
    assert "dropped: 1 from no symmetric neighbour" in shown.words
    assert sorted(row for row in shown.rows if row and row[0].startswith("10.")) == [
        ["10.0.0.2", "yes", "yes", "yes"],
        ["10.0.0.3", "yes", "no", "yes"],
        ["10.0.0.4", "no", "no", "no"],
    ]


def test_show_says_when_datagrams_are_dropped_for_their_ttl(show):
    us, _ = Network(groups=["239.2.3.1"]).chain(2)
    assert "dropped: none" in show(us.node, "multicast").words
    us.send(udp(ttl=1))
    words = show(us.node, "multicast").words
    assert "1 for their TTL" in words and "To do: Add the group to multicast.raise_ttl" in words


@pytest.mark.parametrize("source", ["join.toml", "first.toml"])
def test_a_router_that_joins_gets_all_but_the_attached_networks(
    call, tmp_path, monkeypatch, source
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "first.toml").write_text(FIRST + 'interfaces = ["lan0"]\nmax_rate = "2M"')
    assert call("export", "-c", "first.toml", "join.toml").status == 0
    assert call("init", "-c", "b/", "--join", source, "absent1").status == 0
    first, joined = (load_config(tmp_path / name) for name in ("first.toml", "b/olsrv2.toml"))
    assert joined.multicast == evolve(first.multicast, interfaces=())


@pytest.mark.parametrize(
    ("line", "doubt"), [("max_rate = 20", "max_rate"), ('interfaces = ["absent7"]', "absent7")]
)
def test_check_doubts_a_rate_without_a_unit_and_a_missing_interface(call, tmp_path, line, doubt):
    (tmp_path / "r.toml").write_text(FIRST + line)
    checked = call("check", str(tmp_path / "r.toml"))
    assert checked.status == 0 and doubt in checked.err
