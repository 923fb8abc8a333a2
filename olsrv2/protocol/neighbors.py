"""OLSRv2 extends NHDP with metrics, willingness and selectors (RFC 7181 §15, §17.2, §17.3)."""

from collections.abc import Callable, Iterator, Sequence

from attrs import astuple

from nhdp.bases import LinkStatus, LinkTuple, ManetInterface, NeighborTuple
from nhdp.extension import Extension
from nhdp.hello import SYMMETRIC, Hello
from nhdp.neighborhood import Neighborhood
from olsrv2.protocol import metric
from olsrv2.protocol.hello import (
    FLOODING,
    MPR,
    MPR_WILLING,
    ROUTING,
    HelloAdditions,
    read_additions,
)
from olsrv2.protocol.local import LocalInformation
from olsrv2.protocol.mpr import Relays
from olsrv2.protocol.parameters import Parameters
from olsrv2.protocol.tuples import LinkState, NeighborState, SymmetricNeighbor
from rfc5444.address import Address
from rfc5444.elements import Tlv
from rfc5444.timeline import Timeline


class Neighbors(Extension):
    def __init__(
        self,
        timeline: Timeline,
        neighborhood: Neighborhood,
        local: LocalInformation,
        parameters: Parameters,
        meter_for: metric.MeterFactory,
        changed: Callable[[], None],
    ) -> None:
        self.parameters = parameters
        self.neighborhood = neighborhood
        self.links: dict[LinkTuple, LinkState] = {}
        self.states: dict[NeighborTuple, NeighborState] = {}
        self.relays = Relays(timeline, self.symmetric, lambda: neighborhood.trigger_hello(None))
        self._timeline = timeline
        self.local = local
        self._meter_for = meter_for
        self._notify = changed
        self._by_originator: dict[Address, NeighborTuple] = {}
        self._symmetric: dict[NeighborTuple, SymmetricNeighbor] | None = None
        self._version = 0
        self._additions: HelloAdditions
        """Of the HELLO being processed: `check_hello` reads them for the calls that follow it."""

    def symmetric(self) -> dict[NeighborTuple, SymmetricNeighbor]:
        if self._symmetric is None:
            self._symmetric = {entry.neighbor: entry for entry in self._find_symmetric()}
        return self._symmetric

    def has_originator(self, originator: Address) -> bool:
        return originator in self._by_originator

    def _find_symmetric(self) -> Iterator[SymmetricNeighbor]:
        for neighbor, state in self.states.items():
            links = [(link, self.links[link]) for link in neighbor.symmetric_links()]
            if links:  # §17.3 steps 1 and 2
                in_metric = min(link.in_metric for _, link in links)
                out_metric = min(link.out_metric or metric.MAXIMUM_METRIC for _, link in links)
                yield SymmetricNeighbor(neighbor, state, links, in_metric, out_metric)

    def changed(self) -> None:
        self._version += 1
        self._symmetric = None
        self.relays.invalidate()
        self._notify()

    def local_changed(self) -> None:
        """Keep to appendix A after a change to our originator or attached networks."""
        owns = self.local.partially_owns
        for neighbor, state in list(self.states.items()):
            if owns(state.originator):
                self.neighborhood.remove_neighbor(neighbor, "its address is now ours")
        self.neighborhood.forget(owns)
        for link_state in self.links.values():
            link_state.last_hello = None
        self.neighborhood.trigger_hello(None)
        self.changed()

    # §15.3: HELLO processing

    def hello_repeated(self, link: LinkTuple, hello: Hello) -> bool:
        state = self.links.get(link)
        if not (state and state.last_hello and state.originator):
            return False
        if self._by_originator.get(state.originator) is not link.neighbor:
            return False  # it runs NHDP alone, or has given another name on another link
        self._measure(link, state, hello)
        return True

    def check_hello(self, hello: Hello) -> None:
        interface = self.neighborhood.interfaces[hello.arrival.port.interface]
        message = hello.message
        grounds = (hello.body, message.originator, message.values(MPR_WILLING), interface.addresses)
        link = interface.link_of.exact.get(hello.arrival.source)
        last = self.links[link].last_hello if link else None
        if last and last.grounds == grounds:  # nearly every HELLO repeats the one before
            self._additions = last
        else:
            metric_type = self.parameters.link_metric_type
            additions = read_additions(hello, interface.addresses, self.local, metric_type)
            self._additions = additions._replace(grounds=grounds)

    def hello_received(self, link: LinkTuple, hello: Hello) -> bool:
        additions = self._additions
        state = self._measure(link, self.links.get(link), hello)
        state.originator = additions.originator
        if additions.lists_us:  # §15.3.2.1
            usable = additions.willingness is not None and additions.originator is not None
            reported = additions.metric_from_us if usable else None
            if reported != state.reported_metric:
                state.reported_metric = reported
                self.changed()
        return state.out_metric is not None  # §17.2

    def _measure(self, link: LinkTuple, state: LinkState | None, hello: Hello) -> LinkState:
        """Tell the link's meter of a HELLO. A new link gets its state here, with its meter."""
        meter = self._meter_for(link, hello, state.meter if state else None, self._metric_changed)
        if state is None:
            state = self.links[link] = LinkState(meter)
        elif meter is not state.meter:
            state.meter.stop()
            state.meter = meter
            self._metric_changed()
        meter.hello_received(hello)
        return state

    def hello_processed(self, link: LinkTuple, neighbor: NeighborTuple, hello: Hello) -> None:
        """§15.3.2."""
        additions = self._additions
        link_state = self.links[link]
        if additions is link_state.last_hello and neighbor in self.states:
            return
        link_state.last_hello = additions
        before = self._summary(link_state, neighbor)
        self._update_neighbor(link, neighbor, hello)
        # The parts of a long HELLO each differ from the one before, and seldom bring news.
        if self._summary(link_state, neighbor) != before:
            self.changed()

    def _update_neighbor(self, link: LinkTuple, neighbor: NeighborTuple, hello: Hello) -> None:
        additions = self._additions
        if additions.originator and additions.willingness:  # §15.3.2: or it runs NHDP alone
            state = self._identify(neighbor, additions.originator)
            state.will_flooding, state.will_routing = additions.willingness  # §15.3.2.2
            if link.status is LinkStatus.SYMMETRIC:
                self._update_selectors(link, state, hello)
            self._update_two_hop_metrics(link, self.links[link], hello)

    def _summary(self, link: LinkState, neighbor: NeighborTuple) -> object:
        """All that a HELLO can change here. The two-hop tables are replaced, not modified."""
        state = self.states.get(neighbor)
        return link.mpr_selector, link.two_hop_in, link.two_hop_out, state and astuple(state)

    def _identify(self, neighbor: NeighborTuple, originator: Address) -> NeighborState:
        other = self._by_originator.get(originator)
        if other is not None and other is not neighbor:  # RFC 7181 §15.3.2
            self.neighborhood.remove_neighbor(other, "another neighbour took its originator")
        state = self.states.setdefault(neighbor, NeighborState(originator))
        self._by_originator.pop(state.originator, None)
        self._by_originator[originator] = neighbor
        state.originator = originator
        return state

    def _update_selectors(self, link: LinkTuple, state: NeighborState, hello: Hello) -> None:
        """§15.3.2.3. A HELLO that does not list us leaves both as they are."""
        selected = self._additions.attributes.mpr
        status = hello.body.link_status
        # The link-local addresses of our other interfaces may be someone else's on this link.
        ours = (*link.interface.addresses, *self.neighborhood.local.current)
        if not any(status.get(address) == SYMMETRIC for address in ours):
            return
        self.links[link].mpr_selector = any(selected.get(address, 0) & FLOODING for address in ours)
        if any(selected.get(address, 0) & ROUTING for address in ours):
            state.mpr_selector = state.advertised = True
        elif state.mpr_selector:
            state.mpr_selector = False
            state.deselected_at = self._timeline.now

    def _update_two_hop_metrics(self, link: LinkTuple, state: LinkState, hello: Hello) -> None:
        """§15.3.2.1. Left without a metric, an address is of no use for MPRs or routes."""
        local = self.local

        def updated(old: dict[Address, int], kind: int) -> dict[Address, int]:
            listed, new = hello.body.symmetric, self._additions.attributes.metrics[kind]
            return {
                address: value
                for address in link.two_hops
                if (value := (new if address in listed else old).get(address))
                and not (local.networks and local.covers_network(address))  # appendix A
            }

        state.two_hop_in = updated(state.two_hop_in, metric.INCOMING_NEIGHBOR)
        state.two_hop_out = updated(state.two_hop_out, metric.OUTGOING_NEIGHBOR)

    # §17.2, §17.3: consistency

    def link_changed(self, link: LinkTuple) -> None:
        state = self.links.get(link)
        if state:
            state.last_hello = None
            for metrics in (state.two_hop_in, state.two_hop_out):
                for address in metrics.keys() - link.two_hops.keys():
                    del metrics[address]
            if link.status is not LinkStatus.SYMMETRIC:  # RFC 7181 §17.2
                state.mpr_selector = False
        self._clear_asymmetric()

    def link_removed(self, link: LinkTuple) -> None:
        state = self.links.pop(link, None)
        if state:
            state.meter.stop()
        self._clear_asymmetric()

    def neighbor_removed(self, neighbor: NeighborTuple) -> None:
        state = self.states.pop(neighbor, None)
        if state:
            del self._by_originator[state.originator]
        self.changed()

    def _clear_asymmetric(self) -> None:
        for neighbor, state in self.states.items():
            if not neighbor.symmetric:  # RFC 7181 §17.3
                state.mpr_selector = state.advertised = False
        self.changed()

    def _metric_changed(self) -> None:
        self.neighborhood.trigger_hello(None)
        self.changed()

    # §15.1: HELLO generation

    def hello_header(self, interface: ManetInterface) -> tuple[Address | None, Sequence[Tlv]]:
        self.relays.refresh()
        willingness = self.parameters.will_flooding << 4 | self.parameters.will_routing
        return self.local.originator, [Tlv(MPR_WILLING, 0, bytes((willingness,)))]

    def listing_version(self) -> int | None:
        return self._version

    def address_tlvs(self, link: LinkTuple | None, neighbor: NeighborTuple | None) -> Sequence[Tlv]:
        metrics: list[tuple[int, int | None]] = []
        roles = 0
        if link and link.status is not LinkStatus.LOST:
            metrics.append((metric.INCOMING_LINK, self._reported_in_metric(link)))
        if neighbor and (entry := self.symmetric().get(neighbor)):
            if link:
                metrics.append((metric.OUTGOING_LINK, self.links[link].out_metric))
                roles = self.relays.roles(neighbor)
            metrics.append((metric.INCOMING_NEIGHBOR, entry.in_metric))
            metrics.append((metric.OUTGOING_NEIGHBOR, self._reported_out_metric(entry)))
        tlvs = metric.metric_tlvs(self.parameters.link_metric_type, *metrics)
        return [Tlv(MPR, 0, bytes((roles,))), *tlvs] if roles else tlvs

    def _reported_in_metric(self, link: LinkTuple) -> int:
        return self.links[link].in_metric

    def _reported_out_metric(self, entry: SymmetricNeighbor) -> int:
        return entry.out_metric
