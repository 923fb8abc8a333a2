import json
import pkgutil
from datetime import UTC, datetime
from importlib import import_module

import pytest

import olsrv2.defence
import olsrv2.inria
import security
from olsrv2.reports.advice import ADVICE, advice_for
from olsrv2.sim import Simulation, load_scenario
from olsrv2.sim.results import results
from olsrv2.stack.building import make_router
from rfc5444 import Refused
from tests.mesh import EPOCH, Mesh
from tests.web.scenes import OTHER_SECRET, SECRET, key, kite, spellings, troubled

EVERYTHING = [
    (),
    *((what,) for what in ("neighbors", "routes", "topology", "interfaces", "security", "stats")),
    ("ratings",),
]


@pytest.fixture(scope="module")
def us():
    return kite().nodes[0]


def pair(ours=None, **theirs):
    mesh = Mesh(security=key())
    us = mesh.add(**(ours or {}))
    mesh.join(us, mesh.add(**theirs))
    mesh.run(10)
    return us


def test_the_summary_of_a_sound_mesh_says_so_and_no_more(show, us):
    shown = show(us)
    assert shown.out.startswith("The mesh is up.\n")
    assert "10.0.0.1 reaches 4 routers, 2 directly" in shown.out
    assert "!" not in shown.out
    overview = json.loads(show(us, "--json").out)
    assert (overview["connected"], overview["problems"]) == (True, [])


@pytest.mark.parametrize(
    ("theirs", "cause", "remedy"),
    [
        ({"security": key(OTHER_SECRET)}, "wrong key", "key file"),
        ({"security": key(key_id="k9")}, "key id 'k9'", "same id"),
        ({"security": {"mode": "off"}}, "unsigned", "permissive"),
        ({"security": {"icv_dialect": "oonf"}}, "other-dialect", "same security.icv_dialect"),
        ({"clock_offset": 312}, "clock 312 s ahead", "Set the clock"),
        ({"clock_offset": -312}, "clock 312 s behind", "Set the clock"),
    ],
)
def test_a_refused_neighbour_is_named_with_the_cause_and_the_remedy(show, theirs, cause, remedy):
    us = pair(**theirs)
    for shown in (show(us), show(us, "security")):
        assert "10.0.0.2 on w0" in shown.words
        assert cause in shown.words and remedy in shown.words


def test_one_repeated_hello_is_listed_but_only_many_are_a_problem(show):
    us = pair()
    recording = next(sent for sent in reversed(us.mesh.sent) if sent.node is not us)
    us.receive("w0", recording.source, recording.data)
    assert "replay: refused 1 time" in show(us, "security").out
    assert "replay" not in show(us).out
    for _ in range(20):
        us.receive("w0", recording.source, recording.data)
    assert "playing a recording" in show(us).words


def test_a_fault_that_was_mended_leaves_the_summary_but_not_the_list(show):
    us = pair(security=key(OTHER_SECRET))
    us.mesh.nodes[1].configure(security=key())
    us.mesh.run(70)
    assert show(us).out.startswith("The mesh is up.\n")
    assert "wrong key" in show(us, "security").words


def test_a_router_whose_own_clock_is_wrong_is_told_so_first(show):
    us = pair({"clock_offset": 4000})
    first = next(line for line in show(us).out.splitlines() if line.startswith("!"))
    assert "this router's clock is probably wrong" in first
    for shown in (show(us), show(us, "security")):
        assert shown.words.count("4000 s ahead of its neighbours") == 1


def test_the_summary_names_a_cloned_address(show):
    us = pair(interfaces={"w0": ["10.0.0.1"]})
    assert "also has our address 10.0.0.1" in show(us).words


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(5 * 86_400, "last key expires in 5 days"), (5, "no key is in its period")],
)
def test_the_summary_warns_of_the_last_key(show, seconds, words):
    us = pair({"security": key(sign_until=datetime.fromtimestamp(EPOCH + seconds, UTC))})
    assert words in show(us).words


