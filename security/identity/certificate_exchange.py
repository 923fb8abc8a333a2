"""Fetching certificates and the revocation list from neighbours.

When a message names a certificate that we lack, we ask the neighbour that sent or relayed it. That
neighbour has checked the message, so it has the certificate. Every router that overhears the answer
keeps it, so nothing is flooded. The authority's signature shows that a certificate is genuine.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from hashlib import sha256
from itertools import count
from typing import TypeAlias

from attrs import define

from rfc5444.address import Address
from rfc5444.elements import AddressObject, Message, Tlv
from rfc5444.multiplexer import Arrival, Multiplexer
from rfc5444.port import MessageType, Port
from rfc5444.raw import RawMessage
from rfc5444.recent import Recent
from rfc5444.token_bucket import TokenBucket
from rfc5444.writer import encode_message
from security.icv import ICV
from security.identity import wire
from security.identity.certificates import SERIAL_OCTETS
from security.identity.directory import REVOCATION_LIST, Directory
from security.identity.pieces import Reassembly
from security.identity.reasons import BadCertificate

TRIES = 16
"""How often we ask for a certificate. At 20 % loss a third of the questions get no answer, and 16
in a row fail once in ten million. Failure must be that rare, because every router fetches every
other's certificate. All the tries must also fit within the HELLO timestamp window."""

_MOST_WANTED = 4096
_MOST_HOLDERS = 4
_OCTETS_A_SECOND = 50_000
_BURST = 4 * _OCTETS_A_SECOND
_HEADERS = 48  # of one of these messages, with two IPv6 addresses
_LEAST_PIECE = 64

_Holder: TypeAlias = tuple[Port, Address]


@define
class _Want:
    holders: list[_Holder]
    """The neighbours that should have it. They are asked in turn, since one may be dishonest."""
    due: float
    tries: int = TRIES


class CertificateExchange:
    def __init__(self, multiplexer: Multiplexer, directory: Directory) -> None:
        self.retry = 0.5
        """Seconds between questions."""
        self._multiplexer = multiplexer
        timeline = self._timeline = multiplexer.timeline
        self._directory = directory
        self._numbers = count(timeline.random.getrandbits(16))
        self._wanted: dict[int, _Want] = {}
        self._timer = timeline.timer(self._ask)
        self._reassembly = Reassembly()
        self._seen: Recent[bytes, bool] = Recent(4096)
        self._answered_at: Recent[tuple[Port, int], float] = Recent(1024)
        # The list has its own token bucket, so that requests for certificates cannot delay it.
        self._for_certificates = TokenBucket(timeline, _OCTETS_A_SECOND, _BURST)
        self._for_list = TokenBucket(timeline, _OCTETS_A_SECOND, _BURST)
        about = MessageType("certificates", is_part=lambda message: True)
        multiplexer.register(wire.CERTIFICATES, self._receive, about)

    def fetch(self, serials: Iterable[int], arrival: Arrival) -> None:
        """Ask for certificates from the neighbour that a message came from."""
        holder = (arrival.port, arrival.source)
        # Several routers lack the same ones. With jitter, the first question serves them all.
        due = self._timeline.now + self._timeline.jitter(self.retry / 5)
        for serial in serials:
            want = self._wanted.get(serial)
            if want is None and (len(self._wanted) < _MOST_WANTED or serial == REVOCATION_LIST):
                self._wanted[serial] = _Want([holder], due)
                self._timer.no_later_than(due)
            elif want:
                want.tries = TRIES  # or this message would be held while nobody asks
                if holder not in want.holders:
                    want.holders = [holder, *want.holders[: _MOST_HOLDERS - 1]]

    def _ask(self) -> None:
        now = self._timeline.now
        questions: defaultdict[_Holder, list[int]] = defaultdict(list)
        for serial, want in list(self._wanted.items()):
            if not want.tries:
                del self._wanted[serial]
            elif want.due <= now + self.retry / 5:
                want.holders.append(holder := want.holders.pop(0))
                want.tries -= 1
                want.due = now + self.retry
                questions[holder].append(serial)
        for (port, neighbor), serials in questions.items():
            most = self._room(port) // SERIAL_OCTETS
            for at in range(0, len(serials), most):
                wanted = Tlv(wire.WANTED, 0, wire.pack_serials(serials[at : at + most]))
                self._send(port, wanted, AddressObject(neighbor))
        if self._wanted:
            self._timer.set(min(want.due for want in self._wanted.values()))

    def _receive(self, message: RawMessage, arrival: Arrival, timestamp: int | None) -> None:
        digest = sha256(message.hopless_without(ICV)).digest()
        if self._seen.get(digest):  # a replay must cause neither an answer nor a signature check
            return
        self._seen.put(digest, True)
        wanted = message.values(wire.WANTED)
        if wanted and any(each.address == arrival.port.source for each in message.addresses()):
            for serial in wire.unpack_serials(wanted[0]):
                self._answer(arrival.port, serial)
        for value in message.values(wire.PIECE)[:1]:
            self._take(wire.read_piece(value), (arrival.source, message.originator))

    def _answer(self, port: Port, serial: int) -> None:
        now, der = self._timeline.now, self._directory.document(serial)
        last = self._answered_at.get((port, serial))
        bucket = self._for_list if serial == REVOCATION_LIST else self._for_certificates
        if der and bucket.available and (last is None or now - last > self.retry / 2):
            self._answered_at.put((port, serial), now)
            bucket.spend(len(der))
            self._multiplexer.counters["certificates_sent"] += 1
            for tlv in wire.piece_tlvs(serial, der, self._room(port)):
                self._send(port, tlv)

    def _take(self, piece: wire.Piece, sender: Hashable) -> None:
        serial = piece.serial
        if serial in self._directory.certificates:
            return
        der = self._reassembly.add(sender, piece)
        if der is None or der == self._directory.document(serial):
            return
        try:
            is_new = self._directory.add(serial, der)
        except ValueError as error:
            name = "revocation list" if serial == REVOCATION_LIST else f"certificate {serial:08x}"
            raise BadCertificate(f"its {name} {error}") from None
        if is_new:
            self._wanted.pop(serial, None)

    def _room(self, port: Port) -> int:
        return max(_LEAST_PIECE, self._multiplexer.room(port) - _HEADERS - wire.PIECE_OVERHEAD)

    def _send(self, port: Port, tlv: Tlv, *asked: AddressObject) -> None:
        originator = self._multiplexer.originators.get(port.family)
        if originator and self._multiplexer.ports.get((port.interface, port.family)) is port:
            number = next(self._numbers) & 0xFFFF
            message = Message(
                wire.CERTIFICATES, port.family, originator, None, None, number, (tlv,), asked
            )
            self._multiplexer.send(port, encode_message(message))
