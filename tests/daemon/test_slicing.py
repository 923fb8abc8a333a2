"""Reports are made in small steps, and the router may change between any two."""

import json
from contextlib import suppress
from itertools import count, islice

import pytest
import trio

from olsrv2.errors import Failure
from olsrv2.reports import slicing, status
from olsrv2.reports.lazy import finish, json_pieces, resolved
from olsrv2.reports.paths import find_path
from tests.mesh import Mesh
from tests.web.scenes import kite


def test_lazy_lists_at_any_depth_read_as_plain_ones():
    def lazy():
        return {"a": {"b": iter([None, {"c": iter("xé")}, None, 0, iter(())])}, "d": [{}], "e": {}}

    plain = {"a": {"b": [{"c": ["x", "é"]}, 0, []]}, "d": [{}], "e": {}}
    assert finish(resolved(lazy())) == plain
    assert "".join(json_pieces(lazy())) == json.dumps(plain)


def pieces_of(router, what):
    is_report = what in status.REPORTS
    report = yield from (status.full_report if is_report else find_path)(router, what)
    yield from json_pieces(report)


@pytest.mark.parametrize("what", [*status.REPORTS, "8.8.8.8", "10.0.0.4"])
def test_the_whole_mesh_may_expire_between_any_two_steps(what):
    steps = len(list(pieces_of(kite().nodes[0].router, what)))
    for pause in range(1, steps, steps // 3 + 1):
        mesh = kite()
        us = mesh.nodes[0]
        pieces = pieces_of(us.router, what)
        begun = list(islice(pieces, pause))
        for node in mesh.nodes[1:]:
            node.stop()
        mesh.run(1000)
        assert not us.routes and not list(us.router.router_views())
        with suppress(Failure):  # there is no route any more
            assert json.loads("".join(filter(None, [*begun, *pieces])))


@pytest.mark.parametrize("what", ["routes", "topology"])
def test_no_step_writes_more_for_a_router_with_many_networks(what):
    mesh = Mesh(security={"mode": "off"})
    us = mesh.add()
    mesh.join(us, mesh.add(network=[{"prefix": f"172.16.{n}.0/24"} for n in range(200)]))
    mesh.run(10)
    pieces = [piece for piece in pieces_of(us.router, what) if piece]
    assert "".join(pieces).count("172.16.") == 200
    assert max(piece.count("172.16.") for piece in pieces) == 1


async def test_the_router_has_its_turn_after_each_slice_however_many_ask(
    monkeypatch, autojump_clock
):
    monkeypatch.setattr(slicing, "perf_counter", count().__next__)  # every step takes a second
    moments = []

    def work():
        for _ in range(5):
            moments.append(trio.current_time())
            yield

    async with trio.open_nursery() as nursery:
        for _ in range(8):
            nursery.start_soon(slicing.in_slices, work())
    assert len(set(moments)) == 40  # this clock moves only when every task is idle