def test_a_lone_router_says_what_it_lacks(show):
    us = Mesh().add()
    assert "This router is alone" in show(us).out and "no other router is heard" in show(us).out
    us.down.add("w0")
    us.set_interfaces()
    assert "interface w0 is down" in show(us).out


def test_the_summary_keeps_to_one_screen_and_still_names_every_cause(show):
    mesh = troubled()
    us = mesh.nodes[0]
    for tables in (
        {"clock_offset": 99},
        {"security": {"mode": "off"}},
        {"security": {"icv_dialect": "oonf"}},
    ):
        mesh.join(us, mesh.add(**tables))
    mesh.run(3)
    shown = show(us)
    assert len(shown.rows) <= 22
    for cause in ("one-way", "wrong-key", "unknown-key", "postdated", "unsigned", "other-dialect"):
        assert cause in shown.out


def test_every_reason_for_a_refusal_has_its_advice():
    for package in (security, olsrv2.inria, olsrv2.defence):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            import_module(module.name)

    def reasons(kind):
        ours = {kind.reason} if "reason" in vars(kind) and "test" not in kind.__module__ else set()
        return ours.union(*map(reasons, kind.__subclasses__()))

    # One is counted without an exception, and one is never recorded.
    assert (reasons(Refused) | {"over-rate"}) - {"deferred"} == set(ADVICE)
    assert advice_for("from-a-later-release")


@pytest.mark.parametrize(
    ("address", "steps"),
    [
        ("10.0.0.5", [("10.0.0.5", 80)]),
        ("10.0.0.4", [("10.0.0.2", 32), ("10.0.0.3", 48), ("10.0.0.4", 64)]),
        ("8.8.8.8", [("10.0.0.2", 32), ("10.0.0.3", 48), ("10.0.0.4", 64), ("0.0.0.0/0", 7)]),
        ("192.168.7.9", [("10.0.0.2", 32), ("10.0.0.3", 48), ("192.168.7.0/24", 1)]),
    ],
)
def test_the_path_to_an_address_follows_the_longest_match_link_by_link(show, us, address, steps):
    rows = show(us, "routes", address).rows[-len(steps) :]
    assert [(row[1], int(row[3])) for row in rows] == steps
    report = json.loads(show(us, "routes", address, "--json").out)
    assert report["route"]["metric"] == int(rows[-1][4]) == sum(metric for _, metric in steps)


def test_the_path_leaves_out_a_filtered_route_as_the_kernel_does(show):
    us = kite(kernel={"deny": ["192.168.7.0/24", "0.0.0.0/0"]}).nodes[0]
    assert "matches 192.168.0.0/16" in show(us, "routes", "192.168.7.9").out
    assert "not installed" in show(us, "routes", "8.8.8.8").out
    assert "192.168.7.0/24*" in show(us, "routes").out


@pytest.mark.parametrize("profile", ["olsrv2", "inria-2006"])
def test_a_path_reaches_a_routers_second_address_in_either_profile(show, profile):
    mesh = Mesh()
    for number in range(1, 5):
        addresses = [f"10.0.0.{number}", f"10.9.0.{number}"]
        node = mesh.add({"w0": addresses}, start=False)
        node.tables["router"] = {"profile": profile}
        node.router_class = make_router
        node.start()
        if number > 1:
            mesh.join(node, mesh.nodes[-2])
    mesh.run(40)
    us = mesh.nodes[0]
    for number in (2, 3, 4):
        report = json.loads(show(us, "routes", f"10.9.0.{number}", "--json").out)
        hops = [step["address"] for step in report["path"] if step["metric"]]
        assert [hop.replace("10.9.", "10.0.") for hop in hops] == [
            f"10.0.0.{each}" for each in range(2, number + 1)
        ]
    assert [show(us, *what).status for what in EVERYTHING] == [0] * len(EVERYTHING)
    assert len(json.loads(show(us, "topology", "--netjson").out)["nodes"]) == 4


