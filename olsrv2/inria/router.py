"""The router of the `inria-2006` profile: its parts, put together as an `AnyRouter`."""

from collections.abc import Iterable
from functools import partial

from nhdp.events import NeighborUp
from olsrv2.config.inria import InriaConfig, InriaRouterSection
from olsrv2.config.schema import Config
from olsrv2.inria import views
from olsrv2.inria.advertiser import Advertiser
from olsrv2.inria.bases import Bases, Local
from olsrv2.inria.checks import Checks
from olsrv2.inria.hellos import Hellos
from olsrv2.inria.multiplexer import InriaMultiplexer
from olsrv2.inria.packets import TIME
from olsrv2.inria.receiver import Receiver
from olsrv2.inria.sender import Sender
from olsrv2.inria.signed import ALGORITHM
from olsrv2.inria.time_format import TimeInformation, write_time
from olsrv2.inria.time_protocol import TimeProtocol
from olsrv2.profile.attachment import choose_originator, local_interfaces
from olsrv2.profile.router import AnyRouter
from olsrv2.profile.views import NeighborView, RouterView, TableSizes
from olsrv2.protocol.extensions.stored_sequences import Sequences, SequenceStore
from olsrv2.protocol.flooding import Flooding
from olsrv2.protocol.paths import ShortestPaths
from olsrv2.protocol.routes import Route, RouteListener
from rfc5444.address import IPV4, Address
from security.keys import Key

_STEP_WATCH = 2.0  # seconds between looks at the wall clock, while the time protocol runs
_HELLOS_TO_CHOOSE_MPRS = 3
_HELLOS_TO_BE_CHOSEN = 7
_SMALLEST_PACKET = 72  # a signed time message with one peer; below that, IP must fragment


