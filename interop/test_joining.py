"""A mesh set up with `init`, `export` and `init --join`, and then changed by a drop-in file."""

import json
import sys
import tomllib

from interop.field import ip
from olsrv2.lab import Daemon, Mesh, chain, wait_until

OWN = 'router.state_dir = "state"\ncontrol.socket = "control"\nlog.level = "warning"\n'


def olsrv2(daemon, *arguments):
    call = [sys.executable, "-m", "olsrv2", *map(str, arguments), "-c", str(daemon.config_path)]
    program = daemon.node.start(call)
    return program.wait(60), program.log()


def test_a_router_joins_and_a_drop_in_changes_it(lab, tmp_path):
    mesh = Mesh(lab, chain(2), families=(4,))
    first, second = (Daemon(mesh.nodes[number]) for number in (1, 2))
    for daemon in (first, second):
        daemon.config_path.unlink()
        (daemon.node.directory / "olsrv2.d").mkdir()
        (daemon.node.directory / "olsrv2.d/10-own.toml").write_text(OWN)
    ip(first.node, "link add bare0 type veth peer name bare1")
    status, said = olsrv2(first, "init", "radio0", "bare0", "--freshness", "handshake")
    assert status == 0 and "bare0 has no address yet" in said and "radio0 has no" not in said
    assert olsrv2(first, "export", tmp_path / "join.toml")[0] == 0
    assert olsrv2(second, "init", "radio0", "--join", tmp_path / "join.toml")[0] == 0
    for daemon in (first, second):
        daemon.start()
    first.wait_ready()
    second.wait_ready()
    wait_until(lambda: first.show("routes")["routes"], "a route", 30)
    assert " info: " not in first.program.log()

    (first.node.directory / "olsrv2.d/20-log.toml").write_text('log.level = "debug"')
    assert olsrv2(first, "reload")[0] == 0
    drop_in = second.node.directory / "olsrv2.d/20-lan.toml"
    drop_in.write_text('[[network]]\nprefix = "192.168.7.0/24"')
    assert olsrv2(second, "reload")[0] == 0
    wait_until(lambda: "debug: route to 192.168.7.0/24" in first.program.log(), "the line", 30)

    drop_in.write_text("[[network")
    status, said = olsrv2(second, "reload")
    assert status == 2 and "20-lan.toml: not valid TOML" in said
    text, as_json = (olsrv2(second, "show", "config", *more)[1] for more in ((), ("--json",)))
    for shown in (tomllib.loads(text), json.loads(as_json)):
        assert shown["network"][0]["prefix"] == "192.168.7.0/24"
        assert shown["security"]["freshness"] == "handshake"
    assert (second.node.directory / "mesh.key").read_text().strip() not in text + as_json
