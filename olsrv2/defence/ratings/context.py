"""What the parts of the rating system share: one family's neighbours, and sending to them."""

from collections.abc import Iterable
from itertools import count

from nhdp.neighborhood import Neighborhood
from olsrv2.defence.ratings.wire import RATING
from olsrv2.protocol.extensions.neighbors import ExtendedNeighbors
from olsrv2.protocol.parameters import Parameters
from olsrv2.protocol.tuples import SymmetricNeighbor
from rfc5444.elements import Message, Tlv
from rfc5444.multiplexer import Arrival, Multiplexer
from rfc5444.port import Port
from rfc5444.writer import encode_message
from security.identity.authorship import Authorship

_SPREAD = 0.05  # of a TC interval: several routers answer the same relay


class RatingContext:
    def __init__(
        self,
        multiplexer: Multiplexer,
        authorship: Authorship,
        neighborhood: Neighborhood,
        neighbors: ExtendedNeighbors,
        family: int,
    ) -> None:
        self.timeline = multiplexer.timeline
        self.counters = multiplexer.counters
        self.authorship = authorship
        self.certificates = authorship.directory.certificates
        self.neighbors = neighbors
        self.family = family
        self._multiplexer = multiplexer
        self._directory = authorship.directory
        self._neighborhood = neighborhood
        self._numbers = count(self.timeline.random.getrandbits(16))

    @property
    def own_serial(self) -> int:
        return self._directory.own.certificate.serial

    @property
    def parameters(self) -> Parameters:
        return self.neighbors.parameters

    def ports(self) -> list[Port]:
        return [port for port in self._multiplexer.ports.values() if port.family == self.family]

    def serial_of(self, entry: SymmetricNeighbor) -> int | None:
        """None for a neighbour that does not sign, which only permissive mode has."""
        signer = self.authorship.signers.get(entry.state.originator)
        return signer.serial if signer else None

    def by_serial(self) -> dict[int, SymmetricNeighbor]:
        entries = self.neighbors.symmetric().values()
        return {serial: entry for entry in entries if (serial := self.serial_of(entry))}

    def sender_of(self, arrival: Arrival) -> SymmetricNeighbor | None:
        interface = self._neighborhood.interfaces.get(arrival.port.interface)
        link = interface.link_of.exact.get(arrival.source) if interface else None
        return self.neighbors.symmetric().get(link.neighbor) if link and link.neighbor else None

    def send(self, tlv: Tlv, ports: Iterable[Port]) -> None:
        """Send a rating message, except on a slow radio or where it would not fit a packet."""
        originator, number = self.neighbors.local.originator, next(self._numbers) & 0xFFFF
        message = Message(RATING, self.family, originator, None, None, number, (tlv,))
        octets = encode_message(message)
        delay = self.timeline.jitter(_SPREAD * self.parameters.tc_interval)
        for port in ports:
            if originator and not port.airtime and len(octets) <= self._multiplexer.room(port):
                self._multiplexer.send(port, octets, delay)
