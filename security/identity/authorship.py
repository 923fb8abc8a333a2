"""Signing our messages, and checking who signed the others' (ADVSIG's Global Signature).

The shared key shows only that the sender belongs to the mesh. A signature names the router, by the
serial number of its certificate. A message waits while an unknown certificate is fetched. The ICV
and the timestamp are checked first, so an outsider cannot make us verify signatures.
"""

from collections.abc import Callable
from hashlib import sha256
from typing import TypeAlias

from rfc5444.address import Address, format_address
from rfc5444.elements import Tlv, padded_value
from rfc5444.multiplexer import Arrival, Multiplexer
from rfc5444.raw import RawMessage
from rfc5444.refusals import Deferred
from rfc5444.writer import encode_tlvs
from security.handshake.wire import EXCHANGE
from security.icv import ICV, source_field
from security.identity import reasons
from security.identity.certificate_exchange import TRIES, CertificateExchange
from security.identity.certificates import SERIAL_OCTETS, Certificate
from security.identity.directory import REVOCATION_LIST, CertificateLearned, Directory
from security.identity.signatures import SIGNATURE_OCTETS, Verifier, sign
from security.identity.wire import CERTIFICATES, ECDSA_WITH_SHA256, PIECE, REVOCATIONS, SIGNATURE
from security.layer import HELLO
from security.pending import PendingMessages
from security.policy import Policy

Inspector: TypeAlias = Callable[[RawMessage, Arrival, int, Certificate], None]
"""Given a message, its timestamp and its signer, checks what it claims. Raises `Refused`."""

_SELECTOR_OCTETS = len(ECDSA_WITH_SHA256) + SERIAL_OCTETS
_SIGNATURE_TLV_OCTETS = 3 + _SELECTOR_OCTETS + SIGNATURE_OCTETS
_TRIES_IN_A_WINDOW = 20


class Authorship:
    overhead = _SIGNATURE_TLV_OCTETS + (3 + SERIAL_OCTETS)

    def __init__(
        self, multiplexer: Multiplexer, directory: Directory, exchange: CertificateExchange
    ) -> None:
        self.directory = directory
        self.verifies = Verifier(multiplexer.counters).verifies
        self.signers: dict[Address, Certificate] = {}
        """For each originator, the certificate that it signed with last."""
        self.inspectors: dict[int, Inspector] = {}
        """The check of a message's claims, by message type."""
        self._multiplexer = multiplexer
        self._exchange = exchange
        self._pending = PendingMessages(multiplexer)
        self._last_signed = (b"", b"")
        multiplexer.events.subscribe(CertificateLearned, lambda e: self._pending.release(e.serial))

    def configure(self, policy: Policy) -> None:
        self._holds = policy.mode == "required"
        self._trusts_clock = policy.freshness == "clock"
        # The retry time scales with the window, which is wider on a slow radio.
        self._exchange.retry = max(policy.max_hello_timestamp_diff, 10) / _TRIES_IN_A_WINDOW

    def signature_of(self, content: bytes) -> bytes:
        """Sign any content. Each kind must start differently, or one could pass for another."""
        if content != self._last_signed[0]:  # a TC is sealed once for each interface
            self._multiplexer.counters["signatures_made"] += 1
            self._last_signed = (content, sign(self.directory.own.private_key, content))
        return self._last_signed[1]

    def sign(self, message: RawMessage, source: Address | None) -> RawMessage:
        if not _is_signed(message):
            return message
        if message.type == HELLO and (number := self.directory.revocations.number):
            notice = Tlv(REVOCATIONS, 0, number.to_bytes(SERIAL_OCTETS))
            message = RawMessage(message.with_tlvs(encode_tlvs([notice])))
        serial = self.directory.own.certificate.serial
        selector = ECDSA_WITH_SHA256 + serial.to_bytes(SERIAL_OCTETS)
        signature = self.signature_of(source_field(source, "rfc") + selector + message.hopless)
        return RawMessage(message.with_tlvs(encode_tlvs([Tlv(SIGNATURE, 0, selector + signature)])))

    def check(self, message: RawMessage, arrival: Arrival, stamp: int) -> None:
        if not _is_signed(message):
            return
        try:
            signer = self._signer_of(message, arrival)
            if message.type == HELLO:
                self._follow_revocations(message, arrival)
            inspect = self.inspectors.get(message.type)
            if inspect and signer is not self.directory.own.certificate:
                inspect(message, arrival, stamp, signer)
        except reasons.NoCertificate as missing:
            self._exchange.fetch(missing.serials, arrival)
            if self._holds and self._hold(message, arrival, missing.with_traceback(None)):
                raise Deferred from None
            raise

    def _hold(self, message: RawMessage, arrival: Arrival, missing: reasons.NoCertificate) -> bool:
        name = (sha256(message.hopless_without(ICV)).digest(), arrival.source)
        seconds = TRIES * self._exchange.retry
        return self._pending.hold(missing.serials[0], name, message, arrival, seconds, missing)

    def _signer_of(self, message: RawMessage, arrival: Arrival) -> Certificate:
        originator, values = message.originator, message.values(SIGNATURE)
        if (
            originator is None
            or len(values) != 1
            or len(values[0]) != _SELECTOR_OCTETS + SIGNATURE_OCTETS
            or len(message.tlv_octets((SIGNATURE,))) != _SIGNATURE_TLV_OCTETS  # unsigned octets
            or not values[0].startswith(ECDSA_WITH_SHA256)
        ):
            raise reasons.NotSigned("no usable signature: the sender has no defence turned on")
        selector, signature = values[0][:_SELECTOR_OCTETS], values[0][_SELECTOR_OCTETS:]
        serial = int.from_bytes(selector[-SERIAL_OCTETS:])
        signer = self.directory.certificates.get(serial)
        if self.directory.is_revoked(serial):
            raise reasons.Revoked(f"{signer or f'certificate {serial:08x}'} is revoked")
        if signer is None:
            raise reasons.NoCertificate([serial], f"a message from {format_address(originator)}")
        if self._trusts_clock and not signer.is_valid_at(self._multiplexer.timeline.wall):
            raise reasons.CertificateDates(f"{signer} has expired, or is not yet valid")
        source = source_field(arrival.source if message.type == HELLO else None, "rfc")
        content = source + selector + message.hopless_without(ICV, SIGNATURE)
        if not self.verifies(signer, content, signature):
            raise reasons.FalseSignature(f"a message in the name of {signer} is forged or altered")
        if originator not in signer.addresses:
            raise reasons.UncertifiedAddress(f"{signer} poses as {format_address(originator)}")
        self.signers[originator] = signer
        return signer

    def _follow_revocations(self, hello: RawMessage, arrival: Arrival) -> None:
        for value in hello.values(REVOCATIONS)[:1]:
            if padded_value(value, SERIAL_OCTETS) > self.directory.revocations.number:
                self._exchange.fetch([REVOCATION_LIST], arrival)


def _is_signed(message: RawMessage) -> bool:
    """Handshakes and certificates are not signed, since checking a signature needs them first.

    Pieces of the revocation list are signed, or a revoked router could slip in false ones.
    """
    if message.type == CERTIFICATES:
        list_serial = REVOCATION_LIST.to_bytes(SERIAL_OCTETS)
        return any(piece.startswith(list_serial) for piece in message.values(PIECE))
    return message.type != EXCHANGE
