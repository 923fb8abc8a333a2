"""OLSRv2 on NHDP and a multiplexer: the owner of the TC message type, for both families."""

from collections.abc import Callable, Collection, Iterator, Mapping
from functools import lru_cache

from nhdp.bases import LinkStatus, LinkTuple
from nhdp.protocol import Nhdp
from olsrv2.protocol.destination import Destination
from olsrv2.protocol.extensions.duplicate_addresses import DuplicateRelaying
from olsrv2.protocol.extensions.mtu import Sizes
from olsrv2.protocol.extensions.stored_sequences import Sequences
from olsrv2.protocol.flooding import Flooding, Signature
from olsrv2.protocol.instance import Instance
from olsrv2.protocol.local import AttachedNetwork
from olsrv2.protocol.metric import MeterFactory
from olsrv2.protocol.oonf.dual_stack import DualStack
from olsrv2.protocol.parameters import Parameters
from olsrv2.protocol.paths import ShortestPaths
from olsrv2.protocol.routes import Route, RouteListener
from olsrv2.protocol.tc import CONT_SEQ_NUM, INCOMPLETE, TC, InvalidTc, read_tc
from rfc5444.address import IPV4, IPV6, Address
from rfc5444.multiplexer import Arrival, Multiplexer
from rfc5444.port import MessageType
from rfc5444.raw import RawMessage


