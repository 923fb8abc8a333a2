"""The OLSRv2 profile: OLSRv2 and the optional parts, above NHDP, a guard and a multiplexer.

It turns the configuration and the host's interfaces into what each layer must be told. Like the
layers it has no I/O and no clock, so the daemon and the simulator run the same object.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from nhdp.protocol import Nhdp
from olsrv2.config.schema import Config
from olsrv2.metrics.meters import Meters
from olsrv2.profile.attachment import choose_originator, in_use, local_interfaces
from olsrv2.profile.part import Part
from olsrv2.profile.router import AnyRouter
from olsrv2.profile.views import (
    DefenceView,
    MulticastView,
    NeighborView,
    RouterView,
    SourceView,
    TableSizes,
)
from olsrv2.protocol.core import Olsrv2
from olsrv2.protocol.destination import Destination
from olsrv2.protocol.extensions.mtu import Sizes
from olsrv2.protocol.extensions.stored_sequences import Sequences, SequenceStore
from olsrv2.protocol.local import AttachedNetwork
from olsrv2.protocol.parameters import Parameters
from olsrv2.protocol.paths import ShortestPaths
from olsrv2.protocol.routes import Route, RouteListener
from olsrv2.stack import views
from olsrv2.stack.faults import neighbor_faults, source_faults
from rfc5444.address import IPV4, IPV6, Address
from rfc5444.faults import Fault
from rfc5444.interface import SystemInterface
from rfc5444.multiplexer import Multiplexer
from rfc5444.token_bucket import TokenBucket
from security.attaching import apply_policy
from security.events import HandshakeAnswered, KeysChanged
from security.layer import SecurityLayer

if TYPE_CHECKING:
    from olsrv2.multicast.frames import Host
    from olsrv2.multicast.part import Multicast
    from olsrv2.radio.part import Radios
    from security.identity.directory import RevocationStore

_BURST_SECONDS = 5
_FAMILIES = (IPV4, IPV6)


class Layers(NamedTuple):
    """What OLSRv2 stands on, from the bottom up."""

    multiplexer: Multiplexer
    security: SecurityLayer
    nhdp: Nhdp


class Router(AnyRouter):
    multiplexer: Multiplexer
    security: SecurityLayer

    def __init__(
        self,
        config: Config,
        layers: Layers,
        on_routes: RouteListener,
        store: SequenceStore,
        revocations: "RevocationStore | None" = None,
    ) -> None:
        super().__init__(config, layers.multiplexer, layers.security, on_routes)
        policy, timeline = config.security, self.timeline
        self.nhdp = layers.nhdp
        self._meters = Meters(timeline, config.router)
        # A clock that reads the same at every boot would repeat the previous run's numbers.
        wall = timeline.wall if policy.uses_wall_clock else timeline.jitter(2**16)
        self.olsrv2 = Olsrv2(
            self.multiplexer,
            self.nhdp,
            config.router,
            self._meters,
            Sequences(store, wall),
            self._routes_changed,
            timestamps_are_counters=policy.freshness == "counter",
        )
        self.parts = self._make_parts(layers, revocations)
        self.events.subscribe(KeysChanged, lambda _: self.olsrv2.announce(ask=False))
        self.events.subscribe(HandshakeAnswered, lambda _: self.olsrv2.repeat_tcs())
        self.configure(config)
        if config.kernel.keep_routes:
            self.resume()

    def _make_parts(self, layers: Layers, revocations: "RevocationStore | None") -> list[Part]:
        """Each is imported only if it is on, so that it costs nothing otherwise."""
        parts: list[Part] = []
        if self.config.security.needs_identity:
            from olsrv2.defence.defences import Defences

            parts.append(Defences(self.config, *layers, self.olsrv2, revocations))
        return parts

    def radios(self) -> "Radios":
        """This part is made when it is first needed, as only the host can tell what is Wi-Fi."""
        from olsrv2.radio.part import Radios

        if not any(isinstance(part, Radios) for part in self.parts):
            self.parts = [*self.parts, Radios(self.multiplexer, self.nhdp, self._meters)]
        return next(part for part in self.parts if isinstance(part, Radios))

    def add_multicast(self, host: "Host") -> "Multicast":
        """This part is added by whoever can carry its frames: a real host or the simulator."""
        from olsrv2.multicast.part import Multicast

        part = Multicast(self.multiplexer, self.olsrv2, self.config, host)
        self.parts = [*self.parts, part]
        self._attach()  # so that the neighbours' next HELLOs are read in full
        self._settle()
        return part

    def notices(self) -> list[str]:
        imported = list(self._imported)
        return [notice for part in self.parts for notice in part.notices(self.system, imported)]

    def faults(self) -> list[Fault]:
        return [
            *neighbor_faults(self.olsrv2),
            *source_faults(self.olsrv2, self.config, self._kernel_has_sources),
            *(fault for part in self.parts for fault in part.faults()),
        ]

    @property
    def forwards_by_source(self) -> bool:
        return self._kernel_has_sources and self.config.kernel.source_specific

    def source_paths(self) -> ShortestPaths | None:
        return self.olsrv2.source_paths()

    def source_view(self, interface: str) -> SourceView | None:
        return next(filter(None, (part.source_view(interface) for part in self.parts)), None)

    def defence_view(self) -> DefenceView | None:
        return next(filter(None, (part.defence_view() for part in self.parts)), None)

    def multicast_view(self) -> MulticastView | None:
        return next(filter(None, (part.multicast_view() for part in self.parts)), None)

    def certified_name(self, originator: Address) -> str | None:
        return next(filter(None, (part.certified_name(originator) for part in self.parts)), None)

    def dual_stack_neighbors(self) -> Iterable[tuple[Address, Address]]:
        return self.olsrv2.dual_stack_neighbors()

    def save_state(self) -> None:
        self.security.save_state()

    def clock_warning(self) -> str | None:
        return self.security.clock_warning()

    def say_goodbye(self) -> None:
        self._disable_rate_limits()
        self.nhdp.say_goodbye()

    def pause(self, seconds: float) -> None:
        self._disable_rate_limits()
        self.nhdp.pause(seconds)

    def resume(self) -> None:
        self.olsrv2.hold_tcs(1.25 * max(each.hello_interval for each in self.config.interface))

    def routes(self) -> dict[Destination, Route]:
        return self.olsrv2.routes()

    def originators(self) -> list[Address]:
        return list(filter(None, map(self.multiplexer.originators.get, _FAMILIES)))

    def reachable_routers(self) -> list[Address]:
        return [router for family in _FAMILIES for router in self.shortest_paths(family).labels]

    def shortest_paths(self, family: int) -> ShortestPaths:
        return self.olsrv2.shortest_paths(family)

    def neighbor_views(self) -> Iterable[NeighborView]:
        return views.neighbor_views(self.olsrv2, self._meters, self.parts)

    def router_views(self) -> Iterable[RouterView]:
        return views.router_views(self.olsrv2)

    def table_sizes(self) -> TableSizes:
        return views.table_sizes(self.olsrv2)

    def _reconfigure(self, old: Config) -> None:
        config, policy = self.config, self.config.security
        apply_policy(self.multiplexer, self.security, policy)
        self.nhdp.configure(config.router)
        self._meters.parameters = config.router
        parameters: Parameters = config.router
        for part in self.parts:
            parameters = part.configure(config, parameters)
        self.olsrv2.configure(parameters, policy.replay_window, ask_all=self._is_changing_keys)
        self._attach()
        more_room = (
            config.router.max_routers > old.router.max_routers
            or config.router.max_topology_entries > old.router.max_topology_entries
        )
        if policy != old.security or more_room:  # we may have refused TCs, or had ours refused
            self.olsrv2.announce(ask=True)

    def _attach(self) -> None:
        config, system = self.config, self.system
        self._meters.link_speeds = {each.name: each.link_speed for each in system}
        networks: dict[int, Mapping[Address, AttachedNetwork]] = {
            f: self.own_networks(f) for f in _FAMILIES
        }
        for part in self.parts:
            system = part.permitted_interfaces(system)
            networks = {family: part.permitted_networks(each) for family, each in networks.items()}
        interfaces = local_interfaces(config, system)
        originators: dict[int, Address | None] = {}
        for family in _FAMILIES:
            current, announces = self.multiplexer.originators.get(family), bool(networks[family])
            chosen = choose_originator(config, family, interfaces, current, announces, system)
            is_permitted = all(part.permits_originator(chosen) for part in self.parts)
            originators[family] = chosen if is_permitted else None
        self.nhdp.set_interfaces(in_use(interfaces, originators))
        imported = self._imported.keys() - {section.destination for section in config.network}
        self.olsrv2.set_forwards_by_source(self.forwards_by_source)
        for family in _FAMILIES:
            self.olsrv2.set_local(
                family, originators[family], networks[family], imported, self._sizes(system)
            )
        self._limit_slow_radios()

    def _sizes(self, system: Sequence[SystemInterface]) -> dict[str, Sizes]:
        return {
            each.name: Sizes(each.mtu, section.max_packet_size)
            for each in system
            if (section := self.config.section_for(each.name))
        }

    def _disable_rate_limits(self) -> None:
        """A last HELLO cannot wait for its turn."""
        for port in self.multiplexer.ports.values():
            if port.airtime:
                port.airtime, port.waiting = None, []

    def _limit_slow_radios(self) -> None:
        """The ports of one radio share a token bucket."""
        buckets: dict[str, TokenBucket] = {}
        for port in self.multiplexer.ports.values():
            section = self.config.section_for(port.interface)
            rate = section.control_rate if section else None
            if rate is None:
                port.airtime = None
            else:
                kept = port.airtime if port.airtime and port.airtime.rate == rate else None
                fresh = kept or TokenBucket(self.timeline, rate, most=_BURST_SECONDS * rate)
                port.airtime = buckets.setdefault(port.interface, fresh)
