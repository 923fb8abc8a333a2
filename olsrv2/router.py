"""The one place where the layers are put together. No I/O and no clock: see `Timeline`."""

from collections.abc import Callable, Mapping, Sequence

from nhdp.protocol import Nhdp
from olsrv2.attachment import (
    SystemInterface,
    choose_originator,
    in_use,
    local_interfaces,
    section_for,
)
from olsrv2.config.schema import Config
from olsrv2.metering import Meters
from olsrv2.protocol.core import Olsrv2
from olsrv2.protocol.local import AttachedNetwork
from olsrv2.protocol.metric import representable
from olsrv2.protocol.routes import Route, RouteListener
from olsrv2.protocol.sequence import Sequences, SequenceStore
from rfc5444.address import Address, family_of
from rfc5444.budget import Budget
from rfc5444.multiplexer import Multiplexer
from rfc5444.port import Port
from rfc5444.timeline import Timeline
from security.layer import SecurityLayer

_BURST_SECONDS = 5


class Router:
    """Packets come in through `multiplexer.receive`, and time through `timeline.advance`."""

    def __init__(
        self,
        config: Config,
        timeline: Timeline,
        transmit: Callable[[Port, bytes], None],
        on_routes: RouteListener,
        store: SequenceStore,
    ) -> None:
        self.timeline = timeline
        self.multiplexer = Multiplexer(timeline, transmit)
        self.security = SecurityLayer(timeline, config.security)
        self.nhdp = Nhdp(self.multiplexer, config.router)
        self._meters = Meters(timeline, config.router)
        self.olsrv2 = Olsrv2(
            self.multiplexer,
            self.nhdp,
            config.router,
            self._meters,
            Sequences(store, timeline.wall),
            on_routes,
        )
        self.system: Sequence[SystemInterface] = ()
        self._imported: Mapping[Address, AttachedNetwork] = {}
        self.security.on_keys_changed = lambda: self.olsrv2.announce(ask=False)
        self.multiplexer.is_known = self.nhdp.has_link
        self.config = config
        self.configure(config)
        if config.kernel.keep_routes:
            # Traffic is still passing through. A TC sent before we have heard all our neighbours
            # again would withdraw the links that it takes.
            longest = max(section.hello_interval for section in config.interface)
            for instance in self.olsrv2.instances.values():
                instance.advertiser.keep_quiet_for(1.25 * longest)

    def configure(self, config: Config) -> None:
        """Change the configuration, keeping every link and route that it allows."""
        old, self.config = self.config, config
        policy = config.security
        self.security.set_policy(policy)
        self.multiplexer.guard = None if policy.mode == "off" else self.security
        rate = config.router.max_unauthenticated_rate
        self.multiplexer.failures = Budget(self.timeline, rate, most=rate)
        self.olsrv2.flooding.replay_window = policy.replay_window
        self._meters.parameters = config.router
        self.olsrv2.set_parameters(config.router)
        for instance in self.olsrv2.instances.values():
            # In mid-change, the operator needs to know which keys even the quiet routers use.
            instance.advertiser.roll_call = policy.mode == "permissive" or len(policy.keys) > 1
        self._attach()
        if policy != old.security:  # we may have refused TCs until now, or had ours refused
            self.olsrv2.announce(ask=True)

    def set_imported(self, networks: Mapping[Address, AttachedNetwork]) -> None:
        """More networks to announce. Past `max_networks`, those already announced stay."""
        room = self.config.router.max_networks - len(self.config.network)
        known_first = sorted(networks, key=lambda prefix: prefix not in self._imported)
        self._imported = {prefix: networks[prefix] for prefix in known_first[:room]}
        self.multiplexer.counters["imports_over_limit"] = len(known_first[room:])
        self._attach()

    def say_goodbye(self) -> None:
        self.nhdp.say_goodbye()

    def set_interfaces(self, system: Sequence[SystemInterface]) -> None:
        """Tell the router of all the system's interfaces. It uses those that are configured."""
        self.system = system
        self._meters.link_speeds = {each.name: each.link_speed for each in system}
        self._attach()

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

    def interface_names(self) -> list[str]:
        """Those that the configuration names or matches, and each pattern that matches none."""
        matched = {found.name: section_for(self.config, found.name) for found in self.system}
        return [
            name
            for section in self.config.interface
            for name in [n for n, match in matched.items() if match is section] or [section.name]
        ]

    def interface_state(self, name: str) -> str:
        """Whether a configured interface is in use, and if not why."""
        found = next((each for each in self.system if each.name == name), None)
        section = section_for(self.config, name)
        if found is None:
            return "absent"
        if found.loopback or (section and not section.manet):
            return "passive"
        if not found.running:
            return "down"
        speaks = any(port.interface == name for port in self.multiplexer.ports.values())
        return "up" if speaks else "no address"

    def _attach(self) -> None:
        config = self.config
        instances = self.olsrv2.instances
        interfaces = local_interfaces(config, self.system)
        networks = {family: self._networks(family) for family in instances}
        originators = {
            family: choose_originator(
                config, family, interfaces, instance.local.originator, bool(networks[family])
            )
            for family, instance in instances.items()
        }
        self.nhdp.set_interfaces(in_use(interfaces, originators))
        for family, instance in instances.items():
            instance.set_local(originators[family], networks[family])
        self._ration_slow_radios()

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

    def _networks(self, family: int) -> dict[Address, AttachedNetwork]:
        configured: dict[Address, AttachedNetwork] = {
            section.prefix: AttachedNetwork(representable(section.metric), section.distance)
            for section in self.config.network
        }
        networks = {**self._imported, **configured}
        return {prefix: each for prefix, each in networks.items() if family_of(prefix) == family}