class Olsrv2:
    def __init__(
        self,
        multiplexer: Multiplexer,
        nhdp: Nhdp,
        parameters: Parameters,
        meter_for: MeterFactory,
        sequences: Sequences,
        on_routes: RouteListener,
        *,
        timestamps_are_counters: bool = False,
    ) -> None:
        self._dual_stack = DualStack(nhdp.neighborhoods[IPV4], multiplexer.originators)
        shared = (parameters, meter_for, sequences, on_routes, self._dual_stack)
        self.instances = {
            family: Instance(multiplexer, family, neighborhood, *shared, timestamps_are_counters)
            for family, neighborhood in nhdp.neighborhoods.items()
        }
        self.flooding = Flooding(multiplexer, parameters, self._is_selector)
        self._tc_observers: list[Callable[[Signature, RawMessage, Arrival], None]] = []
        self._duplicates = DuplicateRelaying(multiplexer.timeline)
        self._nhdp = nhdp
        self._multiplexer = multiplexer
        multiplexer.register(TC, self._receive, MessageType("tc", is_part=_is_part))
        multiplexer.register_forwarder(self._forward)
        multiplexer.packet_observers.append(self._packet_received)

    def observe_tcs(self, observer: Callable[[Signature, RawMessage, Arrival], None]) -> None:
        """It is told of every copy of a TC that has passed the check layer, our own too."""
        self._tc_observers.append(observer)

    def limit_validity(self, seconds: float) -> None:
        """Believe no HELLO or TC for longer than this, whatever it says."""
        for instance in self.instances.values():
            instance.topology.longest_validity = seconds
            instance.neighbors.neighborhood.longest_validity = seconds

    def configure(self, parameters: Parameters, replay_window: float, *, ask_all: bool) -> None:
        """`replay_window` is for how long the layer below may accept one message. With `ask_all`,
        our requests for TCs are also for routers that have nothing to advertise."""
        self.flooding.parameters = parameters
        self.flooding.replay_window = replay_window
        for instance in self.instances.values():
            instance.set_parameters(parameters)
            instance.schedule.asks_for_empty_tcs = ask_all

    def set_local(
        self,
        family: int,
        originator: Address | None,
        networks: Mapping[Address, AttachedNetwork],
        imported: Collection[Address],
        sizes: Mapping[str, Sizes],
    ) -> None:
        """Call this after every change to NHDP's interfaces too."""
        self._multiplexer.originators.pop(family, None)
        if originator:
            self._multiplexer.originators[family] = originator
        self.instances[family].set_local(originator, networks, imported)
        self.instances[family].mtus.set_local(sizes)

    def set_forwards_by_source(self, is_capable: bool) -> None:
        self.instances[IPV6].set_forwards_by_source(is_capable)

    def announce(self, *, ask: bool) -> None:
        """Send a few TCs even if they are empty, and perhaps `ask` for everyone else's."""
        for instance in self.instances.values():
            instance.schedule.announce(ask=ask)

    def repeat_tcs(self) -> None:
        """For the sake of a router that has been unable to use them."""
        for instance in self.instances.values():
            instance.schedule.answer()

    def hold_tcs(self, seconds: float) -> None:
        for instance in self.instances.values():
            instance.schedule.hold(seconds)

    def routes(self) -> dict[Destination, Route]:
        ipv4, ipv6 = self.instances.values()
        return ipv4.routing_set.routes | ipv6.routing_set.routes | ipv6.sources.routes

    def shortest_paths(self, family: int) -> ShortestPaths:
        return self.instances[family].routing_set.paths

    def source_paths(self) -> ShortestPaths | None:
        routing_set = self.instances[IPV6].sources.routing_set
        return routing_set.paths if routing_set else None

    def dual_stack_neighbors(self) -> Iterator[tuple[Address, Address]]:
        for neighbor, state in self.instances[IPV6].neighbors.states.items():
            for link in neighbor.links:
                if state.originator and (ipv4 := self._dual_stack.ipv4_originator_at(link)):
                    yield ipv4, state.originator

    def _forward(self, signature: Signature, message: RawMessage, arrival: Arrival) -> bool:
        """RFC 7181 §14.3, for another protocol's message."""
        counters, flooding = self._multiplexer.counters, self.flooding
        before = counters["messages_relayed"]
        if message.address_length in self.instances:
            if not flooding.was_processed(signature):
                flooding.mark_processed(signature)
            flooding.consider_forwarding(signature, message, arrival)
        return counters["messages_relayed"] > before

    def _receive(self, message: RawMessage, arrival: Arrival, timestamp: int | None) -> None:
        """RFC 7181 §14.1 and §16.3."""
        originator = message.originator
        instance = self.instances.get(message.address_length)
        if instance is None:  # RFC 7181 §16.3.1
            raise InvalidTc(f"addresses of {message.address_length} octets")
        if originator is None or message.sequence_number is None:  # RFC 7181 §16.3.1
            raise InvalidTc("no originator or no sequence number")
        # With the timestamp, a restarted router's messages differ from those it numbered alike.
        signature = _signature(originator, message.sequence_number, timestamp)
        flooding = self.flooding
        for observer in self._tc_observers:
            observer(signature, message, arrival)
        if flooding.was_processed(signature):  # RFC 7181 §14.2: it is processed only once
            flooding.consider_forwarding(signature, message, arrival)
            return
        if instance.local.originator is None:
            return
        if originator in instance.imported.addresses and not self._multiplexer.was_sent(message):
            instance.imported.claimed([originator])
        if originator in instance.owned:  # RFC 7181 §14.1 step 1, §16.3.1: our own are discarded
            instance.duplicates.own_tc_received(message, timestamp, flooding.replay_window)
            return
        tc = read_tc(message, timestamp, flooding.parameters.link_metric_type)
        flooding.mark_processed(signature)
        flooding.consider_forwarding(signature, message, arrival)
        if instance.neighbors.has_originator(originator) and (link := self._link_from(arrival)):
            gaps = self.instances[arrival.port.family].neighbors.gaps[link]
            if self._duplicates.should_relay(link, gaps, message.hop_count):
                flooding.relay_unasked(signature, message, arrival)
        instance.process(tc)

    def _link_from(self, arrival: Arrival) -> LinkTuple | None:
        port = arrival.port
        interface = self._nhdp.neighborhoods[port.family].interfaces[port.interface]
        return interface.link_from(arrival.source)

    def _is_selector(self, family: int, arrival: Arrival) -> bool | None:
        link = self._link_from(arrival)
        verdict = self._selects(arrival.port.family, link)
        # In a packet of the other family, the sender's choice for either family counts: OONF
        # relays by the packet's, and 2-hop neighbours with one family depend on the message's.
        if family != arrival.port.family and link and not verdict:
            by_partner = self._selects(family, self._dual_stack.partner(link, family))
            return verdict if by_partner is None else by_partner
        return verdict

    def _selects(self, family: int, link: LinkTuple | None) -> bool | None:
        if link is None or link.status is not LinkStatus.SYMMETRIC:
            return None
        return self.instances[family].neighbors.links[link].mpr_selector

    def _packet_received(self, arrival: Arrival) -> None:
        if link := self._link_from(arrival):
            neighbors = self.instances[arrival.port.family].neighbors
            neighbors.links[link].meter.packet_received(arrival.sequence_number)
            if (number := arrival.sequence_number) is not None:
                neighbors.gaps[link].packet_received(number, self._multiplexer.timeline.now)


@lru_cache(maxsize=256)
def _signature(originator: Address, sequence_number: int, timestamp: int | None) -> Signature:
    """All copies get one object, which the sets then recognise without comparing its fields."""
    return TC, originator, sequence_number, timestamp


def _is_part(message: RawMessage) -> bool:
    return bool(message.values(CONT_SEQ_NUM, INCOMPLETE))
