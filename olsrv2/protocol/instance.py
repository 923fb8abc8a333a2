"""OLSRv2 for one family: its Information Bases, and what their changes entail (RFC 7181 §17)."""

from collections.abc import Callable, Collection, Iterable, Mapping

from nhdp.neighborhood import Neighborhood
from olsrv2.protocol.advertiser import Advertiser
from olsrv2.protocol.extensions.duplicate_addresses import DuplicateDetection
from olsrv2.protocol.extensions.gateways import Gateways
from olsrv2.protocol.extensions.imported_hosts import ImportedHosts
from olsrv2.protocol.extensions.mtu import Mtus
from olsrv2.protocol.extensions.neighbors import ExtendedNeighbors
from olsrv2.protocol.extensions.source_routing import SourceRouting
from olsrv2.protocol.extensions.stored_sequences import Sequences
from olsrv2.protocol.local import AttachedNetwork, LocalInformation
from olsrv2.protocol.metric import MeterFactory
from olsrv2.protocol.oonf.dual_stack import DualStack
from olsrv2.protocol.parameters import Parameters
from olsrv2.protocol.routes import RouteListener, RoutingSet
from olsrv2.protocol.tc import Tc
from olsrv2.protocol.timing.reconnection import Reconnection
from olsrv2.protocol.timing.schedule import TcSchedule
from olsrv2.protocol.topology import Topology
from rfc5444.address import Address, is_host
from rfc5444.multiplexer import Multiplexer
from rfc5444.timeline import EXPIRED

# A change after a quiet spell is acted on at once; those that follow it, together.
_UPDATE_GAP = 0.05


