"""The one place where the layers are put together. No I/O and no clock: see `Timeline`."""

from collections.abc import Callable, Sequence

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
from rfc5444.multiplexer import Multiplexer, Port
from rfc5444.timeline import Timeline
from security.layer import SecurityLayer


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
        self.configure(config)

    def configure(self, config: Config) -> None:
        """Change the configuration, keeping every link and route that it allows."""
        self.config = config
        self.security.set_policy(config.security)
        self.multiplexer.guard = None if config.security.mode == "off" else self.security
        self.olsrv2.flooding.replay_window = config.security.replay_window
        self._meters.parameters = config.router
        self.olsrv2.set_parameters(config.router)
        self._attach()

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

    def _networks(self, family: int) -> dict[Address, AttachedNetwork]:
        return {
            section.prefix: AttachedNetwork(representable(section.metric), section.distance)
            for section in self.config.network
            if family_of(section.prefix) == family
        }
