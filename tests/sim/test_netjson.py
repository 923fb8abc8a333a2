import json

import pytest

from olsrv2.errors import BadInput
from olsrv2.sim import load_scenario
from tests.sim.scenarios import build, netjson, network_graph, simulate


def metrics(folder, document, **keys):
    simulation = simulate(netjson(folder, document), 8, **keys)
    return {
        (name, other): hop.metric
        for name in simulation.names
        for other, hop in simulation.table(name).items()
    }


def test_a_link_listed_once_costs_the_same_both_ways(tmp_path):
    found = metrics(tmp_path, network_graph(("a", "b", 2)))
    assert found == {("a", "b"): 2048, ("b", "a"): 2048}


def test_a_link_listed_twice_has_a_cost_for_each_direction(tmp_path):
    found = metrics(tmp_path, network_graph(("a", "b", 2), ("b", "a", 3)))
    assert found == {("a", "b"): 2048, ("b", "a"): 3072}


@pytest.mark.parametrize(
    ("cost", "metric"),
    [
        (None, 1024),
        ("1.5", 1536),
        (1.181, 1212),  # 1209, and metrics of this size come in steps of 4
        (0, 1),
        (4194304, 16_776_960),
        ("INFINITE", 16_776_960),
    ],
)
def test_costs_become_representable_metrics(tmp_path, cost, metric):
    assert metrics(tmp_path, network_graph(("a", "b", cost)))["a", "b"] == metric


def test_the_configured_metric_serves_only_links_without_a_cost(tmp_path):
    document = network_graph(("a", "b"), ("b", "c", 1))
    found = metrics(tmp_path, document, config={"router": {"metric": 100}})
    assert (found["a", "b"], found["b", "c"]) == (100, 1024)


def test_measured_metrics_ignore_costs(tmp_path):
    document = network_graph(("a", "b", 1), ("b", "c", 50))
    found = metrics(tmp_path, document, config={"router": {"metric": "dat"}})
    assert found["a", "b"] == found["b", "c"]


def test_the_best_of_parallel_links_counts_and_loops_are_dropped(tmp_path):
    document = network_graph(("a", "b", 3), ("a", "b", 2), ("a", "b", 4), ("a", "a", 1))
    assert metrics(tmp_path, document) == {("a", "b"): 2048, ("b", "a"): 2048}


def test_numeric_ids_match_their_text_in_links_and_events(tmp_path):
    document = network_graph((1, "2"), (2.0, 3), nodes=[1, 2, 3])
    found = metrics(tmp_path, document, event=[{"at": 0, "stop": 3}])
    assert found.keys() == {("1", "2"), ("2", "1")}


def test_links_may_name_a_node_by_a_local_address(tmp_path):
    document = network_graph(("10.1.1.1", "b"), nodes="ab")
    document["nodes"][0]["local_addresses"] = ["10.1.1.1"]
    assert metrics(tmp_path, document).keys() == {("a", "b"), ("b", "a")}


def test_components_are_routed_each_by_itself(tmp_path):
    document = network_graph(("a", "b"), ("c", "d"), ("d", "e"), nodes="abcdef")
    simulation = simulate(netjson(tmp_path, document), 8)
    assert len(simulation.names) == 6
    assert simulation.reach() == (2 + 6, 2 + 6, 2 + 6)


def test_a_collection_is_the_union_of_its_graphs(tmp_path):
    members = [{"type": "NetworkRoutes"}, network_graph(("a", "b")), network_graph(("b", "c"))]
    found = metrics(tmp_path, {"type": "NetworkCollection", "collection": members})
    assert found["a", "c"] == 2048


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_netjson_file_alone_is_a_scenario_however_it_was_saved(tmp_path, encoding):
    path = tmp_path / "MESH.JSON"
    path.write_text(json.dumps(network_graph(("é", "b")), ensure_ascii=False), encoding)
    assert [profile.name for profile in load_scenario(path).profiles] == ["é", "b"]


@pytest.mark.parametrize(
    ("document", "complaint"),
    [
        ([], "must be a NetJSON NetworkGraph"),
        ({"type": "NetworkCollection", "collection": []}, "that holds one"),
        ({"type": "NetworkGraph", "nodes": 3}, "nodes must be a list"),
        ({"type": "NetworkGraph", "nodes": ["a"]}, r"nodes\[1\]: must be an object"),
        (network_graph(), "from 1 to 2000 nodes, not 0"),
        (network_graph(nodes=range(2001)), "from 1 to 2000 nodes, not 2001"),
        (network_graph(("a", "b"), ("a",)), r"links\[2\].target"),
        (network_graph(("a", "b", -1)), r"links\[1\].cost"),
        (network_graph(("a", "b", "1,5")), r"links\[1\].cost"),
        (network_graph(("a", "b", float("nan"))), r"links\[1\].cost"),
    ],
)
def test_a_bad_document_is_refused_with_the_place(tmp_path, document, complaint):
    with pytest.raises(BadInput, match=f"mesh.json: .*{complaint}"):
        build(netjson(tmp_path, document))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("{", "not valid JSON"), ("[" * 100_000, "nested"), (" " * (2**24 + 1), "limit")],
    ids=["cut off", "deep", "large"],
)
def test_a_file_that_cannot_be_parsed_is_refused(tmp_path, text, complaint):
    (tmp_path / "mesh.json").write_text(text)
    with pytest.raises(BadInput, match=complaint):
        load_scenario(tmp_path / "mesh.json")


def test_a_graph_is_known_by_its_content_whatever_its_file_is_called(tmp_path):
    path = tmp_path / "netjson"
    path.write_text("\r\n" + json.dumps(network_graph(("a", "b"))), encoding="utf-16")
    assert list(load_scenario(path).graph.numbers) == ["a", "b"]
