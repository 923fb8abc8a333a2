"""All that the daemon, the simulator and the reports see of a router, whatever its profile."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import starmap
from typing import ClassVar, Protocol

from olsrv2.config.schema import Config
from olsrv2.profile.deprecated import RouterAliases
from olsrv2.profile.events import (
    OriginatorChanged,
    RouteChanged,
    RouteRemoved,
    SourceRouteChanged,
    SourceRouteRemoved,
)
from olsrv2.profile.roster import Roster
from olsrv2.profile.views import (
    DefenceView,
    KeyUse,
    MulticastView,
    NeighborView,
    RouterView,
    SourceView,
    TableSizes,
)
from olsrv2.protocol.destination import Destination, has_source, prefix_of, source_of
from olsrv2.protocol.local import AttachedNetwork
from olsrv2.protocol.metric import representable
from olsrv2.protocol.paths import ShortestPaths
from olsrv2.protocol.routes import Route, RouteChanges, RouteListener
from rfc5444.address import Address, family_of
from rfc5444.carrier import Carrier
from rfc5444.events import Event, Notice, interface_event
from rfc5444.faults import Fault
from rfc5444.interface import SystemInterface
from rfc5444.refusals import Refusals
from rfc5444.token_bucket import TokenBucket
from security.attaching import longest_wait
from security.keys import Key

_ROUTE_EVENTS = (RouteChanged, RouteRemoved, SourceRouteChanged, SourceRouteRemoved)


class Security(KeyUse, Protocol):
    tolerated: Refusals


class AnyRouter(ABC, RouterAliases):
    """Packets come in through `multiplexer.receive`, and time through `timeline.advance`."""

    counts_hops: ClassVar[bool] = False
    """Whether every link has the metric 1."""

    def __init__(
        self, config: Config, multiplexer: Carrier, security: Security, on_routes: RouteListener
    ) -> None:
        super().__init__(multiplexer.events)
        self.config = config
        self.timeline = multiplexer.timeline
        self.events = multiplexer.events
        self.multiplexer = multiplexer
        self.security = security
        self.system: Sequence[SystemInterface] = ()
        self.roster = Roster(self.timeline)
        self._on_routes = on_routes
        self._route_observers: list[Callable[[], None]] = []
        self._imported: Mapping[Address, AttachedNetwork] = {}
        self._kernel_has_sources = True
        self._said: set[Event] = set()
        """What was last reported of the interfaces, the originators and the configuration."""
        self.events.describe(self._present_settings)
        self.events.describe(lambda: starmap(_route_event, self.routes().items()))

    def configure(self, config: Config) -> None:
        """Change the configuration, keeping every link and route that it allows."""
        old, self.config = self.config, config
        rate = config.router.max_unauthenticated_rate
        self.multiplexer.failures = TokenBucket(self.timeline, rate, most=rate)
        self.multiplexer.longest_wait = longest_wait(config.security)
        self._reconfigure(old)
        self._settle()

    def set_imported(self, networks: Mapping[Destination, AttachedNetwork]) -> None:
        """More networks to announce. Past `max_networks`, those already announced stay."""
        room = self.config.router.max_networks - len(self.config.network)
        carried = [
            each for each in networks if family_of(prefix_of(each)) in self.multiplexer.wire.groups
        ]
        known_first = sorted(carried, key=lambda prefix: prefix not in self._imported)
        self._imported = {prefix: networks[prefix] for prefix in known_first[:room]}
        self.multiplexer.counters["imports_over_limit"] = len(known_first[room:])
        self._attach()
        self._settle()

    def set_kernel_support(self, *, sources: bool) -> None:
        """Whether the kernel can hold routes with a source prefix. Call it before the rest."""
        self._kernel_has_sources = sources

    @property
    def forwards_by_source(self) -> bool:
        return False

    def source_paths(self) -> ShortestPaths | None:
        """The paths that routes with a source prefix take, if there are any."""
        return None

    def set_interfaces(self, system: Sequence[SystemInterface]) -> None:
        """Tell the router of all the system's interfaces. It uses those that are configured."""
        self.system = system
        self._attach()
        self._settle()

    def interface_names(self) -> list[str]:
        """Those that the configuration names or matches, and each pattern that matches none."""
        matched = {found.name: self.config.section_for(found.name) for found in self.system}
        return [
            name
            for section in self.config.interface
            for name in [n for n, match in matched.items() if match is section] or [section.name]
        ]

    def interface_state(self, name: str) -> str:
        """Whether a configured interface is in use, and if not why."""
        found = next((each for each in self.system if each.name == name), None)
        section = self.config.section_for(name)
        if found is None:
            return "absent"
        if found.loopback or (section and not section.manet):
            return "passive"
        if not found.running:
            return "down"
        speaks = any(port.interface == name for port in self.multiplexer.ports.values())
        return "up" if speaks else "no address"

    def observe_routes(self, observer: Callable[[], None]) -> None:
        """It is called whenever any route has changed."""
        self._route_observers.append(observer)

    def name_of(self, address: Address) -> str | None:
        """Of the router that has this originator, or of the neighbour that has this address."""
        if name := self.roster.name_of(address):
            return name
        return self.roster.own_name if address in self.originators() else None

    def certified_name(self, originator: Address) -> str | None:
        """The name in the certificate with which that router signs, or with which we do."""
        return None

    def dual_stack_neighbors(self) -> Iterable[tuple[Address, Address]]:
        """The IPv4 and the IPv6 originator of each neighbour that says it has both."""
        return ()

    def notices(self) -> list[str]:
        """What the operator should be told once about the present configuration."""
        return []

    def faults(self) -> list[Fault]:
        """Those that the protocol can see now. It is asked every few seconds."""
        return []

    def clock_warning(self) -> str | None:
        """Why this router's own clock is probably wrong, if it is."""
        return None

    def defence_view(self) -> DefenceView | None:
        """None unless link proofs or ratings are on."""
        return None

    def source_view(self, interface: str) -> SourceView | None:
        """None unless a radio reports on this interface."""
        return None

    def multicast_view(self) -> MulticastView | None:
        """None unless multicast is forwarded."""
        return None

    def save_state(self) -> None:
        """For a clean stop, after the last packet."""

    def algorithm_of(self, key: Key) -> str:
        return key.algorithm

    @abstractmethod
    def say_goodbye(self) -> None: ...

    def pause(self, seconds: float) -> None:
        """Instead of a goodbye: have the neighbours keep our links, if the profile can."""
        return

    @abstractmethod
    def resume(self) -> None:
        """For a start with the last run's routes in place, while traffic still passes through.

        A TC sent before we have heard all our neighbours again would withdraw the links it takes.
        """

    @abstractmethod
    def routes(self) -> dict[Destination, Route]: ...

    @abstractmethod
    def originators(self) -> list[Address]: ...

    @abstractmethod
    def reachable_routers(self) -> list[Address]: ...

    @abstractmethod
    def shortest_paths(self, family: int) -> ShortestPaths: ...

    @abstractmethod
    def neighbor_views(self) -> Iterable[NeighborView]: ...

    @abstractmethod
    def router_views(self) -> Iterable[RouterView]: ...

    @abstractmethod
    def table_sizes(self) -> TableSizes: ...

    @abstractmethod
    def _reconfigure(self, old: Config) -> None:
        """Apply `config`. This includes `_attach`."""

    @abstractmethod
    def _attach(self) -> None:
        """Apply `system` and `own_networks`."""

    def _routes_changed(self, changes: RouteChanges) -> None:
        self._on_routes(changes)
        for observer in self._route_observers:
            observer()
        if any(map(self.events.is_wanted, _ROUTE_EVENTS)):
            for destination, route in changes.items():
                self.events.emit(_route_event(destination, route))

    def _settle(self) -> None:
        """Finish a change to the configuration, the interfaces or the imported networks."""
        for port in self.multiplexer.ports.values():
            section = self.config.section_for(port.interface)
            unicast = section.unicast if section else ()
            port.destinations = [each for each in unicast if family_of(each) == port.family]
        present = list(self._present_settings())
        said, self._said = self._said, set(present)
        for event in present:
            if event not in said:
                self.events.emit(event)

    def _present_settings(self) -> Iterator[Event]:
        yield from map(Notice, self.notices())
        for name in self.interface_names() if self.system else ():
            yield interface_event(name, self.interface_state(name))
        if originators := self.originators():
            yield OriginatorChanged(tuple(originators))
        if self.multiplexer.counters["imports_over_limit"]:
            yield Notice("some kernel routes are not imported: raise router.max_networks")

    @property
    def _is_changing_keys(self) -> bool:
        """The operator then needs to know which keys even the quiet routers use."""
        return self.config.security.mode == "permissive" or len(self.config.security.keys) > 1

    def own_networks(self, family: int) -> dict[Destination, AttachedNetwork]:
        configured: dict[Destination, AttachedNetwork] = {
            section.destination: AttachedNetwork(representable(section.metric), section.distance)
            for section in self.config.network
        }
        networks = {**self._imported, **configured}
        return {
            to: each
            for to, each in networks.items()
            if family_of(prefix_of(to)) == family
            and (self.forwards_by_source or not has_source(to))
        }


def _route_event(destination: Destination, route: Route | None) -> Event:
    if source := source_of(destination):
        prefix = prefix_of(destination)
        if route:
            return SourceRouteChanged(prefix, source, *route[:4])
        return SourceRouteRemoved(prefix, source)
    return RouteChanged(destination, *route[:4]) if route else RouteRemoved(destination)
