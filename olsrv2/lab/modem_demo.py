"""The tour that `olsrv2 lab --radio` gives, and the triangle of routers that it runs on."""

import time
from collections.abc import Callable
from itertools import permutations

from olsrv2.lab.mesh import Mesh, ring
from olsrv2.lab.modem import Modem
from olsrv2.lab.testbed import Lab
from olsrv2.lab.waiting import wait_until

FAST = 54e6
_ENDS = ((1, 2), (2, 1))

_PICTURE = """\
Three routers share one radio channel, and each has a DLEP modem that reports its links.
Every link starts at 54 Mbit/s. The one between r1 and r2 then varies.

      r1 ------- r2
        \\       /
         -- r3 -
"""


class Triangle:
    """Each modem is on its router's loopback interface, and gives no IP addresses."""

    def __init__(self, lab: Lab) -> None:
        self.mesh = mesh = Mesh(lab, ring(3))
        self.modems = {number: Modem(node) for number, node in mesh.nodes.items()}
        for near, far in permutations(mesh.nodes, 2):
            self.modems[near].up(mesh.radios[far].mac, FAST)
        config = {"interface": [{"name": "radio0", "dlep_modem": "127.0.0.1"}]}
        mesh.start_all(dict.fromkeys(mesh.nodes, config))
        wait_until(self._is_settled, "every router to know every link's rate")

    def set_rate(self, bitrate: float) -> None:
        for near, far in _ENDS:
            self.modems[near].update(self.mesh.radios[far].mac, bitrate)

    def lose_link(self) -> None:
        self.mesh.cut(1, 2)
        for near, far in _ENDS:
            self.modems[near].down(self.mesh.radios[far].mac)

    def restore_link(self) -> None:
        self.mesh.join(1, 2)
        for near, far in _ENDS:
            self.modems[near].up(self.mesh.radios[far].mac, FAST)

    def detours(self) -> list[bool | None]:
        """Whether each kernel route between r1 and r2 goes through r3. None for a missing one."""
        mesh, found = self.mesh, []
        third = {*(mesh.address(3, each) for each in mesh.families), mesh.radios[3].link_local()}
        for near, far in _ENDS:
            gateways = {
                route.destination.partition("/")[0]: route.gateway in third
                for route in mesh.nodes[near].routes()
            }
            found += [gateways.get(mesh.address(far, family)) for family in mesh.families]
        return found

    def time_change(self, change: Callable[[], None], *, detour: bool) -> float:
        """The seconds until both ends' routes of both families have followed."""
        started = time.monotonic()
        change()
        what = "routes through r3" if detour else "direct routes"
        wait_until(lambda: set(self.detours()) == {detour}, what, interval=0.01)
        return time.monotonic() - started

    def _is_settled(self) -> bool:
        daemons = self.mesh.daemons.values()
        neighbors = [each for daemon in daemons for each in daemon.show("neighbors")["neighbors"]]
        measured = sum(bool(each["radio"]) for each in neighbors)
        is_routed = not self.mesh.unrouted() and set(self.detours()) == {False}
        return is_routed and measured == 6 * len(self.mesh.families)


def run_modem_demo(lab: Lab, say: Callable[[str], None]) -> None:
    say(_PICTURE)
    triangle = Triangle(lab)
    for each in triangle.mesh.daemons[1].show("neighbors")["neighbors"]:
        rate = each["radio"]["rx_bitrate"] / 1e6
        say(f"r1 hears {each['originator']} at {rate:g} Mbit/s, by its modem's report.")
    steps: list[tuple[str, Callable[[], None], bool]] = [
        ("The rate falls to 1 Mbit/s", lambda: triangle.set_rate(1e6), True),
        ("The rate recovers, which must last to count", lambda: triangle.set_rate(FAST), False),
        ("The link breaks, and the modems say so", triangle.lose_link, True),
        ("The link comes back", triangle.restore_link, False),
    ]
    for number, (title, change, detour) in enumerate(steps, start=1):
        say(f"\n{number}. {title}")
        seconds = triangle.time_change(change, detour=detour)
        way = "through r3" if detour else "directly"
        say(f"   After {seconds:.2f} s, r1 and r2 route to each other {way}, in IPv4 and IPv6.")
    say("\nAll steps passed.")
