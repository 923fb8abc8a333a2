"""This router's credentials, read and checked against each other."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from cryptography.hazmat.primitives.asymmetric import ec

from security.identity.certificates import Authority, Certificate, Revocations
from security.identity.credentials import Credentials
from security.identity.signatures import decode_private_key

T = TypeVar("T")


class BadCredential(ValueError):
    def __init__(self, which: str, problem: str) -> None:
        super().__init__(problem)
        self.which = which
        """The name of an attribute of `Credentials`."""


class OwnIdentity(NamedTuple):
    authority: Authority
    certificate: Certificate
    private_key: ec.EllipticCurvePrivateKey
    revocations: Revocations


def read_credentials(credentials: Credentials) -> OwnIdentity:
    """Raises `BadCredential`."""

    def read(which: str, reader: Callable[[bytes], T]) -> T:
        try:
            return reader(getattr(credentials, which))
        except ValueError as error:
            raise BadCredential(which, str(error)) from None

    authority = read("authority", Authority)
    certificate = read("certificate", authority.read_certificate)
    private_key = read("private_key", decode_private_key)
    if private_key.public_key() != certificate.key:
        raise BadCredential("private_key", f"is not the key of {certificate}")
    revocations = Revocations()
    if credentials.revocations is not None:
        revocations = read("revocations", authority.read_revocations)
    return OwnIdentity(authority, certificate, private_key, revocations)
