"""NHDP on a multiplexer: the owner of the HELLO message type, for both families."""

from collections.abc import Sequence
from functools import partial
from itertools import count

from attrs import evolve

from nhdp.bases import Interface, ManetInterface
from nhdp.events import NeighborUp
from nhdp.hello import HELLO, InvalidHello, read_hello
from nhdp.neighborhood import Neighborhood
from nhdp.own_messages import OwnMessages
from nhdp.parameters import RouterParameters
from nhdp.sender import HelloSender
from rfc5444.address import IPV4, IPV6, Address, family_of
from rfc5444.carrier import source_among
from rfc5444.multiplexer import Arrival, Multiplexer
from rfc5444.port import MessageType, Port
from rfc5444.raw import RawMessage
from rfc5444.refusals import Deferred, OwnAddress


class Nhdp:
    """The RFC knows one address length, so each family has Information Bases of its own."""

    def __init__(
        self, multiplexer: Multiplexer, parameters: RouterParameters | None = None
    ) -> None:
        self._multiplexer = multiplexer
        timeline = multiplexer.timeline
        self.neighborhoods = {
            family: Neighborhood(
                timeline,
                parameters or RouterParameters(),
                partial(self._trigger_hello, family),
                multiplexer.events,
            )
            for family in (IPV4, IPV6)
        }
        self._senders: dict[int, dict[str, HelloSender]] = {IPV4: {}, IPV6: {}}
        self._sequence_numbers = count(timeline.random.getrandbits(16))
        self._own_messages = OwnMessages(multiplexer)
        about = MessageType("hello", is_urgent=True, knows=self.has_link)
        multiplexer.register(HELLO, self._receive, about)
        multiplexer.events.describe(lambda: map(NeighborUp, self.symmetric_neighbors()))

    def configure(self, parameters: RouterParameters) -> None:
        for neighborhood in self.neighborhoods.values():
            neighborhood.parameters = parameters

    def set_interfaces(self, interfaces: Sequence[Interface]) -> None:
        """State all the router's interfaces. Each MANET one gets a port for each family it has."""
        for family, neighborhood in self.neighborhoods.items():
            narrowed = [
                evolve(interface, addresses=addresses)
                for interface in interfaces
                if (addresses := tuple(a for a in interface.addresses if family_of(a) == family))
            ]
            neighborhood.set_interfaces(narrowed)
            self._set_senders(family, [interface for interface in narrowed if interface.manet])

    def symmetric_neighbors(self) -> list[tuple[Address, ...]]:
        """The addresses of each symmetric 1-hop neighbour."""
        return [
            neighbor.addresses
            for neighborhood in self.neighborhoods.values()
            for neighbor in neighborhood.neighbors
            if neighbor.symmetric
        ]

    def has_link(self, port: Port, source: Address) -> bool:
        interface = self.neighborhoods[port.family].interfaces.get(port.interface)
        return interface is not None and source in interface.link_of.exact

    def say_goodbye(self) -> None:
        for senders in self._senders.values():
            for sender in senders.values():
                sender.say_goodbye()

    def pause(self, seconds: float) -> None:
        for senders in self._senders.values():
            for sender in senders.values():
                sender.pause(seconds)

    def _set_senders(self, family: int, interfaces: Sequence[Interface]) -> None:
        multiplexer = self._multiplexer
        neighborhood = self.neighborhoods[family]
        senders = self._senders[family]
        for name in [name for name in senders if name not in neighborhood.interfaces]:
            senders[name].schedule.stop()
            multiplexer.close_port(senders.pop(name).port)
        for interface in interfaces:
            name = interface.name
            source = source_among(interface.addresses)
            port = multiplexer.open_port(name, source, interface.packet_size)
            if name not in senders:
                base = neighborhood.interfaces[name]
                numbers = self._sequence_numbers
                senders[name] = HelloSender(multiplexer, port, neighborhood, base, numbers)

    def _trigger_hello(self, family: int, interface: ManetInterface | None) -> None:
        for name, sender in self._senders[family].items():
            if interface is None or interface.name == name:
                sender.schedule.trigger()

    def _receive(self, message: RawMessage, arrival: Arrival, timestamp: int | None) -> None:
        neighborhood = self.neighborhoods.get(message.address_length)
        if neighborhood is None or arrival.port.interface not in neighborhood.interfaces:  # §12.1
            raise InvalidHello(f"addresses of {message.address_length} octets are not used here")
        interface = neighborhood.interfaces[arrival.port.interface]
        try:
            neighborhood.receive(interface, read_hello(message, arrival))
        except OwnAddress:
            if self._own_messages.include(message, timestamp):
                raise Deferred from None
            raise
