"""Real daemons whose clocks are decades apart."""

import sys
import time
from pathlib import Path

import pytest

from interop import debian
from olsrv2.lab import Daemon, Mesh, chain, wait_until

# The first reads 1970, as a radio's does that has no battery.
OFFSETS = {1: 86_400 - int(time.time()), 2: 0, 3: 30 * 365 * 86_400, 4: -20 * 365 * 86_400}


def library():
    return next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)


@pytest.fixture
def faketime():
    debian.require("libfaketime", library)


def set_clock(node, offset):
    (node.directory / "clock.new").write_text(f"{offset:+d}\n")
    (node.directory / "clock.new").replace(node.directory / "clock")


def start(mesh, number, method):
    node = mesh.nodes[number]
    set_clock(node, OFFSETS[number])
    command = [
        "env",
        f"LD_PRELOAD={library()}",
        f"FAKETIME_TIMESTAMP_FILE={node.directory / 'clock'}",
        "FAKETIME_CACHE_DURATION=1",
        "FAKETIME_DONT_FAKE_MONOTONIC=1",
        *(sys.executable, "-m", "olsrv2"),
    ]
    config = {"security": {"freshness": method}}
    daemon = mesh.daemons[number] = Daemon(node, config, command=command).start()
    return daemon


@pytest.mark.parametrize("method", ["counter", "handshake"])
def test_routed_after_a_start_a_step_of_the_clocks_and_a_kill(
    lab, faketime, method, record_property
):
    mesh = Mesh(lab, chain(4))
    for daemon in [start(mesh, number, method) for number in mesh.nodes]:
        daemon.wait_ready()
    started = time.monotonic()
    mesh.wait_routed(timeout=20)
    record_property("routed_seconds", round(time.monotonic() - started, 1))

    for number, node in mesh.nodes.items():
        set_clock(node, OFFSETS[5 - number])
    until = time.monotonic() + 3.0  # each has then read its new time, and sent a HELLO since
    wait_until(lambda: mesh.unrouted() or time.monotonic() > until, "HELLOs", interval=0.25)
    assert not mesh.unrouted()
    assert not any(daemon.refusals() for daemon in mesh.daemons.values())

    mesh.daemons[2].program.kill()
    again = start(mesh, 2, method).wait_ready()
    started = time.monotonic()

    def rejoined():
        """Its old routes outlive it in the kernel, so ask the router."""
        reached = {route["destination"] for route in again.show("routes")["routes"]}
        return {"10.0.0.4/32", "fd00::4/128", "10.0.0.1/32"} <= reached and not mesh.unrouted()

    wait_until(rejoined, "the killed router to rejoin", 20, interval=0.25)
    record_property("rejoined_seconds", round(time.monotonic() - started, 1))

    assert mesh.daemons[1].program.stop() == 0
    stored = mesh.nodes[1].directory / "state" / "state.counters"
    assert (stored.exists() and "0a00000220" in stored.read_text()) == (method == "counter")


def test_on_the_clock_the_same_routers_are_shut_out_and_say_why(lab, faketime):
    mesh = Mesh(lab, chain(2))
    wrong, _ = [start(mesh, number, "clock") for number in mesh.nodes]
    wait_until(lambda: "clock is probably wrong" in wrong.program.log(), "the warning", 60)
    assert "s behind its neighbours" in wrong.show("security")["clock_warning"]
    assert len(mesh.unrouted()) == 4


def test_a_counter_that_cannot_be_stored_stops_the_start_in_one_line(lab):
    node = Mesh(lab, chain(2)).nodes[1]
    (node.directory / "state").touch()
    program = Daemon(node, {"security": {"freshness": "counter"}}).start().program
    assert program.wait(60) == 1
    (line,) = program.log().splitlines()
    assert "cannot write" in line and "router.state_dir" in line
