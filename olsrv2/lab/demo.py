"""The tour that `olsrv2 lab` gives. Every line it prints is something it has just observed."""

import time
from collections.abc import Callable, Container
from typing import Any

from olsrv2.errors import Failure
from olsrv2.lab.capture import Capture
from olsrv2.lab.daemon import KEY_ID
from olsrv2.lab.mesh import Mesh, ring
from olsrv2.lab.probe import ping
from olsrv2.lab.testbed import Lab
from olsrv2.lab.waiting import wait_until

_ROUTERS = range(1, 7)
_OUTSIDER = 7
_RECORDER = 8

_PICTURE = """\
Six routers share one radio channel and one key. Each hears only its two neighbours.

      r1 --- r2 --- r3
      |              |
      r6 --- r5 --- r4"""


class Demo:
    def __init__(self, lab: Lab, say: Callable[[str], None]) -> None:
        self._say = say
        self._mesh = Mesh(lab, ring(len(_ROUTERS)))

    def run(self) -> None:
        self._say(_PICTURE)
        steps = {
            "Routes appear": self._start_routers,
            "A packet crosses several hops": self._cross_hops,
            "A router with the wrong key is refused": self._refuse_wrong_key,
            "A replayed recording is refused": self._refuse_replay,
            "A cut link is routed around": self._route_around_cut,
            "The routers stop and take their routes with them": self._stop_routers,
        }
        for number, (title, step) in enumerate(steps.items(), start=1):
            self._say(f"\n{number}. {title}")
            try:
                step()
            except (Failure, OSError) as error:
                cause = self._crash() or error
                raise Failure(
                    f"step {number} failed: {cause}; --logs shows what the routers said"
                ) from error
        self._say("\nAll steps passed.")

    def _crash(self) -> Failure | None:
        """A dead router explains a failure better than the wait that it made time out."""
        for daemon in self._mesh.daemons.values():
            try:
                daemon.check_running()
            except Failure as failure:
                if daemon.program.wait() != 0:
                    return failure
        return None

    def _start_routers(self) -> None:
        started = time.monotonic()
        self._mesh.start_all()
        self._mesh.wait_routed()
        elapsed = time.monotonic() - started
        self._report(f"All pairs have IPv4 and IPv6 routes after {elapsed:.1f} s. On r1:")
        for route in self._mesh.daemons[1].show("routes")["routes"]:
            self._report("  {destination:<13} via {next_hop:<16} hops {hops}".format(**route))

    def _cross_hops(self) -> None:
        self._ping_from_r1(4, hops=3)

    def _refuse_wrong_key(self) -> None:
        mesh = self._mesh
        outsider = mesh.add(_OUTSIDER)
        mesh.join(1, _OUTSIDER)
        key = {"id": KEY_ID, "text": "not the key of this mesh"}
        daemon = mesh.start(_OUTSIDER, {"security": {"key": [key]}}).wait_ready()
        self._report(f"{outsider.name} comes into range of r1 with another key.")
        self._await_refusal(mesh.address(_OUTSIDER), {"wrong-key"})
        if mesh.nodes[1].route_to(mesh.address(_OUTSIDER)):
            raise Failure(f"r1 has a route to {outsider.name}")
        self._report(f"r1 has no route to {outsider.name}.")
        daemon.program.stop()

    def _refuse_replay(self) -> None:
        mesh = self._mesh
        recorder = mesh.add(_RECORDER)
        radio = mesh.radios[_RECORDER]
        capture = Capture(radio)
        mesh.join(2, _RECORDER, one_way=True)
        mesh.join(_RECORDER, 1, one_way=True)
        # Record for long enough to catch a HELLO, since a replayed TC is only a duplicate.
        time.sleep(3)
        recording = wait_until(lambda: capture.datagrams(mesh.address(2)), "a packet from r2")
        for datagram in recording:
            radio.transmit(datagram.frame)
        self._report(f"{recorder.name} records r2 for 3 s and plays that to r1, bit for bit.")
        self._await_refusal(mesh.address(2), {"replay", "stale"})

    def _route_around_cut(self) -> None:
        self._ping_from_r1(2, hops=1)
        self._mesh.cut(1, 2)
        started = time.monotonic()
        self._report("The link between r1 and r2 goes silent; neither is told.")
        self._ping_from_r1(2, hops=5)
        self._report(f"Repaired after {time.monotonic() - started:.1f} s.")

    def _stop_routers(self) -> None:
        for number in _ROUTERS:
            daemon = self._mesh.daemons[number]
            daemon.check_running()
            if status := daemon.program.stop():
                raise Failure(f"r{number} exited with status {status}")
        all_pairs = len(_ROUTERS) * (len(_ROUTERS) - 1) * len(self._mesh.families)
        if left := all_pairs - len(self._mesh.unrouted(_ROUTERS)):
            raise Failure(f"{left} routes were left behind")
        self._report("No route to another router is left.")

    def _ping_from_r1(self, number: int, hops: int) -> None:
        for family in self._mesh.families:
            address = self._mesh.address(number, family)
            self._await_reply(address, hops)
            self._report(
                f"r1 pings r{number} at {address}: reply over {hops} hop{'s' * (hops > 1)}"
            )

    def _await_reply(self, address: str, hops: int) -> None:
        wait_until(
            lambda: ping(self._mesh.nodes[1], address, timeout=0.2) == hops,
            f"a reply from {address} with a hop count of {hops}",
            timeout=20,
        )

    def _await_refusal(self, source: str, reasons: Container[str]) -> None:
        def refusal() -> Any:
            entries = self._mesh.daemons[1].show("security")["sources"]
            matches = (e for e in entries if e["source"] == source and e["reason"] in reasons)
            return next(matches, None)

        entry = wait_until(refusal, f"r1 to refuse {source}", timeout=15)
        detail = f" ({entry['detail']})" if entry["detail"] else ""
        self._report(f"r1 refuses {source} on {entry['interface']}: {entry['reason']}{detail}")

    def _report(self, line: str) -> None:
        self._say(f"   {line}")
