"""The one place where the layers are put together. No I/O and no clock: see `Timeline`."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from nhdp.bases import NeighborTuple
from nhdp.protocol import Nhdp
from olsrv2.config.schema import Config
from olsrv2.metrics.meters import Meters
from olsrv2.profile.attachment import (
    choose_originator,
    in_use,
    local_interfaces,
    section_for,
)
from olsrv2.profile.router import AnyRouter
from olsrv2.profile.views import DefenceView, NeighborView, RouterView, TableSizes
from olsrv2.protocol.core import Olsrv2
from olsrv2.protocol.mtu import Sizes
from olsrv2.protocol.paths import ShortestPaths
from olsrv2.protocol.routes import Route, RouteListener
from olsrv2.protocol.sequence import Sequences, SequenceStore
from olsrv2.protocol.tc import CONT_SEQ_NUM, INCOMPLETE
from olsrv2.stack import views as survey
from olsrv2.stack.faults import neighbor_faults
from rfc5444.address import Address
from rfc5444.budget import Budget
from rfc5444.faults import Fault
from rfc5444.multiplexer import Multiplexer
from rfc5444.port import Port
from rfc5444.raw import RawMessage
from rfc5444.timeline import Timeline
from security.layer import SecurityLayer

if TYPE_CHECKING:
    from olsrv2.defence.defences import Defences
    from security.identity.directory import RevocationStore

_BURST_SECONDS = 5
_CERTIFICATES = 225  # the message type; its module is not imported unless it is used


class Router(AnyRouter):
    """The OLSRv2 profile."""

    multiplexer: Multiplexer
    security: SecurityLayer

    def __init__(
        self,
        config: Config,
        timeline: Timeline,
        transmit: Callable[[Port, bytes], None],
        on_routes: RouteListener,
        store: SequenceStore,
        counters: SequenceStore | None = None,
        revocations: "RevocationStore | None" = None,
    ) -> None:
        policy = config.security
        multiplexer = Multiplexer(timeline, transmit)
        self.nhdp = Nhdp(multiplexer, config.router)
        # A clock that reads the same at every boot would repeat the last life's numbers.
        wall = timeline.wall if policy.uses_wall_clock else timeline.jitter(2**16)
        self._meters = Meters(timeline, config.router)
        self.olsrv2 = Olsrv2(
            multiplexer, self.nhdp, config.router, self._meters, Sequences(store, wall), on_routes
        )
        freshness = None
        self._save: Callable[[], object] = lambda: None
        if not policy.uses_wall_clock:
            from olsrv2.stack.freshness import (
                attach_method,  # here, lest every router hold it in memory
            )

            freshness, self._save = attach_method(policy, multiplexer, self.olsrv2, counters)
        self.defences: Defences | None = None
        if policy.needs_identity:
            from olsrv2.defence import defences  # likewise

            self.defences = defences.Defences(
                config, multiplexer, self.olsrv2, revocations, lambda text: self.on_warning(text)
            )
        authorship = self.defences.authorship if self.defences else None
        layer = SecurityLayer(timeline, policy, freshness, authorship)
        super().__init__(config, multiplexer, layer)
        if self.defences:
            self.defences.on_revocations = layer.forget_verified
        self.security.on_wrong_clock = lambda warning: self.on_warning(warning)
        self.security.on_keys_changed = lambda: self.olsrv2.announce(ask=False)
        self.multiplexer.is_known = self.nhdp.has_link
        for neighborhood in self.nhdp.neighborhoods.values():
            neighborhood.on_symmetry = self._symmetry_changed
        self.configure(config)
        if config.kernel.keep_routes:
            # Traffic is still passing through. A TC sent before we have heard all our neighbours
            # again would withdraw the links that it takes.
            longest = max(section.hello_interval for section in config.interface)
            for instance in self.olsrv2.instances.values():
                instance.advertiser.keep_quiet_for(1.25 * longest)

    def _reconfigure(self, old: Config) -> None:
        config = self.config
        policy = config.security
        self.security.set_policy(policy)
        self.multiplexer.guard = None if policy.mode == "off" else self.security
        self.olsrv2.flooding.replay_window = policy.replay_window
        self._meters.parameters = config.router
        parameters = self.defences.configure(config) if self.defences else config.router
        self.olsrv2.set_parameters(parameters)
        for instance in self.olsrv2.instances.values():
            instance.advertiser.roll_call = self._is_changing_keys
        self._attach()
        more_room = (
            config.router.max_routers > old.router.max_routers
            or config.router.max_topology_entries > old.router.max_topology_entries
        )
        if policy != old.security or more_room:  # we may have refused TCs, or had ours refused
            self.olsrv2.announce(ask=True)

    def notices(self) -> list[str]:
        return self.defences.notices(self.system, list(self._imported)) if self.defences else []

    def faults(self) -> list[Fault]:
        return neighbor_faults(self.olsrv2)

    def defence_view(self) -> DefenceView | None:
        return self.defences.view() if self.defences else None

    def save_state(self) -> None:
        self._save()

    def clock_warning(self) -> str | None:
        return self.security.clock_warning()

    def say_goodbye(self) -> None:
        self._lift_rations()
        self.nhdp.say_goodbye()

    def pause(self, seconds: float) -> None:
        self._lift_rations()
        self.nhdp.pause(seconds)

    def routes(self) -> dict[Address, Route]:
        return {
            destination: route
            for instance in self.olsrv2.instances.values()
            for destination, route in instance.routing_set.routes.items()
        }

    def originators(self) -> list[Address]:
        return [
            each.local.originator
            for each in self.olsrv2.instances.values()
            if each.local.originator
        ]

    def reachable_routers(self) -> list[Address]:
        instances = self.olsrv2.instances.values()
        return [router for each in instances for router in each.routing_set.paths.labels]

    def shortest_paths(self, family: int) -> ShortestPaths:
        return self.olsrv2.instances[family].routing_set.paths

    def neighbor_views(self) -> Iterable[NeighborView]:
        return survey.neighbor_views(self.olsrv2)

    def router_views(self) -> Iterable[RouterView]:
        return survey.router_views(self.olsrv2)

    def table_sizes(self) -> TableSizes:
        return survey.table_sizes(self.olsrv2)

    def _symmetry_changed(self, neighbor: NeighborTuple, why: str) -> None:
        self.on_symmetry(neighbor.addresses[0], neighbor.symmetric, why)

    def _attach(self) -> None:
        config = self.config
        self._meters.link_speeds = {each.name: each.link_speed for each in self.system}
        instances = self.olsrv2.instances
        system, defences = self.system, self.defences
        networks = {family: self._networks(family) for family in instances}
        if defences:
            system = defences.certified_interfaces(system)
            networks = {
                family: defences.certified_networks(each) for family, each in networks.items()
            }
        interfaces = local_interfaces(config, system)
        originators = {
            family: choose_originator(
                config,
                family,
                interfaces,
                instance.local.originator,
                bool(networks[family]),
                system,
            )
            for family, instance in instances.items()
        }
        if defences:  # a link-local one may have been chosen
            originators = {f: a if defences.certifies(a) else None for f, a in originators.items()}
        self.nhdp.set_interfaces(in_use(interfaces, originators))
        imported = self._imported.keys() - {section.prefix for section in config.network}
        sizes = {
            each.name: Sizes(each.mtu, section.max_packet_size)
            for each in system
            if (section := section_for(config, each.name))
        }
        for family, instance in instances.items():
            instance.set_local(originators[family], networks[family], imported)
            instance.neighbors.mtus.set_local(sizes)
        self._ration_slow_radios()

    def _lift_rations(self) -> None:
        """A last HELLO cannot wait for its turn."""
        for port in self.multiplexer.ports.values():
            if port.airtime:
                port.airtime, port.waiting = None, []

    def _ration_slow_radios(self) -> None:
        budgets: dict[str, Budget] = {}
        for port in self.multiplexer.ports.values():
            section = section_for(self.config, port.interface)
            rate = section.control_rate if section else None
            if rate is None:
                port.airtime = None
            else:
                kept = port.airtime if port.airtime and port.airtime.rate == rate else None
                fresh = kept or Budget(self.timeline, rate, most=_BURST_SECONDS * rate)
                port.airtime = budgets.setdefault(port.interface, fresh)
                port.is_part = _is_part


def _is_part(message: RawMessage) -> bool:
    return message.type == _CERTIFICATES or bool(message.values(CONT_SEQ_NUM, INCOMPLETE))


def make_router(
    config: Config,
    timeline: Timeline,
    transmit: Callable[[Port, bytes], None],
    on_routes: RouteListener,
    store: SequenceStore,
    counters: SequenceStore | None = None,
    revocations: "RevocationStore | None" = None,
) -> AnyRouter:
    """The router of the configuration's profile. Only `freshness = "counter"` needs `counters`."""
    if config.router.profile == "inria-2006":
        from olsrv2.inria.router import InriaRouter  # here, lest every router hold it in memory

        return InriaRouter(config, timeline, transmit, on_routes, store)
    return Router(config, timeline, transmit, on_routes, store, counters, revocations)
