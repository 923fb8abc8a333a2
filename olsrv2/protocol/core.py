"""OLSRv2 on NHDP and a multiplexer: the owner of the TC message type, for both families."""

from collections.abc import Callable, Collection, Mapping

from nhdp.bases import LinkStatus, LinkTuple
from nhdp.own_messages import OwnMessages
from nhdp.protocol import Nhdp
from olsrv2.protocol.doubles import DoubleSigns
from olsrv2.protocol.flooding import Flooding, Signature
from olsrv2.protocol.instance import Instance
from olsrv2.protocol.local import AttachedNetwork, LocalInformation
from olsrv2.protocol.metric import MeterFactory
from olsrv2.protocol.mtu import Sizes
from olsrv2.protocol.pairing import Ipv6Neighbors
from olsrv2.protocol.parameters import Parameters
from olsrv2.protocol.paths import ShortestPaths
from olsrv2.protocol.routes import Route, RouteListener
from olsrv2.protocol.sequence import Sequences
from olsrv2.protocol.tc import CONT_SEQ_NUM, INCOMPLETE, TC, InvalidTc, read_tc
from rfc5444.address import IPV4, IPV6, Address
from rfc5444.multiplexer import Arrival, Multiplexer
from rfc5444.port import MessageType
from rfc5444.raw import RawMessage
from rfc5444.refusals import Deferred, OwnAddress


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
        self.instances = {
            family: Instance(
                multiplexer, family, neighborhood, parameters, meter_for, sequences, on_routes
            )
            for family, neighborhood in nhdp.neighborhoods.items()
        }
        for instance in self.instances.values():
            instance.topology.timestamps_are_counters = timestamps_are_counters
        ipv6 = self.instances[IPV6].neighbors
        assert isinstance(ipv6, Ipv6Neighbors)
        ipv6.pair_with(self.instances[IPV4].neighbors)
        self._partner = ipv6.partner
        self.flooding = Flooding(multiplexer, parameters, self._is_selector)
        self.on_tc: Callable[[Signature, RawMessage, Arrival], None] | None = None
        """Told of every copy of a TC that has passed the guard, our own too."""
        self._parameters = parameters
        self._doubles = DoubleSigns(multiplexer.timeline)
        self._nhdp = nhdp
        self._multiplexer = multiplexer
        self._started, self._started_wall = multiplexer.timeline.now, multiplexer.timeline.wall
        self._own_messages = OwnMessages(multiplexer)
        multiplexer.register(TC, self._receive, MessageType("tc", is_part=_is_part))
        multiplexer.register_forwarder(self._forward)
        multiplexer.packet_observers.append(self._packet_received)

    def configure(self, parameters: Parameters, replay_window: float, *, roll_call: bool) -> None:
        """`replay_window` is for how long the layer below may accept one message. With `roll_call`,
        our requests for TCs are also for routers that have nothing to advertise."""
        self._parameters = self.flooding.parameters = parameters
        self.flooding.replay_window = replay_window
        for instance in self.instances.values():
            instance.set_parameters(parameters)
            instance.advertiser.roll_call = roll_call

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
        self.instances[family].neighbors.mtus.set_local(sizes)

    def announce(self, *, ask: bool) -> None:
        """Send a few TCs even if they are empty, and perhaps `ask` for everyone else's."""
        for instance in self.instances.values():
            instance.advertiser.announce(ask=ask)

    def repeat_tcs(self) -> None:
        """For the sake of a router that has been unable to use them."""
        for instance in self.instances.values():
            instance.advertiser.speak_again(len(instance.topology.routers))

    def hold_tcs(self, seconds: float) -> None:
        for instance in self.instances.values():
            instance.advertiser.keep_quiet_for(seconds)

    def routes(self) -> dict[Address, Route]:
        ipv4, ipv6 = self.instances.values()
        return ipv4.routing_set.routes | ipv6.routing_set.routes

    def shortest_paths(self, family: int) -> ShortestPaths:
        return self.instances[family].routing_set.paths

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
        if instance is None:
            raise InvalidTc(f"addresses of {message.address_length} octets")
        if originator is None or message.sequence_number is None:
            raise InvalidTc("no originator or no sequence number")
        # With the timestamp, a restarted router's messages differ from those it numbered alike.
        signature = (TC, originator, message.sequence_number, timestamp)
        flooding = self.flooding
        if self.on_tc:
            self.on_tc(signature, message, arrival)
        if flooding.was_processed(signature):
            flooding.consider_forwarding(signature, message, arrival)
            return
        local = instance.local
        if local.originator is None:
            return
        if originator in instance.imported.addresses and not self._multiplexer.was_sent(message):
            instance.imported.claimed([originator])
        if originator in instance.owned:  # §14.1 step 1, §16.3.1
            if self._is_from_double(message, timestamp, local):
                instance.challenge_double()
                is_old = self._own_messages.include(message, timestamp)
                raise Deferred if is_old else OwnAddress(originator)
            if timestamp is None and not self._multiplexer.was_sent(message):
                instance.challenge_double()  # too early to tell: a double will answer
            return
        tc = read_tc(message, timestamp, self._parameters.link_metric_type)
        flooding.mark_processed(signature)
        flooding.consider_forwarding(signature, message, arrival)
        if instance.neighbors.has_originator(originator) and (link := self._link_from(arrival)):
            jumps = self.instances[arrival.port.family].neighbors.links[link].jumps
            if self._doubles.should_relay(link, jumps, message.hop_count):
                flooding.relay_unasked(signature, message, arrival)
        instance.process(tc)

    def _is_from_double(
        self, message: RawMessage, timestamp: int | None, local: LocalInformation
    ) -> bool:
        """Rather than an echo of ours, from this life or the last."""
        if self._multiplexer.was_sent(message):
            return False
        if message.originator in local.old_originators.current():
            return False  # it may have passed to another router in good order
        if timestamp is None:
            return self._multiplexer.timeline.now > self._started + self._parameters.tc_interval
        if (ended := self._own_messages.previous_run_ended) is not None:
            return timestamp > ended
        return (
            not self._started_wall - self.flooding.replay_window < timestamp <= self._started_wall
        )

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
            by_partner = self._selects(family, self._partner(link))
            return verdict if by_partner is None else by_partner
        return verdict

    def _selects(self, family: int, link: LinkTuple | None) -> bool | None:
        if link is None or link.status is not LinkStatus.SYMMETRIC:
            return None
        return self.instances[family].neighbors.links[link].mpr_selector

    def _packet_received(self, arrival: Arrival) -> None:
        link = self._link_from(arrival)
        if link:
            state = self.instances[arrival.port.family].neighbors.links[link]
            state.meter.packet_received(arrival.sequence_number)
            if arrival.sequence_number is not None:
                state.jumps.packet_received(arrival.sequence_number, self._multiplexer.timeline.now)


def _is_part(message: RawMessage) -> bool:
    return bool(message.values(CONT_SEQ_NUM, INCOMPLETE))