class InriaRouter(AnyRouter):
    counts_hops = True
    multiplexer: InriaMultiplexer
    security: Checks

    def __init__(
        self,
        config: Config,
        multiplexer: InriaMultiplexer,
        on_routes: RouteListener,
        store: SequenceStore,
    ) -> None:
        timeline = multiplexer.timeline
        checks = Checks(timeline, config.security, multiplexer.events)
        super().__init__(config, multiplexer, checks, on_routes)
        sequences = Sequences(store, timeline.wall)
        self.bases = bases = Bases(
            multiplexer, self._parameters, self._neighbors_changed, self._routes_changed
        )
        neighborhood = bases.neighborhood
        self._sender = sender = Sender(multiplexer, checks, bases, sequences.message_numbers(IPV4))
        self._advertiser = Advertiser(timeline, bases, sender, sequences.ansn(IPV4))
        self._flooding = Flooding(
            multiplexer, self._parameters, lambda _, arrival: neighborhood.is_selector(arrival)
        )
        self._hellos: dict[str, Hellos] = {}
        self._step_timer = timeline.timer(self._watch_for_steps)
        multiplexer.register(Receiver(checks, bases, self._flooding, sender, multiplexer.counters))
        self.events.subscribe(NeighborUp, self._neighbor_up)
        self.configure(config)
        if config.kernel.keep_routes:
            self.resume()

    def resume(self) -> None:
        self._advertiser.hold_tcs(_HELLOS_TO_BE_CHOSEN * self._longest_hello_interval)

    def notices(self) -> list[str]:
        if self.config.security.mode == "off":
            return []
        return ["HMAC-MD5 is for compatibility only: a new mesh should use the olsrv2 profile"]

    def algorithm_of(self, key: Key) -> str:
        return ALGORITHM

    def say_goodbye(self) -> None:
        for hellos in self._hellos.values():
            hellos.say_goodbye()

    def routes(self) -> dict[Address, Route]:
        return dict(self.bases.table.routes)

    def originators(self) -> list[Address]:
        return list(filter(None, [self.bases.local.main_address]))

    def reachable_routers(self) -> list[Address]:
        aliases = self.bases.aliases.routers_of
        return [router for router in self.bases.table.paths.labels if router not in aliases]

    def shortest_paths(self, family: int) -> ShortestPaths:
        return self.bases.table.paths

    def neighbor_views(self) -> Iterable[NeighborView]:
        return views.neighbor_views(self.bases, self.timeline.now)

    def router_views(self) -> Iterable[RouterView]:
        return views.router_views(self.bases)

    def table_sizes(self) -> TableSizes:
        return views.table_sizes(self.bases, len(self._flooding))

    @property
    def _parameters(self) -> InriaRouterSection:
        assert isinstance(self.config, InriaConfig)
        return self.config.router

    @property
    def _longest_hello_interval(self) -> float:
        return max(section.hello_interval for section in self.config.interface)

    def _reconfigure(self, old: Config) -> None:
        policy, params, checks = self.config.security, self._parameters, self.security
        checks.set_policy(policy)
        self._advertiser.sends_empty_tcs = self._is_changing_keys
        self._flooding.parameters = params
        self._flooding.replay_window = policy.replay_window
        if policy.freshness == "handshake" and policy.mode != "off":
            self._flooding.replay_window += 2 * params.time_protocol_max_rtt
            if checks.time_protocol is None:
                checks.time_protocol = TimeProtocol(self.timeline, params, self._send_time)
            checks.time_protocol.parameters = params
            if policy != old.security:
                checks.time_protocol.send_soon()
            self._watch_for_steps()
        elif checks.time_protocol:
            checks.time_protocol.stop()
            checks.time_protocol = None
        self._attach()
        self._advertiser.local_changed()

    def _attach(self) -> None:
        config, old = self.config, self.bases.local
        interfaces = local_interfaces(config, self.system, (IPV4,))
        main = choose_originator(config, IPV4, interfaces, old.main_address, False, self.system)
        radios = {each.name: each for each in interfaces if each.manet and each.addresses}
        for name, hellos in list(self._hellos.items()):
            if name not in radios or hellos.port.source not in radios[name].addresses:
                self._hellos.pop(name).schedule.stop()
                self.multiplexer.close_port(hellos.port)
                self.bases.neighborhood.drop_interface(name)
        for name, radio in radios.items():
            interval = radio.parameters.hello_interval
            running = self._hellos.get(name)
            source = main if main and main in radio.addresses else radio.addresses[0]
            size = max(radio.packet_size, _SMALLEST_PACKET)
            port = self.multiplexer.open_port(
                name, running.port.source if running else source, size
            )
            if running is None:
                self._hellos[name] = Hellos(self.timeline, port, interval, self.bases, self._sender)
                if self.security.time_protocol:
                    self.security.time_protocol.send_soon()
            elif running.interval != interval:
                running.interval = interval
                running.schedule.trigger()
        # RFC 3626 §5.2 keeps MID for OLSR interfaces, so the others' addresses go into HNA.
        aliases = frozenset(a for each in radios.values() for a in each.addresses if a != main)
        others = {a for each in interfaces for a in each.addresses}
        networks = (
            frozenset(a for a in others | self.own_networks(IPV4).keys() if a != main) - aliases
        )
        self.bases.set_local(Local(main, aliases, networks), self._parameters)
        if self.bases.local != old:
            self._advertiser.local_changed()

    def _neighbors_changed(self) -> None:
        self._advertiser.neighbors_changed()

    def _neighbor_up(self, event: NeighborUp) -> None:
        """Once it relays for us, routers that do not know our clock yet may hear us."""
        if time_protocol := self.security.time_protocol:
            time_protocol.send_after(_HELLOS_TO_CHOOSE_MPRS * self._longest_hello_interval)

    def _watch_for_steps(self) -> None:
        if self.security.time_protocol:
            self.security.time_protocol.notice_step()
            self._step_timer.set(self.timeline.now + _STEP_WATCH)

    def _send_time(self, generated: int, peers: list[tuple[Address, TimeInformation]]) -> None:
        hold = self._parameters.time_protocol_hold_time
        self._sender.send(TIME, hold, partial(write_time, generated, peers))
