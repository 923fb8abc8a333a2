"""A simulated day of churn: every table stays flat, and routes are right whenever it settles.

    python -m interop.bench.churn [--routers 30] [--hours 24] [--seed 1]

Each round has a restless part, in which links, routers and networks come and go, and then a calm
one. Every sequence number starts just below its wrap-around. A third of the routers never
restart, so that a leak has all day to show.
"""

import argparse
import gc
import sys
import time
from collections import Counter
from itertools import count
from pathlib import Path
from random import Random

import networkx

from olsrv2.config.loader import parse_config
from olsrv2.sim.scheduler import EPOCH, Scheduler
from olsrv2.stack.building import make_router
from rfc5444 import Timeline, parse_address
from rfc5444.address import IPV4
from rfc5444.interface import SystemInterface
from rfc5444.raw import BodyMemo
from rfc5444.timeline import NEVER
from tests.field.census import census
from tests.mesh import MemoryStore

_NEAR_WRAP = 0xFFFF - 3
_METRIC = 1024
_EVENTS_A_ROUND = 8
_MEAN_GAP = 5.0
_SETTLING_TIME = 30.0
_DEGREE = 3


class _NearWrap(Random):
    """Packet and HELLO sequence numbers start from 16 random bits."""

    def getrandbits(self, bits):
        return _NEAR_WRAP if bits == 16 else super().getrandbits(bits)


class _Machine:
    def __init__(self, churn, number):
        self.address = parse_address(f"10.0.{number // 250}.{number % 250 + 1}")
        self.network = None
        self.router = None
        self._churn = churn
        self._store = MemoryStore()
        self._store.numbers = {f"{kind}_{IPV4}": _NEAR_WRAP for kind in ("ansn", "tc")}
        self._wakes_at = NEVER

    def start(self, *, keep_store=True):
        now = self._churn.scheduler.now
        timeline = Timeline(_NearWrap(self._churn.random.random()), now, EPOCH + now)
        store = self._store = self._store if keep_store else MemoryStore()
        self.router = make_router(
            self._config(), timeline, self._transmit, lambda changes: None, store
        )
        self.router.set_interfaces([SystemInterface("w0", (self.address,))])
        self.catch_up()

    def stop(self, *, cleanly):
        if cleanly:
            self.router.say_goodbye()
            self.catch_up()
        self.router = None

    def announce(self, network):
        self.network = network
        self.router.configure(self._config())

    def catch_up(self):
        if self.router:
            scheduler, timeline = self._churn.scheduler, self.router.timeline
            timeline.advance(scheduler.now, EPOCH + scheduler.now)
            if (deadline := timeline.next_deadline()) < self._wakes_at:
                self._wakes_at = deadline
                scheduler.add(deadline, self._wake, deadline)

    def _config(self):
        tables = {
            "interface": {"name": "w0", "metric": _METRIC},
            "network": [{"prefix": self.network}] if self.network else [],
            "security": {"key": {"hex": "5a" * 32}},
        }
        return parse_config(tables, Path(), "churn")

    def _wake(self, deadline):
        if deadline == self._wakes_at:
            self._wakes_at = NEVER
            self.catch_up()

    def _transmit(self, port, data):
        self._churn.scheduler.add(self._churn.scheduler.now + 0.001, self._deliver, data)

    def _deliver(self, data):
        now = self._churn.scheduler.now
        for other in self._churn.links[self]:
            if router := other.router:
                router.timeline.advance(now, EPOCH + now)
                router.multiplexer.receive(router.multiplexer.ports["w0", IPV4], self.address, data)
                other.catch_up()


