"""Running a scenario.

Each `Station` holds a real router without sockets. A `Channel` carries its packets, the `Scheduler`
runs everything in virtual time, and `Forwarding` follows the routes to see which pairs can deliver.
"""

import gc
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import NamedTuple

from olsrv2.profile.router import AnyRouter
from olsrv2.sim.attackers import ATTACKERS
from olsrv2.sim.attackers.attacker import Attacker
from olsrv2.sim.channel import Channel, SharedChannel
from olsrv2.sim.forwarding import Forwarding, Reach
from olsrv2.sim.graph import Direction
from olsrv2.sim.links import Links
from olsrv2.sim.modems import Modems
from olsrv2.sim.multicast import Flows
from olsrv2.sim.placement import Walker, pairs_in_range
from olsrv2.sim.profiles import ipv4_of
from olsrv2.sim.scenario import Scenario
from olsrv2.sim.scheduler import Scheduler
from olsrv2.sim.schema import EventSection
from olsrv2.sim.station import Station
from rfc5444.address import Address, format_address

_USUAL_MOST_SAMPLES = 1000


class Sample(NamedTuple):
    at: float
    reach: Reach
    packets: int
    """Since the start, like `bytes`."""
    bytes: int


class Hop(NamedTuple):
    next_hop: str
    metric: int
    hops: int


