"""What a daemon costs while nothing happens. These tests watch for a fixed time on purpose."""

import time

from olsrv2.lab import Capture, Mesh, chain, wait_until

MIB = 1 << 20


def test_a_settled_router_holds_at_most_40_mib(lab, record_property):
    mesh = Mesh(lab, chain(3))
    mesh.start_all()
    mesh.wait_routed()
    resident = mesh.daemons[2].program.resident_bytes()
    record_property("resident_mib", round(resident / MIB, 1))
    assert resident <= 40 * MIB


def test_a_lone_router_wakes_only_to_send(lab, record_property):
    mesh = Mesh(lab, chain(2))
    capture = Capture(mesh.radios[2])
    program = mesh.start(1).program
    wait_until(lambda: len(capture.datagrams()) >= 4, "the start to be over")

    packets, wakeups = len(capture.datagrams()), program.wakeups()
    time.sleep(6)
    packets, wakeups = len(capture.datagrams()) - packets, program.wakeups() - wakeups
    record_property("wakeups_and_packets", (wakeups, packets))
    assert packets >= 4
    # Making a message and sending it after its jitter may be a timer each.
    assert wakeups <= 2 * packets + 2


def test_a_router_with_no_timer_due_does_not_wake_at_all(lab):
    mesh = Mesh(lab, chain(2))
    capture = Capture(mesh.radios[2])
    config = {
        "router": {"tc_interval": 600},
        "interface": [{"name": "radio0", "hello_interval": 600, "hp_maxjitter": 0.5}],
    }
    program = mesh.start(1, config).program
    wait_until(capture.datagrams, "the first HELLO")

    first_seen = {}

    def has_slept_five_seconds():
        now = time.monotonic()
        return now - first_seen.setdefault(program.wakeups(), now) >= 5

    wait_until(has_slept_five_seconds, "five seconds without a wake-up", 25)
    assert program.running