class Churn:
    def __init__(self, routers, seed):
        self.scheduler = Scheduler()
        self.random = Random(seed)
        self.machines = [_Machine(self, number) for number in range(routers)]
        shape = networkx.random_regular_graph(_DEGREE, routers + routers % 2, seed)
        shape = shape.subgraph(range(routers))
        self.links = networkx.relabel_nodes(shape, dict(enumerate(self.machines)))
        self.events = Counter()
        self.wrong = []
        """(time, description) for each route that was not right after a calm."""
        self.checked = 0
        self.sizes = []
        """For each round and table, its size in the router where it is largest."""
        self._absent_links = []
        self._networks = count()
        for machine in self.machines:
            machine.start()

    def run_round(self, seconds):
        end = self.scheduler.now + seconds
        for _ in range(_EVENTS_A_ROUND):
            self._run_for(self.random.uniform(0, 2 * _MEAN_GAP))
            event = self.random.choice((self._link, self._link, self._power, self._network))
            self.events[event()] += 1
        self._run_for(_SETTLING_TIME)
        self._check_routes()
        self._run_for(max(0, end - self.scheduler.now))
        self._check_routes()
        gc.collect()  # stopped routers hold on to message bodies until then
        largest = census(*(each for each in gc.get_objects() if type(each) is BodyMemo))
        for machine in self._running():
            largest |= census(machine.router)
        self.sizes.append(largest)

    def peaks(self):
        """Each table's largest size in the first and in the last third of the rounds."""
        third = max(1, len(self.sizes) // 3)
        spans = (self.sizes[:third], self.sizes[-third:])
        names = sorted({name for sizes in self.sizes for name in sizes})
        return {name: [max(sizes[name] for sizes in span) for span in spans] for name in names}

    def growing(self):
        """A steady leak would be three times as large in the last third."""
        return {name: pair for name, pair in self.peaks().items() if pair[1] > 1.5 * pair[0] + 12}

    def _running(self):
        return [machine for machine in self.machines if machine.router]

    def _run_for(self, seconds):
        for machine in self.machines:
            machine.catch_up()
        self.scheduler.run(self.scheduler.now + seconds)
        for machine in self.machines:
            machine.catch_up()

    def _link(self):
        absent = self._absent_links
        if self.random.random() < len(absent) / (len(self.machines) / 3):
            self.links.add_edge(*absent.pop(self.random.randrange(len(absent))))
            return "join"
        absent.append(self.random.choice(list(self.links.edges)))
        self.links.remove_edge(*absent[-1])
        return "cut"

    def _power(self):
        stopped = [machine for machine in self.machines if not machine.router]
        heads = self.random.random() < 0.5
        if self.random.random() < len(stopped) / 3:
            self.random.choice(stopped).start(keep_store=heads)
            return "start" if heads else "start without state"
        mortal = [each for each in self.machines[len(self.machines) // 3 :] if each.router]
        self.random.choice(mortal).stop(cleanly=heads)
        return "stop" if heads else "power cut"

    def _network(self):
        """Always a new prefix, so that whatever remembers the old ones grows."""
        number = next(self._networks)
        prefix = f"100.{64 + number // 256 % 64}.{number % 256}.0/24"
        machine = self.random.choice(self._running())
        machine.announce(None if machine.network and self.random.random() < 0.3 else prefix)
        return "network"

    def _check_routes(self):
        running = self._running()
        graph = self.links.subgraph(running)
        hops = dict(networkx.all_pairs_shortest_path_length(graph))
        for machine in running:
            expected = {other.address: other for other in hops[machine] if other is not machine}
            expected |= {parse_address(o.network): o for o in expected.values() if o.network}
            neighbors = {other.address: other for other in graph[machine]}
            routes = machine.router.routes()
            for destination in expected.keys() | routes.keys():
                self.checked += 1
                route, target = routes.get(destination), expected.get(destination)
                via = neighbors.get(route.next_hop) if route else None
                if not (via and target and hops[via][target] == hops[machine][target] - 1):
                    fault = f"{machine.address.hex()} to {destination.hex()}: {route}"
                    self.wrong.append((round(self.scheduler.now), fault))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--routers", type=int, default=30)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    if given.routers < 6 or not 0.5 <= given.hours <= 1000:
        parser.error("it takes 6 routers or more, and from 0.5 to 1000 hours")
    churn = Churn(given.routers, given.seed)
    for index in range(1, round(given.hours * 12) + 1):
        churn.run_round(300)
        if index % 12 == 0:
            print(f"hour {index // 12}: {len(churn.wrong)} wrong routes", file=sys.stderr)
    print(f"{'largest size in any router':44} first third  last third")
    for name, (first, last) in churn.peaks().items():
        print(f"{name:44} {first:11} {last:11}")
    print(f"events: {dict(sorted(churn.events.items()))}")
    print(f"routes: {churn.checked} checked, {len(churn.wrong)} wrong", *churn.wrong[:10], sep="\n")
    print(f"growing tables: {churn.growing() or 'none'}; CPU time {time.process_time():.0f} s")
    return 1 if churn.wrong or churn.growing() else 0


if __name__ == "__main__":
    sys.exit(main())
