"""The certificates that this router knows, and the newest revocation list."""

from contextlib import suppress
from typing import Protocol

from attrs import frozen

from rfc5444.events import Event, EventStream
from rfc5444.refusals import OverLimit
from security.identity.certificates import Certificate, Revocations
from security.identity.own import OwnIdentity

REVOCATION_LIST = 0
"""Stands for the revocation list where a serial number is expected. No serial number is zero."""

_MOST_CERTIFICATES = 65_536


@frozen
class CertificateLearned(Event):
    severity = "debug"
    serial: int

    def __str__(self) -> str:
        return f"certificate {self.serial:08x} has been fetched"


@frozen
class RevocationsChanged(Event):
    severity = "debug"

    def __str__(self) -> str:
        return "a newer revocation list has been adopted"


class RevocationStore(Protocol):
    """Keeps the revocation list, so that a revoked router is still refused after we restart."""

    def load(self) -> bytes | None: ...

    def save(self, der: bytes) -> None: ...


class Directory:
    def __init__(
        self, own: OwnIdentity, store: RevocationStore | None, events: EventStream
    ) -> None:
        self.certificates: dict[int, Certificate] = {}
        """By serial number. The authority has signed them all; some may be revoked."""
        self.revocations = Revocations()
        self._events = events
        self._store = store
        if store and (der := store.load()):
            with suppress(ValueError):  # it is from an authority that we have left
                self.revocations = own.authority.read_revocations(der)
        self.set_own(own)

    def set_own(self, own: OwnIdentity) -> None:
        self.own = own
        self.certificates[own.certificate.serial] = own.certificate
        self._adopt(own.revocations)

    def is_revoked(self, serial: int) -> bool:
        return serial in self.revocations.serials

    def document(self, serial: int) -> bytes | None:
        """A certificate or the `REVOCATION_LIST`, in DER."""
        found = self.revocations if serial == REVOCATION_LIST else self.certificates.get(serial)
        return found.der if found and found.der else None

    def add(self, serial: int, der: bytes) -> bool:
        """Returns whether it is new. Raises `ValueError` unless the authority has signed it."""
        if serial == REVOCATION_LIST:
            return self._adopt(self.own.authority.read_revocations(der))
        if len(self.certificates) >= _MOST_CERTIFICATES:
            raise OverLimit(f"more than {_MOST_CERTIFICATES} certificates")
        certificate = self.own.authority.read_certificate(der)
        if certificate.serial != serial:
            raise ValueError("has another serial number")
        self.certificates[serial] = certificate
        self._events.emit(CertificateLearned(serial))
        return True

    def _adopt(self, revocations: Revocations) -> bool:
        if revocations.number <= self.revocations.number:
            return False
        self.revocations = revocations
        if self._store:
            self._store.save(revocations.der)
        self._events.emit(RevocationsChanged())
        return True