class Simulation:
    def __init__(self, scenario: Scenario) -> None:
        settings, topology = scenario.settings, scenario.settings.topology
        self.scenario = scenario
        self.names = list(scenario.graph.numbers)
        self.positions = scenario.positions
        self.samples: list[Sample] = []
        self.idle_events: set[EventSection] = set()
        """The scenario's events that changed nothing."""
        self._scheduler = scheduler = Scheduler()
        self._numbers = scenario.graph.numbers
        self.links = links = Links(scenario.graph, topology.loss)
        random = scenario.random("channel")
        self.channel = (
            SharedChannel(scheduler, links, topology.delay, random, topology.bitrate)
            if topology.bitrate
            else Channel(scheduler, links, topology.delay, random)
        )
        self.traffic = self.channel.traffic
        self.forwarding = Forwarding(scheduler, links, [each.address for each in scenario.profiles])
        self._stations = [
            ATTACKERS.get(profile.behaviour, Station)(
                number, profile, scheduler, self.channel, partial(self.forwarding.install, number)
            )
            for number, profile in enumerate(scenario.profiles)
        ]
        self.channel.receivers = [station.receive for station in self._stations]
        self._sample_interval = settings.sample_interval or max(
            1.0, settings.duration / _USUAL_MOST_SAMPLES
        )
        self._walkers = [
            Walker(point, settings.movement, scenario.random(f"movement/{number}"))
            for number, point in enumerate(self.positions or ())
            if settings.movement
        ]
        self._sharing = _shared_verification(scenario)
        if settings.radio:
            Modems(scenario, scheduler, links, self._stations, lambda: self.positions)
        self._flows = Flows(scenario, scheduler, self._stations, self.forwarding, self.channel)
        self.multicast = self._flows.tally
        self._plan_attacks()
        self._move(0)
        for event in settings.event:
            scheduler.add(event.at, self._apply, event)
        scheduler.add(0.0, self._sample, 0)
        with _rare_collections():
            for name in self.names:
                self.start(name)

    @property
    def now(self) -> float:
        return self._scheduler.now

    def run(self, until: float | None = None) -> None:
        """Run to a time, by default the scenario's duration. It may be called again."""
        self._run_through([self.scenario.settings.duration if until is None else until])

    def _run_through(self, times: Iterable[float]) -> None:
        """Run to each time in turn. Whatever yields them must leave the routers alone."""
        for station in self._stations:  # the caller may have changed a router
            station.watch_deadline()
        with _rare_collections(), self._sharing():
            for until in times:
                self._scheduler.run(until)

    def cut(self, one: str, other: str, *, one_way: bool = False) -> bool:
        """`other` stops hearing `one`, and the reverse. Like the next three, it returns
        whether anything changed."""
        changed = [self.links.force(each, False) for each in self._directions(one, other, one_way)]
        return any(changed)

    def join(self, one: str, other: str, *, one_way: bool = False) -> bool:
        directions = self._directions(one, other, one_way)
        changed = [self.links.restore(each, bool(self._walkers)) for each in directions]
        return any(changed)

    def stop(self, name: str) -> bool:
        station = self._stations[self._numbers[name]]
        if station.router is None:
            return False
        station.stop()
        self.forwarding.set_running(station.number, False)
        return True

    def start(self, name: str) -> bool:
        station = self._stations[self._numbers[name]]
        if station.router:
            return False
        self.forwarding.set_running(station.number, True)
        station.start(self.scenario.random(f"router/{station.number}/{self.now}"))
        self._flows.router_started(station)
        return True

    def router(self, name: str) -> AnyRouter | None:
        """None while it is stopped."""
        station = self._stations[self._numbers[name]]
        station.catch_up()
        return station.router

    def table(self, name: str) -> dict[str, Hop]:
        """A router's routes to the other running routers."""
        router = self.router(name)
        routes = router.routes() if router else {}
        table = {}
        for station in self._stations:
            if station.router and (route := routes.get(station.profile.address)):
                next_hop = self.name_of(route.next_hop)
                table[station.profile.name] = Hop(next_hop, route.metric, route.hops)
        return table

    def name_of(self, address: Address) -> str:
        """The name of the router with this address, or the address as text if there is none."""
        number = self.forwarding.numbers.get(ipv4_of(address))
        return format_address(address) if number is None else self.names[number]

    def reach(self) -> Reach:
        return self.forwarding.reach()

    def delivery(self, since: float = 0.0) -> float:
        """Delivered pairs over connected pairs, summed over the samples from `since` on."""
        counts = [sample.reach for sample in self.samples if sample.at >= since] or [self.reach()]
        return Reach(*map(sum, zip(*counts, strict=True))).ratio

    def rejected(self) -> dict[str, int]:
        total = sum((station.refusals() for station in self._stations), Counter[str]())
        return dict(sorted(total.items()))

    def rejected_from(self) -> dict[str, dict[str, int]]:
        """Refusals by the owner of the packet's source address, which is all a receiver knows."""
        totals: defaultdict[Address, Counter[str]] = defaultdict(Counter)
        for station in self._stations:
            for entry in station.refused_sources:
                totals[ipv4_of(entry.source)][entry.reason] += entry.count
        return {self.name_of(each): dict(sorted(totals[each].items())) for each in sorted(totals)}

    def avoided_by(self) -> dict[str, list[str]]:
        """For each router that is avoided now, those that rate it so."""
        raters: defaultdict[Address, list[str]] = defaultdict(list)
        for station in self._stations:
            if station.router and station.profile.config.security.ratings != "off":
                station.catch_up()
                view = station.router.defence_view()
                for rating in view.ratings if view else ():
                    address, name = ipv4_of(rating.address), station.profile.name
                    if rating.avoided and name not in raters[address]:
                        raters[address].append(name)
        return {self.name_of(address): raters[address] for address in sorted(raters)}

    def _plan_attacks(self) -> None:
        attackers = {each.number: each for each in self._stations if isinstance(each, Attacker)}
        for attacker in attackers.values():
            profile, switch = attacker.profile, partial(self._set_attacking, attacker)
            attacker.partners = [attackers[number] for number in profile.partners]
            if profile.attack_from:
                self._scheduler.add(profile.attack_from, switch, True)
            else:
                switch(True)
            if profile.attack_until is not None:
                self._scheduler.add(profile.attack_until, switch, False)

    def _set_attacking(self, attacker: Attacker, attacking: bool) -> None:
        attacker.set_attacking(attacking)
        self.forwarding.set_dropping(attacker.number, attacking and attacker.drops_data)

    def _directions(self, one: str, other: str, one_way: bool) -> list[Direction]:
        sender, receiver = self._numbers[one], self._numbers[other]
        return [(sender, receiver)] if one_way else [(sender, receiver), (receiver, sender)]

    def _apply(self, event: EventSection) -> None:
        if pair := event.cut or event.join:
            changed = [(self.cut if event.cut else self.join)(*pair, one_way=event.one_way)]
        else:
            changed = list(map(self.stop if event.stop else self.start, event.routers))
        if not any(changed):
            self.idle_events.add(event)

    def _move(self, step: int) -> None:
        settings = self.scenario.settings
        if settings.movement:
            self.positions = [walker.position(self.now) for walker in self._walkers]
            self._scheduler.add((step + 1) * settings.movement.step, self._move, step + 1)
        if self.positions and settings.topology.range:
            self.links.set_in_range(pairs_in_range(self.positions, settings.topology.range))

    def _sample(self, index: int) -> None:
        traffic = self.traffic
        self.samples.append(Sample(self.now, self.reach(), traffic.packets, traffic.bytes))
        self._scheduler.add(round((index + 1) * self._sample_interval, 6), self._sample, index + 1)


def _shared_verification(scenario: Scenario) -> Callable[[], AbstractContextManager[None]]:
    """All routers check the same signatures, so one check can serve them all."""
    if not any(profile.config.credentials for profile in scenario.profiles):
        return nullcontext
    from security.identity.signatures import Verdicts, Verifier  # here, as it is slow to load

    return partial(Verifier.sharing, Verdicts())


@contextmanager
def _rare_collections() -> Iterator[None]:
    """The routers hold millions of objects and make few cycles, so searching often is waste."""
    usual = gc.get_threshold()
    gc.set_threshold(500_000, 20, 20)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
