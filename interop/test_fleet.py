"""Names and missing routers, as an operator meets them."""

import json
import subprocess
import sys

from olsrv2.lab import Mesh, chain, wait_until


def olsrv2(daemon, *arguments):
    command = [sys.executable, "-m", "olsrv2", *arguments, "-c", str(daemon.config_path)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=30, check=False)
    return done.returncode, done.stdout + done.stderr


def states(daemon):
    return {each["name"]: each["reachable"] for each in daemon.show("routers")["routers"]}


def test_a_named_router_is_missed_across_a_restart_until_it_is_forgotten(lab):
    mesh = Mesh(lab, chain(3))
    hosts = mesh.nodes[1].directory / "dns" / "hosts"
    configs = {
        1: {"name": "hall", "hosts_file": str(hosts)},
        2: {"name": "mill"},
        3: {"name": "hill"},
    }
    mesh.start_all({number: {"router": table} for number, table in configs.items()})
    hall = mesh.daemons[1]
    events = hall.node.start([*hall.command, "events", "--json", "-c", str(hall.config_path)])
    wait_until(
        lambda: hosts.exists() and "fd00::3 hill\n" in hosts.read_text(), "the hosts file", 30
    )
    mesh.wait_routed()
    assert "10.0.0.3 (hill)" in olsrv2(hall, "show", "routes", "hill")[1]
    assert states(hall) == {"mill": True, "hill": True}
    assert olsrv2(hall, "health") == (0, "")
    assert olsrv2(hall, "forget", "hill")[0] == 1

    mesh.daemons[3].program.stop()
    wait_until(lambda: '"router-missing"' in events.log(), "the event", 30)
    printed = map(json.loads, events.log().splitlines())
    assert [each["name"] for each in printed if each["event"] == "router-missing"] == ["hill"]
    assert "router 10.0.0.3 (hill) is missing" in hall.program.log()

    hall.program.stop()
    assert events.wait() == 1
    hall.start().wait_ready()
    wait_until(lambda: states(hall) == {"mill": True, "hill": False}, "the restart", 30)
    status, lines = olsrv2(hall, "health")
    assert status == 1 and "router 10.0.0.3 (hill) is missing, last seen" in lines
    assert olsrv2(hall, "forget", "hill") == (0, "forgot 10.0.0.3 (hill)\n")
    assert states(hall) == {"mill": True}
    assert "hill" not in (hall.node.directory / "state" / "state.routers").read_text()
    wait_until(lambda: "hill" not in hosts.read_text(), "the hosts file without it")
