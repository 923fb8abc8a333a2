import json
from contextlib import nullcontext
from types import SimpleNamespace

import pytest
import trio

from olsrv2.cli.screens.key_changes import next_steps
from olsrv2.errors import BadInput, Failure
from olsrv2.files.storage import Damaged, parse_versioned
from olsrv2.fleet import presence, tracker
from olsrv2.fleet.stored import read_stored
from olsrv2.profile.events import RouterMissing, RouterReturned
from olsrv2.reports import diagnosis, status
from olsrv2.reports.events import MOST_RECENT, RecentEvents
from olsrv2.reports.lazy import finish
from olsrv2.reports.paths import find_path
from olsrv2.reports.routers import find_router
from olsrv2.service.fleet import FleetService
from rfc5444.address import IPV4, IPV6
from rfc5444.events import Notice
from tests.fleet.rig import reconfigure, restart, routers, said, watch
from tests.fleet.test_names import introduction, named_chain
from tests.mesh import Mesh

K1, K2 = ({"id": f"k{n}", "hex": f"{n}{n}" * 32} for n in (1, 2))


def advice(node):
    return " ".join(" ".join(next_steps(status.security(node.router), 500)).split())


def switch_off(mesh, node):
    node.stop()
    mesh.run(30)


def test_a_router_that_goes_and_comes_back_is_reported_once_each_way_across_a_restart():
    mesh, (a, _, c) = named_chain(3)
    stopped_at = mesh.now
    switch_off(mesh, c)
    assert said(a, RouterMissing) == ["router 10.0.0.3 (r3) is missing"]
    reports = {name: status.REPORTS[name](a.router) for name in diagnosis.NEEDED}
    assert [p.what for p in diagnosis.problems(reports)] == ["1 router is missing: 10.0.0.3 (r3)"]
    restart(a)
    mesh.run(100)
    gone = routers(a)["10.0.0.3"]
    assert (gone["name"], gone["reachable"], gone["keys"]) == ("r3", False, [""])
    assert gone["seconds_ago"] == pytest.approx(mesh.now - stopped_at, abs=10)
    assert said(a, RouterMissing) == said(a, RouterReturned) == []
    c.start()
    mesh.run(15)
    assert said(a, RouterReturned) == ["router 10.0.0.3 (r3) is back"]


def test_a_router_that_is_not_heard_again_after_our_restart_is_reported():
    mesh, (a, _, c) = named_chain(3)
    restart(a)
    c.stop()
    mesh.run(40)
    assert said(a, RouterMissing) == ["router 10.0.0.3 (r3) is missing"]


def test_setting_the_clock_does_not_change_how_long_ago_a_router_was_seen():
    mesh, (a, _, c) = named_chain(3, security={"freshness": "none"})
    switch_off(mesh, c)
    a.clock_offset = 10**8
    mesh.run(1)
    assert routers(a)["10.0.0.3"]["seconds_ago"] < 31


def test_the_summary_and_a_path_say_how_long_a_router_is_missing_even_after_a_restart():
    mesh, (a, _, c) = named_chain(3)
    switch_off(mesh, c)
    mesh.run(560)
    restart(a)
    mesh.run(10)
    reports = {name: status.REPORTS[name](a.router) for name in diagnosis.NEEDED}
    reports["interfaces"]["problem_ages"] = {diagnosis.MISSING: 10.0}
    assert diagnosis.problems(reports)[0].what_and_age.endswith("(r3) (for 10 min)")
    with pytest.raises(Failure, match=r"no route .*\(r3\) is missing, last seen 10 min ago"):
        finish(find_path(a.router, "r3"))


@pytest.mark.parametrize("given", ["R1", "10.0.0.1"])
def test_a_router_that_is_asked_to_forget_itself_says_so(given):
    _, (a, _) = named_chain(2)
    with pytest.raises(BadInput, match="is this router"):
        finish(find_router(a.router, given))


def test_a_router_can_forget_the_one_whose_name_it_has_taken_over():
    mesh, (a, b) = named_chain(2)
    switch_off(mesh, b)
    reconfigure(a, router={"name": "r2"})
    assert finish(find_router(a.router, "r2"))[0].originator == b.address


@pytest.mark.parametrize("obstacle", [None, "unwritable", "later release"])
def test_forgetting_says_whether_it_was_stored(tmp_path, obstacle):
    file = tmp_path / "state.routers"
    if obstacle == "unwritable":
        file.mkdir()
    elif obstacle:
        file.write_text('{"version": 2}')
    mesh = Mesh()
    a, b = mesh.chain(2, router={"state_dir": str(tmp_path)})
    service = FleetService(a.router, SimpleNamespace(step=nullcontext))
    mesh.run(20)
    switch_off(mesh, b)
    assert trio.run(service.forget, "10.0.0.2")["stored"] == (obstacle is None)
    assert routers(a) == {}
    if obstacle == "later release":
        assert file.read_text() == '{"version": 2}'


