"""An outsider's flood. FLOOD_SECONDS and FLOOD_RATE (packets a second) make it longer or harder."""

import os
import sys
from contextlib import suppress
from pathlib import Path

from interop.field import await_reply
from olsrv2.lab import Mesh, Traffic, chain

# By default longer than a link is held without a HELLO.
SECONDS = float(os.environ.get("FLOOD_SECONDS", 8))
RATE = int(os.environ.get("FLOOD_RATE", 10_000))
OUTSIDER = Path(__file__).with_name("outsider.py")


def test_a_flood_of_junk_forgeries_and_replays_costs_no_route_and_little_memory_or_log(lab):
    mesh = Mesh(lab, chain(4), families=[4])
    mesh.start_all()
    await_reply(mesh.nodes[1], "10.0.0.4", hops=3)
    outsider = mesh.add(9)
    mesh.join(2, 9)
    mesh.join(1, 9, one_way=True)  # it records the neighbours too
    mesh.join(3, 9, one_way=True)
    victim = mesh.daemons[2]
    with suppress(OSError):  # other tests must not take the processor that it would have
        os.setpriority(os.PRIO_PROCESS, victim.program.pid, -15)
        Path(f"/proc/{victim.program.pid}/autogroup").write_text("-15")
    memory, log = victim.program.resident_bytes(), len(victim.program.log())

    argv = [sys.executable, str(OUTSIDER), str(RATE), str(SECONDS), "10.0.0.1", "10.0.0.3"]
    first, last = mesh.nodes[1], mesh.nodes[4]
    with Traffic(first, last, "10.0.0.4") as out, Traffic(last, first, "10.0.0.1") as back:
        flood = outsider.start(argv)
        assert flood.wait(SECONDS + 30) == 0
    memory, log = victim.program.resident_bytes() - memory, len(victim.program.log()) - log
    sent, read = int(flood.log()), victim.show("stats")["counters"]["packets_received"]
    print(f"{sent / SECONDS:.0f}/s sent, {read / SECONDS:.0f}/s read, {memory=}, {log=}")

    assert {"malformed", "wrong-key", "replay"} <= victim.refusals().keys()
    assert (out.lost, back.lost) == ([], [])
    assert mesh.unrouted([1, 2, 3, 4]) == []
    assert " is down" not in lab.logs()
    assert memory < 8 << 20
    assert log < 20_000
