"""OLSRv2 for one family: its Information Bases, and what their changes entail (RFC 7181 §17)."""

from collections.abc import Iterable, Mapping

from nhdp.neighborhood import Neighborhood
from olsrv2.protocol.absences import Absences
from olsrv2.protocol.advertiser import Advertiser
from olsrv2.protocol.gateways import Gateways
from olsrv2.protocol.imported_hosts import ImportedHosts
from olsrv2.protocol.local import AttachedNetwork, LocalInformation
from olsrv2.protocol.metric import MeterFactory
from olsrv2.protocol.mtu import Mtus
from olsrv2.protocol.neighbors import Neighbors
from olsrv2.protocol.pairing import Ipv6Neighbors
from olsrv2.protocol.parameters import Parameters
from olsrv2.protocol.routes import RouteListener, RoutingSet
from olsrv2.protocol.sequence import Sequences
from olsrv2.protocol.tc import NETWORK, ROLL_CALL, Tc
from olsrv2.protocol.topology import Topology
from rfc5444.address import IPV6, Address, is_host
from rfc5444.multiplexer import Multiplexer
from rfc5444.timeline import EXPIRED

# A change after a quiet spell is acted on at once; those that follow it, together.
_UPDATE_GAP = 0.05

_CHALLENGE_GAP = 30.0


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
    ) -> None:
        timeline = self._timeline = multiplexer.timeline
        self.local = LocalInformation(timeline, neighborhood.local)
        self.imported = ImportedHosts(timeline, self._is_anothers, self._imports_changed)
        self._networks: Mapping[Address, AttachedNetwork] = {}
        self._imports_to_check: set[Address] = set()
        self.neighbors: Neighbors = (Ipv6Neighbors if family == IPV6 else Neighbors)(
            timeline,
            neighborhood,
            self.local,
            parameters,
            meter_for,
            Mtus(multiplexer, family, self._packets_resized),
            self.imported,
            self._neighbors_changed,
        )
        neighborhood.extension = self.neighbors
        self.topology = Topology(timeline, parameters, self._topology_changed)
        gateways = Gateways(timeline, lambda network: self._topology_changed([network]))
        self.routing_set = RoutingSet(self.topology, self.local, gateways)
        self.advertiser = Advertiser(
            multiplexer,
            family,
            self.local,
            self.neighbors,
            parameters,
            sequences.ansn(family),
            sequences.message_numbers(family),
        )
        self._parameters = parameters
        self._counters = multiplexer.counters
        self._on_routes = on_routes
        self._absences = Absences(timeline, self.neighbors, self.advertiser)
        self._neighbors_stale = False
        self._updated_at = EXPIRED
        self._update_timer = timeline.timer(self._update)
        self._challenged_at = EXPIRED
        self._challenge_timer = timeline.timer(self._challenge)
        self.owned: set[Address] = set()
        """Every address that is fully owned (§12.2), for one quick look-up."""
        self._release_timer = timeline.timer(self._ownership_changed)

    def set_parameters(self, parameters: Parameters) -> None:
        if parameters != self._parameters:
            self._parameters = self.topology.parameters = parameters
            self.neighbors.parameters = parameters
            self.neighbors.local_changed()
            self.advertiser.set_parameters(parameters)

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
        self.imported.set(each for each in imported if each in self._networks and is_host(each))
        self._apply_local(originator)

    def _imports_changed(self) -> None:
        self._apply_local(self.local.originator)

    def _apply_local(self, originator: Address | None) -> None:
        local, withheld = self.local, self.imported.withheld
        networks = {n: each for n, each in self._networks.items() if n not in withheld}
        if originator != local.originator or networks != local.networks:
            local.set_originator(originator, self._parameters.o_hold_time)
            local.networks = networks
            self.advertiser.content_changed()
            self.neighbors.local_changed()
        self._ownership_changed()

    def process(self, tc: Tc) -> None:
        if tc.resumed:
            self._absences.resumed_at = self._timeline.now
        if self.topology.process(tc) or tc.request is not None:  # it knows nothing yet
            self._speak_again(even_if_empty=tc.request == ROLL_CALL)
        # A stranger that calls us its neighbour may have met our double, who should hear of us.
        if self.local.originator in tc.body.entries and not any(
            state.originator == tc.originator for state in self.neighbors.states.values()
        ):
            self.challenge_double()

    def forget(self, originator: Address, why: str) -> None:
        """Drop a router's links to us, and all that it has advertised."""
        self.topology.forget(originator)
        for neighbor, state in list(self.neighbors.states.items()):
            if state.originator == originator:
                self.neighbors.neighborhood.remove_neighbor(neighbor, why)

    def challenge_double(self) -> None:
        """Send a TC, so that another router with our originator address notices us too."""
        self._challenge_timer.no_later_than(self._challenged_at + _CHALLENGE_GAP)

    def _challenge(self) -> None:
        self._challenged_at = self._timeline.now
        self._speak_again(even_if_empty=True)

    def _speak_again(self, *, even_if_empty: bool = False) -> None:
        self._absences.newcomer_at = self._timeline.now
        self.advertiser.speak_again(len(self.topology.routers), even_if_empty=even_if_empty)

    def _ownership_changed(self) -> None:
        local = self.local
        held = local.addresses.removed.current() | local.old_originators.current()
        owned = {
            *local.addresses.current,
            *local.networks,
            *held,
            *filter(None, [local.originator]),
        }
        if owned != self.owned:
            changed, self.owned = sorted(owned ^ self.owned), owned
            self._topology_changed([*changed, *self.routing_set.routes, *self.topology.advertisers])
        if held:
            self._release_timer.set(min(held.values()))

    def _is_anothers(self, address: Address) -> bool:
        """Whether it is an address of a neighbour, or of a router that we can reach."""
        neighbors = self.neighbors
        if address in neighbors.neighborhood.neighbor_of.exact or neighbors.has_originator(address):
            return True
        return any(
            entry.kinds != NETWORK and router in self.routing_set.paths.labels
            for router, entry in self.topology.advertisers.get(address, {}).items()
        )

    def _packets_resized(self) -> None:
        self.advertiser.content_changed()

    def _neighbors_changed(self) -> None:
        self._neighbors_stale = True
        self._update_soon()

    def _topology_changed(self, addresses: Iterable[Address]) -> None:
        if self.imported.addresses:
            addresses = list(addresses)
            self._imports_to_check.update(self.imported.addresses.intersection(addresses))
        self.routing_set.touch(addresses)
        self._update_soon()

    def _update_soon(self) -> None:
        self._update_timer.no_later_than(max(self._timeline.now, self._updated_at + _UPDATE_GAP))

    def _update(self) -> None:
        started = self._timeline.stopwatch()
        self._updated_at = self._timeline.now
        if self._neighbors_stale:
            self._neighbors_stale = False
            self.advertiser.neighbors_changed()  # §17.4
            self.routing_set.set_neighbors(self.neighbors.symmetric().values())
        changes, left, arrived = self.routing_set.update()  # §17.7
        self._counters["route_calculations"] += 1
        self._counters["route_calculation_microseconds"] += self._timeline.stopwatch() - started
        if self.imported.addresses:
            touched, self._imports_to_check = self._imports_to_check, set()
            self.imported.check(touched.union(*map(self.topology.entries_of, arrived)))
        if (left or arrived) and self._absences.update(left, arrived):
            self._speak_again()
        if changes:
            self._on_routes(changes)
