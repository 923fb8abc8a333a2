"""What becomes of a received message (RFC 3626 §3.4; RR-5893 §3.4, §3.5.2)."""

from collections import Counter
from typing import NamedTuple

from olsrv2.inria.bases import Bases
from olsrv2.inria.bodies import read_hello, read_hna, read_mid, read_tc
from olsrv2.inria.checks import Checks, Content
from olsrv2.inria.packets import HELLO, HNA, MID, MOST_HOPS, TC, TIME, Message
from olsrv2.inria.sender import Sender
from olsrv2.inria.time_format import read_time
from olsrv2.protocol.flooding import Flooding
from rfc5444.address import IPV4, Address, format_address, is_link_local, is_routable
from rfc5444.multiplexer import Arrival
from rfc5444.port import Port
from rfc5444.refusals import Malformed, OwnAddress


class _IgnoringHopLimit(NamedTuple):
    """An authentic message. Its hop fields are not signed, so they are not allowed to stop it from
    being relayed. Its timestamp and the Duplicate Set end the flood instead."""

    message: Message
    hop_limit: int = MOST_HOPS
    hop_count: int = 0
    address_length: int = IPV4

    def relayed(self) -> bytes:
        """The copy to relay. It gets a high time to live, for routers that do obey that field."""
        hops = min(self.message.hop_count + 1, MOST_HOPS // 2)
        return self.message.with_hops(max(self.message.hop_limit - 1, MOST_HOPS - hops), hops)


class Receiver:
    def __init__(
        self,
        checks: Checks,
        bases: Bases,
        flooding: Flooding,
        sender: Sender,
        counters: Counter[str],
    ) -> None:
        self._checks = checks
        self._bases = bases
        self._neighborhood = bases.neighborhood
        self._flooding = flooding
        self._sender = sender
        self._counters = counters

    def has_link(self, port: Port, source: Address) -> bool:
        return (port.interface, source) in self._neighborhood.links

    def take_packet(self, arrival: Arrival) -> None:
        self._neighborhood.take_packet(arrival, hellos_only=self._checks.policy.mode != "off")

    def take(self, message: Message, arrival: Arrival) -> None:
        originator, own = message.originator, self._neighborhood.own_addresses
        if (originator in own or arrival.source in own) and self._is_echo(message):  # step 2
            return
        content = self._checks.open(message, arrival)
        if originator in own:
            if content.type != TIME:  # a time message may be a replay of our own
                raise OwnAddress(originator)
        elif not (message.hop_limit or content.authentic):
            raise Malformed("the time to live is 0", message.offset + 8)
        elif content.type == HELLO:
            self._take_hello(message, content, arrival)
        else:
            self._take_flooded(message, content, arrival)

    def _is_echo(self, message: Message) -> bool:
        """A broadcast also comes back to its sender, with all that it relayed in it."""
        if message.originator in self._neighborhood.own_addresses:
            return self._sender.was_sent(message)
        return message.hop_count > 0

    def _take_hello(self, message: Message, content: Content, arrival: Arrival) -> None:
        if arrival.source in self._neighborhood.own_addresses:
            raise OwnAddress(arrival.source)
        for address in (message.originator, arrival.source):
            if not (is_routable(address) or is_link_local(address)):
                raise Malformed(f"{format_address(address)} is no router's", message.offset + 4)
        hello = read_hello(content.body)
        self._neighborhood.take_hello(message.originator, message.validity, hello, arrival)

    def _take_flooded(self, message: Message, content: Content, arrival: Arrival) -> None:
        # With the MAC, a message that permissive mode lets through cannot shadow the true one.
        mac = message.data[-16:] if content.authentic else None
        signature = (message.originator, message.sequence_number, mac)
        flooding = self._flooding
        if not flooding.was_processed(signature):  # step 3
            time_protocol, us = self._checks.time_protocol, self._bases.local.main_address
            if content.type == TIME and content.authentic and time_protocol and us:
                # Accepted from any sender, as no link can become symmetric until a clock is known.
                body = read_time(content.body)
                time_protocol.process(message.originator, message.sequence_number, body, us)
            elif self._neighborhood.is_selector(arrival) is None:  # §5.4, §9.5, §12.5: step 1
                return
            else:
                self._process(message, content)
            flooding.mark_processed(signature)
        relayable = _IgnoringHopLimit(message) if content.authentic else message
        flooding.consider_forwarding(signature, relayable, arrival)  # step 4, §3.4.1

    def _process(self, message: Message, content: Content) -> None:
        bases, originator, validity = self._bases, message.originator, message.validity
        if content.type == TC:
            bases.topology.take(originator, read_tc(content.body), validity)
        elif content.type == MID:
            bases.aliases.renew(originator, read_mid(content.body), validity)
        elif content.type == HNA:
            bases.networks.renew(originator, read_hna(content.body), validity)
        else:
            self._counters["messages_of_unknown_type"] += 1
