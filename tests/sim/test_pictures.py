import html
import json
import os
import re
import shutil
import subprocess
from itertools import combinations
from math import dist
from statistics import correlation
from xml.etree import ElementTree

import networkx as nx
import pytest

from olsrv2.drawing.chart import Series, draw_chart
from olsrv2.drawing.layout import layout
from olsrv2.drawing.topology import Edge, Node, draw_topology
from olsrv2.sim.report import report
from olsrv2.sim.results import results
from olsrv2.sim.snapshot import Snapshot
from tests.sim.scenarios import links, simulate

MARKUP = "</script><img src=x onerror=\"document.title='run'\">&amp;$x"


def classes(svg, group):
    """Of the nodes or the links, by name or by ends."""
    return {
        each.get("data-ends") or each[0].text.split()[0]: set(each.get("class").split()[1:])
        for each in ElementTree.fromstring(svg).find(f"*[@class='{group}']")
        if each.get("class")
    }


def test_the_picture_marks_mprs_routes_and_what_is_broken():
    topology = links("abcd", "bed", "df")
    topology["link"] += [{"routers": ["a", "d"], "one_way": True}, {"routers": ["c", "e"]}]
    events = [{"at": 0, "cut": ["e", "d"]}, {"at": 0, "stop": "f"}]
    group = {"routers": "e", "behaviour": "replayer"}
    svg = Snapshot(simulate(topology, event=events, group=group), "a").svg
    assert classes(svg, "nodes") == {
        "a": {"chosen"},
        "b": {"relay", "mpr"},
        "c": {"relay"},
        "d": set(),
        "e": {"hostile"},
        "f": {"stopped"},
    }
    assert classes(svg, "links") == {
        **dict.fromkeys(["0 1", "1 2", "2 3", "1 4"], frozenset({"route"})),
        **dict.fromkeys(["2 4", "3 5"], frozenset()),
        "0 3": {"one-way"},
        "3 4": {"cut"},
    }


def test_the_most_central_router_is_chosen_by_default():
    assert classes(Snapshot(simulate(links("abcde"))).svg, "nodes")["c"] >= {"chosen"}


def test_any_name_stays_text_in_well_formed_xml():
    svg = draw_topology([Node(MARKUP), Node("\x00\ud800\uffff")], [Edge(0, 1)])
    titles = ElementTree.fromstring(svg.encode()).iterfind(".//{*}title")
    assert [title.text for title in titles] == [MARKUP, r"\x00\ud800\uffff"]


def test_a_long_label_keeps_its_end_stays_in_the_picture_and_hides_one_that_it_would_cover():
    nodes = [Node(f"community-centre-roof-{number}") for number in range(3)]
    svg = draw_topology(nodes, [], [(0, 0), (1, 0), (10, 0)], width=400, legend=False)
    left, beside, right = ElementTree.fromstring(svg).iterfind(".//{*}text")
    assert (left.text, right.text) == ("community-…re-roof-0", "community-…re-roof-2")
    assert [each.get("class") for each in (left, beside, right)] == [None, "covered", None]
    assert float(left.get("x").rstrip("em")) > 0 > float(right.get("x").rstrip("em"))


@pytest.mark.parametrize("count", [0, 1, 2, 40])
def test_routers_without_links_fit_the_picture(count):
    root = ElementTree.fromstring(draw_topology([Node(str(n)) for n in range(count)], []))
    _, _, width, height = map(float, root.get("viewBox").split())
    places = {each.get("transform") for each in root.find("*[@class='nodes']")}
    assert len(places) == count
    for place in places:
        x, y = map(float, place.removeprefix("translate(").removesuffix(")").split())
        assert 0 < x < width
        assert 0 < y < height


@pytest.mark.parametrize("side", [5, 22])
def test_the_layout_unfolds_a_grid(side):
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side), label_attribute="at")
    places = layout(len(grid), grid.edges)
    pairs = list(combinations(grid, 2))
    true = [dist(grid.nodes[one]["at"], grid.nodes[other]["at"]) for one, other in pairs]
    assert correlation(true, [dist(places[one], places[other]) for one, other in pairs]) > 0.99


def test_the_layout_keeps_leaves_and_components_apart():
    graph = nx.disjoint_union_all([nx.star_graph(30), nx.complete_graph(8), nx.path_graph(3)])
    assert min(dist(*pair) for pair in combinations(layout(len(graph), graph.edges), 2)) > 0.25


def test_a_chart_draws_values_against_its_own_scale():
    root = ElementTree.fromstring(draw_chart("", [Series("s", "red", [(0, 0), (60, 2000)])]))
    labels = {each.text: each for each in root.iterfind("{*}text")}
    ticks = [(labels["0 s"], labels["0"]), (labels["60 s"], labels["2k"])]
    expected = [f"{time.get('x')},{value.get('y')}" for time, value in ticks]
    assert root.find("{*}polyline").get("points").split() == expected


VISIT = """<script>
document.querySelector(".wide .node").dispatchEvent(new Event("click"));
document.querySelector("tbody tr:last-child").dispatchEvent(new Event("focus"));
const all = (selector, read) => [...document.querySelectorAll(selector)].map(read);
document.body.textContent = JSON.stringify({
  rows: all("tbody tr", (row) => [...row.cells].map((cell) => cell.textContent)),
  mprs: all(".wide .node.mpr title", (title) => title.textContent),
  path: all(".links .path", (link) => link.dataset.ends),
  images: document.images.length,
  loaded: performance.getEntriesByType("resource").length,
});
</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_in_a_browser_a_click_shows_a_routers_routes_and_names_stay_text(tmp_path):
    simulation = simulate(links(["a", MARKUP, "c", "d"]), event={"at": 1, "start": MARKUP})
    events = simulation.scenario.settings.event
    page = tmp_path / "report.html"
    page.write_text(report(MARKUP, results(simulation), Snapshot(simulation, "d"), events) + VISIT)
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --dump-dom"
    )
    call = ["chromium", *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
    call += ["--no-sandbox"] if os.geteuid() == 0 else []
    dom = subprocess.run(call, capture_output=True, text=True, check=True, timeout=120).stdout
    assert json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1])) == {
        "rows": [
            [MARKUP, MARKUP, "1024", "1"],
            ["c", MARKUP, "2048", "2"],
            ["d", MARKUP, "3072", "3"],
        ],
        "mprs": [f"{MARKUP} (10.0.0.2)"],
        "path": ["0 1", "1 2", "2 3"],
        "images": 0,
        "loaded": 0,
    }
