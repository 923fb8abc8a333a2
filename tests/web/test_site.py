import gzip
import json
import sys
from datetime import UTC, datetime
from html.parser import HTMLParser
from itertools import count
from math import inf
from pathlib import Path

import pytest
import trio
from netdiff import NetJsonParser
from prometheus_client.parser import text_string_to_metric_families

from olsrv2.config.loader import parse_config
from olsrv2.errors import BadInput, Failure
from olsrv2.reports import slicing
from olsrv2.web import metrics, picture, site
from olsrv2.web.page import page
from olsrv2.web.site import Site
from tests.mesh import EPOCH, Mesh
from tests.web.scenes import (
    MARKUP,
    MARKUP_RADIO,
    SECRET,
    black_hole,
    key,
    kite,
    source_of,
    spellings,
    troubled,
)

ALL = (
    "interfaces",
    "neighbors",
    "security",
    "stats",
    "ratings",
    "topology",
    "paths",
    "routes",
    "networks",
    "events",
)


async def scrape(node):
    text = (await Site(source_of(node)).respond("/metrics")).body.decode()
    return {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


async def reports_of(node, names=ALL):
    return json.loads(await slicing.encode({name: source_of(node)(name) for name in names}))


class Elements(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.found, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


async def test_metrics_tell_the_state_of_the_mesh():
    samples = await scrape(kite().nodes[0])
    assert all(name.startswith("olsrv2_") for name, *_ in samples)
    assert samples["olsrv2_neighbors", "ipv4"] == 2
    assert samples["olsrv2_reachable_routers", "ipv4"] == 4
    assert samples["olsrv2_routes",] == 4 + 3
    assert samples["olsrv2_link_metric", "10.0.0.5", "in", "w0", "10.0.0.5"] == 16
    assert samples["olsrv2_link_metric", "10.0.0.5", "out", "w0", "10.0.0.5"] == 80
    assert samples["olsrv2_refusals_total", "wrong-key"] == 0
    assert samples["olsrv2_key_expiry_seconds",] == inf


async def test_metrics_count_what_was_sent_the_keys_time_and_the_calculations():
    mesh = Mesh(security=key(sign_until=datetime.fromtimestamp(EPOCH + 1000, UTC)))
    us, _ = mesh.chain(2)
    us.router.timeline.stopwatch = count(step=250).__next__
    mesh.run(10)
    samples = await scrape(us)
    sent = [each for each in mesh.sent if each.node is us]
    assert samples["olsrv2_sent_bytes_total",] == sum(len(each.data) for each in sent)
    assert samples["olsrv2_messages_sent_total",] == sum(len(each.messages) for each in sent)
    assert samples["olsrv2_key_expiry_seconds",] == 990
    assert samples["olsrv2_route_calculation_duration_seconds_sum",] >= 0.00025


async def test_outsiders_add_no_series_and_insiders_only_so_many(monkeypatch):
    us = kite().nodes[0]
    before = await scrape(us)
    for number in range(300):
        us.receive("w0", bytes((10, 9, *divmod(number, 256), 32)), b"\xff junk")
    after = await scrape(us)
    assert after.keys() == before.keys()
    assert after["olsrv2_refusals_total", "malformed"] == 300
    monkeypatch.setattr(metrics, "MOST_LINKS", 1)
    assert sum(name == "olsrv2_link_quality_ratio" for name, *_ in await scrape(us)) == 1


async def test_metrics_and_the_page_have_the_ratings_only_while_they_are_on(monkeypatch):
    plain = kite().nodes[0]
    assert not [name for name, *_ in await scrape(plain) if "rating" in name or "certif" in name]
    assert "Ratings" not in page(await reports_of(plain), "ipv4")[0]

    us = black_hole().nodes[0]
    samples = await scrape(us)
    assert samples["olsrv2_avoided_neighbors", "ipv4"] == 1
    assert samples["olsrv2_rating", "primary", "r4", "10.0.0.4"] >= 50
    assert samples["olsrv2_certificate_expiry_seconds",] == inf
    assert samples["olsrv2_certificates_known",] == 4
    assert samples["olsrv2_signatures_verified_total",] > 0
    shown = Elements(page(await reports_of(us), "ipv4")[0])
    assert "symmetric, avoided" in shown.text and MARKUP[:28] in shown.text
    assert "img" not in dict(shown.found)

    monkeypatch.setattr(metrics, "MOST_LINKS", 1)
    assert {key[-1] for key in await scrape(us) if key[0] == "olsrv2_rating"} == {"10.0.0.2"}


async def test_netdiff_reads_the_graph():
    reply = await Site(source_of(kite().nodes[0])).respond("/netjson")
    graph = NetJsonParser(data=reply.body.decode()).graph
    assert {one[-1] + other[-1] for one, other in map(sorted, graph.edges)} == {
        *("12", "23", "34", "15", "25")
    }
    assert graph["10.0.0.3"]["10.0.0.4"]["weight"] in (48 / 1024, 64 / 1024)
    assert gzip.decompress(reply.gzipped) == reply.body


async def test_on_the_page_markup_stays_text_and_nothing_is_fetched_or_leaked():
    served = Site(source_of(troubled().nodes[0]))
    replies = [await served.respond(path) for path in ("/", "/metrics", "/netjson?family=IPv6")]
    elements = Elements(replies[0].body.decode())
    for words in (MARKUP_RADIO, "</script><i>", "<img src=x", "one-way link", "unknown-key"):
        assert words in elements.text
    tags = [tag for tag, _ in elements.found]
    assert not {"img", "b"} & set(tags) and tags.count("script") == 1
    targets = {given.get("href") or given.get("src") for _, given in elements.found} - {None}
    assert targets == {"data:,", "#refusals", "?family=ipv6", "metrics", "netjson?family=ipv4"}
    assert json.loads(replies[2].body)["router_id"] == "fd00::1"
    assert not [s for s in spellings(SECRET) for reply in replies if s.encode() in reply.body]


async def test_a_router_without_an_address_still_has_a_page():
    us = Mesh().add({"w0": []})
    text, _ = page(await reports_of(us), "ipv4")
    assert "interface w0 has no usable address" in text


@pytest.mark.parametrize(("target", "status"), [("/../etc", 404), ("/?family=<b>", 400)])
async def test_other_addresses_are_refused_without_an_echo(target, status):
    reply = await Site(None).respond(target)
    assert reply.status == status and target[2:].encode() not in reply.body


async def test_a_newcomer_to_a_large_mesh_moves_nobody_and_the_farthest_are_left_out(monkeypatch):
    mesh = Mesh(security={"mode": "off"})
    us, *_, last = mesh.chain(12)
    mesh.run(8)
    memory = picture.draw(await reports_of(us), "ipv4", None).memory
    mesh.join(last, mesh.add())
    mesh.run(8)
    reports = await reports_of(us)
    places = picture.draw(reports, "ipv4", memory).memory["places"]
    assert len(places) == 13 and places.items() >= memory["places"].items()

    monkeypatch.setattr(picture, "MOST_ROUTERS", 4)
    drawn = picture.draw(reports, "ipv4", None)
    assert [each["address"] for each in drawn.routers] == [f"10.0.0.{n}" for n in (1, 2, 3, 4)]
    assert drawn.left_out == 9


async def test_the_router_runs_and_changes_while_its_reports_are_read(monkeypatch, autojump_clock):
    monkeypatch.setattr(slicing, "perf_counter", count().__next__)  # every item takes a second
    mesh = kite()
    us = mesh.nodes[0]
    for pause in (3, 13, 23):  # the neighbours go at different points of the reading
        mesh.links[mesh.nodes[1], "w0"][us, "w0"] = 0
        mesh.run(10)
        mesh.cut(mesh.nodes[1], us, both_ways=False)
        turns = 0

        async def route(pause=pause):
            nonlocal turns
            while True:
                await trio.sleep(0.002)
                turns += 1
                mesh.run(30 if turns == pause else 0)

        async with trio.open_nursery() as nursery:
            nursery.start_soon(route)
            order = ("neighbors", "topology", "paths", "interfaces", "security", "stats", "ratings")
            reports = await reports_of(us, (*order, "routes", "networks", "events"))
            nursery.cancel_scope.cancel()
        assert turns > pause
        assert "<svg" in page(reports, "ipv4")[0]


async def test_a_slow_drawing_holds_up_nothing_and_is_done_once_for_all(monkeypatch, tmp_path):
    script = f"""
import pathlib, sys, time
with open({str(tmp_path / "runs")!r}, "a") as runs: runs.write("x")
while not pathlib.Path({str(tmp_path / "go")!r}).exists(): time.sleep(0.01)
sys.exit("out of chalk")
"""
    monkeypatch.setattr(site, "_WORKER", (sys.executable, "-S", "-c", script))
    served = Site(source_of(kite().nodes[0]))

    async def visit():
        with pytest.raises(Failure, match="out of chalk"):
            await served.respond("/")

    async with trio.open_nursery() as nursery:
        for _ in range(5):
            nursery.start_soon(visit)
        while not (tmp_path / "runs").exists():
            await trio.sleep(0.01)
        assert b"olsrv2_routes" in (await served.respond("/metrics")).body
        (tmp_path / "go").touch()
    assert (tmp_path / "runs").read_text() == "x"


def http_of(value):
    tables = {"security": {"mode": "off"}, "control": {"http": value}}
    return parse_config(tables, Path(), "file", ["w0"]).control.http


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("0.0.0.0:80", ("0.0.0.0", 80)),
        (" [FD00::1]:1", ("fd00::1", 1)),
        ("LocalHost:9", ("127.0.0.1", 9)),
    ],
)
def test_the_address_to_listen_on_is_read(written, meant):
    assert http_of(written) == meant


@pytest.mark.parametrize(
    "written",
    [9269, "9269", ":9269", "127.0.0.1", "::1:9269", "127.0.0.1:0", "[::1]:65536", "a.b:1"],
)
def test_any_other_address_is_refused_with_what_to_write(written):
    with pytest.raises(BadInput, match=r'control\.http: must be (.*"127.0.0.1:9269"|text)'):
        http_of(written)
