"""A scenario's `[[multicast]]` flows."""

import json

import dpkt
import pytest

from olsrv2.errors import BadInput
from olsrv2.sim.results import results
from tests.multicast.datagrams import packed
from tests.sim.scenarios import build, links, simulate
from tests.sim.test_command import invoke

GROUP = "239.2.3.1"
ON = {"multicast": {"groups": [GROUP]}}
OFF = {"multicast": {"groups": []}}
PLAN = f"""
duration = 10.5
warmup = 6
topology.link = [{{ routers = ["a", "b"] }}, {{ routers = ["b", "c"] }}]
config.multicast.groups = ["{GROUP}"]
multicast = [{{ group = "{GROUP}", routers = ["a"], size = 100, ttl = 9 }}]
"""


def tally(topology, flow=(), **keys):
    """Of four datagrams from each sender."""
    flows = [{"group": GROUP, "routers": ["a"], **dict(flow)}]
    simulation = simulate(topology, 10.9, warmup=6, config=ON, multicast=flows, **keys)
    counts = results(simulation)["multicast"]
    return tuple(counts[key] for key in ("datagrams", "expected", "received", "transmissions"))


def test_along_a_chain_all_but_the_last_router_transmit():
    assert tally(links("abcd")) == (4, 12, 12, 12)


def test_without_names_every_router_sends():
    assert tally(links("abc"), {"routers": []}) == (12, 24, 24, 4 * (2 + 1 + 2))


def test_what_the_ttl_stops_is_missed():
    assert tally(links("abcd"), {"ttl": 2}) == (4, 12, 8, 8)


def test_nothing_is_expected_behind_a_router_without_multicast():
    assert tally(links("abcd"), group=[{"routers": ["c"], "config": OFF}])[:3] == (4, 4, 4)


def test_a_router_that_restarts_relays_again():
    events = [{"at": 1, "stop": "b"}, {"at": 2, "start": "b"}]
    assert tally(links("abc"), event=events) == (4, 8, 8, 8)


def test_a_scenario_without_flows_has_no_such_result():
    assert "multicast" not in results(simulate(links("ab"), 2, config=ON))


def test_the_command_sums_the_flows_up_and_captures_their_datagrams(tmp_path):
    plan, capture = tmp_path / "plan.toml", tmp_path / "out.pcap"
    plan.write_text(PLAN)
    words = " ".join(invoke(plan, "--pcap", capture).output.split())
    assert "4 datagrams reached 100" in words and "at 2.0 transmissions each" in words
    assert json.loads(invoke(plan, "--json").stdout)["multicast"]["received"] == 8

    with capture.open("rb") as file:
        frames = [dpkt.ethernet.Ethernet(data) for _, data in dpkt.pcap.Reader(file)]
    frames = [frame for frame in frames if frame.data.dst == packed(GROUP)]
    assert [frame.ip.ttl for frame in frames] == [9, 8] * 4
    assert len({frame.src for frame in frames}) == 2
    for frame in frames:
        assert frame.dst.hex() == "01005e020301" and len(frame.ip.udp.data) == 100
        assert dpkt.in_cksum(frame.ip.pack_hdr()) == 0


@pytest.mark.parametrize(
    ("flow", "complaint"),
    [
        ({"group": "239.9.9.9"}, "add it to groups"),
        ({"group": "239.0.0.0/8"}, "one IPv4 address"),
        ({"group": "ff05::1"}, "one IPv4 address"),
        ({"routers": ["z"]}, r"multicast\[1\].routers"),
        ({"interval": 0}, "at least 0.001"),
        ({"size": 1473}, "from 8 to 1472"),
        ({"ttl": 0}, "from 1 to 255"),
    ],
)
def test_a_flow_that_cannot_be_sent_is_refused(flow, complaint):
    with pytest.raises(BadInput, match=complaint):
        build(links("ab"), config=ON, multicast=[{"group": GROUP} | flow])