class Instance:
    def __init__(
        self,
        multiplexer: Multiplexer,
        family: int,
        neighborhood: Neighborhood,
        parameters: Parameters,
        meter_for: MeterFactory,
        sequences: Sequences,
        on_routes: RouteListener,
        dual_stack: DualStack,
        timestamps_are_counters: bool,
    ) -> None:
        timeline = self._timeline = multiplexer.timeline
        self.local = LocalInformation(timeline, neighborhood.local)
        self.mtus = Mtus(multiplexer, family, lambda: self.advertiser.content_changed())
        neighborhood.extension = neighbors = self.neighbors = ExtendedNeighbors(
            timeline,
            neighborhood,
            self.local,
            parameters,
            meter_for,
            self._neighbors_changed,
            self.mtus,
            dual_stack,
            lambda addresses: self.imported.claimed(addresses),
        )
        self.topology = Topology(timeline, parameters, self._touch, timestamps_are_counters)
        gateways = Gateways(timeline, lambda network: self._touch([network]))
        self.routing_set = RoutingSet(self.topology, self.local, gateways)
        self.advertiser: Advertiser = Advertiser(
            multiplexer, family, neighbors, sequences, lambda: self.schedule.content_changed()
        )
        self.schedule: TcSchedule = TcSchedule(timeline, self.advertiser, neighbors, self.topology)
        self.sources = SourceRouting(self.topology, neighbors, self.advertiser, gateways)
        self.imported: ImportedHosts = ImportedHosts(
            timeline, neighbors, self.topology, self.routing_set.paths, self._imports_changed
        )
        self._reconnection = Reconnection(timeline, neighbors, self.schedule)
        self.duplicates = DuplicateDetection(multiplexer, neighbors, self._reconnection)
        self._networks: Mapping[Address, AttachedNetwork] = {}
        self._counters = multiplexer.counters
        self._on_routes = on_routes
        self._extras_observers: list[Callable[[Tc], None]] = []
        self._reach_observers: list[Callable[[], None]] = []
        self._neighbors_stale = False
        self._updated_at = EXPIRED
        self._update_timer = timeline.timer(self._update)
        self.owned: set[Address] = set()
        """Every address that is fully owned (§12.2), for one quick look-up."""
        self._release_timer = timeline.timer(self._ownership_changed)

    def observe_extras(self, observer: Callable[[Tc], None]) -> None:
        """It is told once of each TC that has a request or names, after that is processed."""
        self._extras_observers.append(observer)

    def observe_reach(self, observer: Callable[[], None]) -> None:
        """It is called when any router has come within reach, or has gone out of it."""
        self._reach_observers.append(observer)

    def set_parameters(self, parameters: Parameters) -> None:
        if parameters != self.neighbors.parameters:
            self.neighbors.parameters = self.topology.parameters = parameters
            self.neighbors.local_changed()
            self.advertiser.content_changed()

    def set_forwards_by_source(self, is_capable: bool) -> None:
        if is_capable != self.local.forwards_by_source:
            self.local.forwards_by_source = is_capable
            if self.local.originator:
                self.advertiser.content_changed()
                self._update_soon()

    def set_local(
        self,
        originator: Address | None,
        networks: Mapping[Address, AttachedNetwork],
        imported: Iterable[Address] = (),
    ) -> None:
        """Call this after every change to NHDP's interfaces too."""
        # Appendix A: an address of ours is announced as that, and not as a network too.
        ours = self.local.addresses.current
        self._networks = {prefix: each for prefix, each in networks.items() if prefix not in ours}
        self.imported.replace(a for a in imported if a in self._networks and is_host(a))
        self._apply_local(originator)

    def _imports_changed(self) -> None:
        self._apply_local(self.local.originator)

    def _apply_local(self, originator: Address | None) -> None:
        local, withheld = self.local, self.imported.withheld
        networks = {n: each for n, each in self._networks.items() if n not in withheld}
        if originator != local.originator or networks != local.networks:
            local.set_originator(originator, self.neighbors.parameters.o_hold_time)
            local.networks = networks
            self.sources.local_changed()
            self.advertiser.content_changed()
            self.neighbors.local_changed()
        self._ownership_changed()

    def process(self, tc: Tc) -> None:
        has_restarted = self.topology.process(tc)
        self._reconnection.tc_processed(tc.extras, has_restarted)
        self.duplicates.tc_processed(tc)
        if tc.extras.names or tc.extras.request is not None:
            for observer in self._extras_observers:
                observer(tc)

    def forget(self, originator: Address, why: str) -> None:
        """Drop a router's links to us, and all that it has advertised."""
        self.topology.forget(originator)
        for neighbor, state in list(self.neighbors.states.items()):
            if state.originator == originator:
                self.neighbors.neighborhood.remove_neighbor(neighbor, why)

    def _ownership_changed(self) -> None:
        local = self.local
        held = local.addresses.removed.current() | local.old_originators.current()
        owned = {*local.addresses.current, *local.networks, *held}
        owned.update(filter(None, [local.originator]))
        if owned != self.owned:
            changed, self.owned = sorted(owned ^ self.owned), owned
            self._touch([*changed, *self.routing_set.routes, *self.topology.advertisers])
        if held:
            self._release_timer.set(min(held.values()))

    def _neighbors_changed(self) -> None:
        self._neighbors_stale = True
        self._update_soon()

    def _touch(self, addresses: Collection[Address]) -> None:
        self.imported.touch(addresses)
        self.routing_set.touch(addresses)
        self.sources.touch(addresses)
        self._update_soon()

    def _update_soon(self) -> None:
        self._update_timer.no_later_than(max(self._timeline.now, self._updated_at + _UPDATE_GAP))

    def _update(self) -> None:
        started = self._timeline.stopwatch()
        self._updated_at = self._timeline.now
        neighbors_changed, self._neighbors_stale = self._neighbors_stale, False
        if neighbors_changed:
            self.schedule.neighbors_changed()
            self.advertiser.neighbors_changed()  # §17.4
            self.routing_set.set_neighbors(self.neighbors.symmetric().values())
        changes, left, arrived = self.routing_set.update()  # §17.7
        if with_source := self.sources.update(neighbors_changed):
            changes = {**changes, **with_source}
        self._counters["route_calculations"] += 1
        self._counters["route_calculation_microseconds"] += self._timeline.stopwatch() - started
        self.imported.routes_updated(arrived)
        self._reconnection.routes_updated(left, arrived)
        if left or arrived:
            for observer in self._reach_observers:
                observer()
        if changes:
            self._on_routes(changes)
