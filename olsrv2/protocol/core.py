"""OLSRv2 on NHDP and a multiplexer: the owner of the TC message type, for both families."""

from collections.abc import Callable

from nhdp.bases import LinkStatus, LinkTuple
from nhdp.protocol import Nhdp
from olsrv2.protocol.doubles import DoubleSigns
from olsrv2.protocol.flooding import Flooding, Signature
from olsrv2.protocol.instance import Instance
from olsrv2.protocol.local import LocalInformation
from olsrv2.protocol.metric import MeterFactory
from olsrv2.protocol.pairing import Ipv6Neighbors
from olsrv2.protocol.parameters import Parameters
from olsrv2.protocol.routes import RouteListener
from olsrv2.protocol.sequence import Sequences
from olsrv2.protocol.tc import TC, InvalidTc, read_tc
from rfc5444.address import IPV4, IPV6
from rfc5444.multiplexer import Arrival, Multiplexer
from rfc5444.raw import RawMessage
from rfc5444.refusals import OwnAddress


class Olsrv2:
    def __init__(
        self,
        multiplexer: Multiplexer,
        nhdp: Nhdp,
        parameters: Parameters,
        meter_for: MeterFactory,
        sequences: Sequences,
        on_routes: RouteListener,
    ) -> None:
        self.instances = {
            family: Instance(
                multiplexer, family, neighborhood, parameters, meter_for, sequences, on_routes
            )
            for family, neighborhood in nhdp.neighborhoods.items()
        }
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
        multiplexer.register(TC, self._receive)
        multiplexer.packet_observers.append(self._packet_received)

    def set_parameters(self, parameters: Parameters) -> None:
        self._parameters = self.flooding.parameters = parameters
        for instance in self.instances.values():
            instance.set_parameters(parameters)

    def announce(self, *, ask: bool) -> None:
        for instance in self.instances.values():
            instance.advertiser.announce(ask=ask)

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
                raise OwnAddress(originator)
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
        if self._multiplexer.last_life_ended is not None:
            return timestamp > self._multiplexer.last_life_ended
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