def test_a_key_has_as_many_users_after_dual_stack_routers_have_gone_missing():
    mesh = Mesh()
    a, _, *others = map(watch, mesh.chain(4, families=(IPV4, IPV6)))
    mesh.run(20)
    for node in others:
        switch_off(mesh, node)
    report = status.security(a.router)
    assert report["keys"][0]["used_by"] == 6
    assert [each["router"] for each in report["missing"]] == ["10.0.0.3", "10.0.0.4"]


def test_more_routers_than_fit_in_one_step_all_come_and_go(monkeypatch):
    monkeypatch.setattr(tracker, "_CHANGES_A_STEP", 1)
    mesh, (a, b, *_) = named_chain(6)
    mesh.cut(a, b)
    mesh.run(15)
    assert len(said(a, RouterMissing)) == 5
    mesh.join(a, b)
    mesh.run(15)
    assert [each["reachable"] for each in routers(a).values()] == [True] * 5


def test_made_up_routers_do_not_displace_a_real_missing_one(monkeypatch):
    monkeypatch.setattr(presence, "MOST_ORIGINATORS", 32)
    mesh, (a, b, c) = named_chain(3)
    switch_off(mesh, c)
    for number in range(200):
        a.inject(introduction(f"10.1.0.{number}", b"x"), b.address)
    assert len(routers(a)) <= 32
    assert {"10.0.0.2", "10.0.0.3"} <= routers(a).keys()


@pytest.mark.parametrize("keys", [[K1, K2], [K2, K1]])
def test_a_missing_router_with_only_the_old_key_keeps_it_until_it_is_forgotten(keys):
    mesh, (a, b, c) = named_chain(3, security={"key": [K1]})
    switch_off(mesh, c)
    for node in (a, b):
        reconfigure(node, security={"key": keys})
    restart(a)
    mesh.run(30)
    assert "not yet safe to remove key k1; no other key: 10.0.0.3 (r3) [missing]" in advice(a)
    a.tracker.forget(a.router.roster.entries[c.address])
    assert "not yet" not in advice(a) and "safe to remove key k1" in advice(a)
    assert "remove key k2" not in advice(a)


def test_a_missing_router_that_had_both_keys_is_named_but_is_no_obstacle():
    mesh, (a, _, c) = named_chain(3, security={"key": [K2, K1]})
    switch_off(mesh, c)
    assert [key["safe_to_remove"] for key in status.security(a.router)["keys"]] == [False, True]
    assert "10.0.0.3 (r3) [missing]" in advice(a)


def test_another_secret_under_the_same_id_is_not_taken_for_the_key_of_a_missing_router():
    mesh, (a, b, c) = named_chain(3, security={"key": [K1, K2]})
    switch_off(mesh, c)
    for node in (a, b):
        reconfigure(node, security={"key": [K1, K2 | {"hex": "33" * 32}]})
    mesh.run(20)
    assert "not yet safe to remove key k1" in advice(a)


def test_a_missing_router_without_the_key_keeps_security_from_being_required():
    mesh, (a, b, c) = named_chain(3, security={"mode": "off"})
    switch_off(mesh, c)
    for node in (a, b):
        reconfigure(node, security={"mode": "permissive"})
    mesh.run(20)
    assert not status.security(a.router)["safe_to_require"]
    assert "not heard from: 10.0.0.3 (r3) [missing]" in advice(a)


@pytest.mark.parametrize(
    "row",
    [
        [],
        ["10.0.0.0/8", 0, 0, 0, None, 0, None, None],
        ["10.0.0.1", float("nan"), 0, 0, None, 0, None, None],
        ["10.0.0.1", 0, 0, 0, None, 0, "10.0.0.1", None],
        ["10.0.0.1", 0, 0, 0, None, 0, None, 7],
    ],
)
def test_a_damaged_file_is_recognised(row):
    with pytest.raises(Damaged):
        parse_versioned(json.dumps({"version": 1, "keys": {}, "routers": [row]}), 1, read_stored)


def test_recent_events_are_bounded_and_hold_the_fields_and_the_names():
    mesh, (a, b) = named_chain(2)
    recent = RecentEvents(a.router)
    for number in range(MOST_RECENT):
        a.router.events.emit(Notice(str(number)))
    switch_off(mesh, b)
    *others, down, missing = recent.report()["events"]
    assert len(others) == MOST_RECENT - 2
    assert down["text"].startswith("neighbour 10.0.0.2 (r2) is down")
    assert [missing[key] for key in ("event", "originator", "name")] == [
        "router-missing",
        "10.0.0.2",
        "r2",
    ]