def test_our_own_address_does_not_follow_the_default_route(show, us):
    assert "is here" in show(us, "routes", "10.0.0.1").out


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        (["routes", "fd00::9"], 1, "no route to fd00::9"),
        (["routes", "10.0.0.256"], 2, "not an IP address"),
        (["routes", ""], 2, "not an IP address"),
        (["neighbors", "10.0.0.2"], 2, "only routes"),
        (["routes", "--netjson"], 2, "topology"),
        (["stats", "-6"], 2, "neighbors"),
    ],
)
def test_a_question_without_an_answer_gets_one_line(show, us, arguments, status, cause):
    shown = show(us, *arguments)
    assert (shown.status, shown.out) == (status, "")
    (line,) = shown.err.splitlines()
    assert cause in line


def test_the_longest_names_and_addresses_fit_80_columns_whole(show):
    def address(prefix, number):
        return f"{prefix}:aaaa:bbbb:cccc:ddd{number}"

    far = "2001:1db8:1111:2222"
    until = datetime(2999, 1, 1, tzinfo=UTC)
    mesh = Mesh(router={"metric": 16_776_960}, security=key(key_id="i" * 200, sign_until=until))
    for n in (1, 2, 3):
        addresses = [address(far, n), address("fe80:", n), f"100.100.100.10{n}"]
        mesh.add(
            {"fifteen-letters": addresses}, network=[{"prefix": f"{far}:1111:2222:333{n}:ff00/120"}]
        )
    mesh.join(*mesh.nodes[:2])
    mesh.join(*mesh.nodes[1:])
    mesh.run(10)
    us = mesh.nodes[0]
    for what in [*EVERYTHING, ("routes", address(far, 3))]:
        assert max(map(len, show(us, *what).out.splitlines())) <= 80, what
    route = f"{address(far, 3)}/128 {address('fe80:', 2)} fifteen-letters 33553920 2"
    assert route in show(us, "routes").words
    assert "100.100" not in show(us, "routes", "-6").out
    assert far not in show(us, "neighbors", "-4").out


def test_no_output_has_a_key_or_a_peers_escape_sequence(show):
    us = troubled().nodes[0]
    calls = [*EVERYTHING, ("routes", "10.0.0.6"), ("topology", "--netjson")]
    everything = "".join(show(us, *what, *form).out for what in calls for form in ([], ["--json"]))
    assert "onerror" in everything and "\x1b" not in everything
    assert not [each for each in spellings(SECRET) if each in everything]


def test_a_live_mesh_can_be_replayed_in_the_simulator_with_a_what_if(show, us, tmp_path):
    (tmp_path / "mesh.json").write_text(show(us, "topology", "--netjson").out)
    (tmp_path / "if.toml").write_text(
        '[topology]\nfile = "mesh.json"\n[config.security]\nmode = "off"\n'
        '[[event]]\nat = 10\ncut = ["10.0.0.1", "10.0.0.2"]'
    )

    def route_to_4(name):
        simulation = Simulation(load_scenario(str(tmp_path / name), duration=30))
        simulation.run()
        return results(simulation, tables=True)["tables"]["10.0.0.1"]["10.0.0.4"]

    assert route_to_4("mesh.json") == {"next_hop": "10.0.0.2", "metric": 32 + 48 + 64, "hops": 3}
    assert route_to_4("if.toml") == {"next_hop": "10.0.0.5", "metric": 80 + 32 + 48 + 64, "hops": 4}


def test_the_graph_has_links_that_no_tc_lists_and_no_router_that_has_gone(show):
    mesh = Mesh()
    a, _, c, d, _ = mesh.chain(5)
    mesh.join(a, c)
    mesh.run(10)
    mesh.cut(c, d)
    mesh.run(20)
    assert "10.0.0.4*" in show(a, "topology").out
    graph = json.loads(show(a, "topology", "--netjson").out)
    assert [node["id"] for node in graph["nodes"]] == ["10.0.0.1", "10.0.0.2", "10.0.0.3"]
    assert [link["cost"] for link in graph["links"]] == [1] * 6
