"""Reading the authority's X.509 certificates and revocation lists (RFC 5280).

A router's subject alternative names are its addresses, and one URI for each network that it may
announce. Its serial number fits four octets, and is the key id in every signature.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

from attrs import frozen
from cryptography import exceptions, x509
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.x509.oid import NameOID

from rfc5444.address import (
    Address,
    contains,
    format_prefix,
    host,
    is_host,
    is_link_local,
    parse_address,
)

SERIAL_OCTETS = 4
LARGEST_CERTIFICATE = 8192
LARGEST_REVOCATIONS = 60_000
NETWORK_SCHEME = "olsrv2-network:"


class Grant(NamedTuple):
    """Permission to announce a network, and perhaps every longer prefix inside it."""

    prefix: Address
    or_longer: bool = False

    def __str__(self) -> str:
        return format_prefix(self.prefix) + "+" * self.or_longer


def needs_no_certificate(address: Address) -> bool:
    """Single link-local addresses come and go with interfaces, and get no routes."""
    return is_link_local(address) and is_host(address)


@frozen(eq=False)
class Certificate:
    serial: int
    name: str
    addresses: Mapping[Address, int]
    """The router's addresses, each with its index in the certificate."""
    networks: frozenset[Grant]
    not_before: float
    not_after: float
    key: ec.EllipticCurvePublicKey
    der: bytes
    fingerprint: bytes

    def __str__(self) -> str:
        return f"{self.name!r} (certificate {self.serial:08x})"

    def is_valid_at(self, wall: float) -> bool:
        return self.not_before <= wall <= self.not_after

    def may_use(self, address: Address) -> bool:
        return address in self.addresses or needs_no_certificate(address)

    def may_announce(self, network: Address) -> bool:
        return Grant(network) in self.networks or any(
            or_longer and contains(prefix, network) for prefix, or_longer in self.networks
        )


class Revocations(NamedTuple):
    number: int = 0
    """A list replaces those with lower numbers."""
    serials: frozenset[int] = frozenset()
    der: bytes = b""


class Authority:
    """Checks what the authority signed. Its `ValueError`s are worded to follow a file's name."""

    def __init__(self, der: bytes) -> None:
        with _reading("a certificate"):
            self._certificate = certificate = x509.load_der_x509_certificate(der)
            self.key = _key_of(certificate)
            self.name = _name_of(certificate)
            if not _is_authority(certificate):
                raise _Unusable("is a router's certificate, not the authority's")

    def read_certificate(self, der: bytes) -> Certificate:
        if len(der) > LARGEST_CERTIFICATE:
            raise ValueError(f"is larger than the limit of {LARGEST_CERTIFICATE} octets")
        with _reading("a certificate"):
            certificate = x509.load_der_x509_certificate(der)
            try:
                certificate.verify_directly_issued_by(self._certificate)
            except (ValueError, TypeError, exceptions.InvalidSignature):
                raise _Unusable(f"was not issued by the authority {self.name!r}") from None
            if _is_authority(certificate):
                raise _Unusable("is the authority's certificate, not a router's")
            if not 0 < certificate.serial_number < 1 << 8 * SERIAL_OCTETS:
                raise _Unusable(f"has a serial number that does not fit {SERIAL_OCTETS} octets")
            names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
            addresses = names.value.get_values_for_type(x509.IPAddress)
            uris = names.value.get_values_for_type(x509.UniformResourceIdentifier)
            return Certificate(
                certificate.serial_number,
                _name_of(certificate),
                {
                    host(each.packed): place
                    for place, each in enumerate(addresses)
                    if isinstance(each, IPv4Address | IPv6Address)
                },
                frozenset(_grant(uri) for uri in uris if uri.startswith(NETWORK_SCHEME)),
                certificate.not_valid_before_utc.timestamp(),
                certificate.not_valid_after_utc.timestamp(),
                _key_of(certificate),
                der,
                certificate.fingerprint(SHA256()),
            )

    def read_revocations(self, der: bytes) -> Revocations:
        """Its dates are ignored: an offline authority cannot promise a next list."""
        if len(der) > LARGEST_REVOCATIONS:
            raise ValueError(f"is larger than the limit of {LARGEST_REVOCATIONS} octets")
        with _reading("a revocation list"):
            listed = x509.load_der_x509_crl(der)
            is_ours = listed.issuer == self._certificate.subject
            if not (is_ours and listed.is_signature_valid(self.key)):
                raise _Unusable(f"was not signed by the authority {self.name!r}")
            number = listed.extensions.get_extension_for_class(x509.CRLNumber).value.crl_number
            if number >= 1 << 8 * SERIAL_OCTETS:
                raise _Unusable(f"has a number that does not fit {SERIAL_OCTETS} octets")
            return Revocations(number, frozenset(each.serial_number for each in listed), der)


class _Unusable(Exception):
    pass


@contextmanager
def _reading(what: str) -> Iterator[None]:
    """The library parses lazily, so any attribute may raise."""
    try:
        yield
    except _Unusable as problem:
        raise ValueError(str(problem)) from None
    except (
        ValueError,
        TypeError,
        KeyError,
        exceptions.UnsupportedAlgorithm,
        x509.InvalidVersion,
        x509.DuplicateExtension,
        x509.ExtensionNotFound,
        x509.UnsupportedGeneralNameType,
    ):
        raise ValueError(f"is damaged, or is not {what} from `olsrv2 ca`") from None


def _is_authority(certificate: x509.Certificate) -> bool:
    values = [extension.value for extension in certificate.extensions]
    return any(isinstance(value, x509.BasicConstraints) and value.ca for value in values)


def _key_of(certificate: x509.Certificate) -> ec.EllipticCurvePublicKey:
    key = certificate.public_key()
    if not isinstance(key, ec.EllipticCurvePublicKey) or not isinstance(key.curve, ec.SECP256R1):
        raise _Unusable("has a key that is not ECDSA P-256")
    return key


def _name_of(certificate: x509.Certificate) -> str:
    names = certificate.subject.get_attributes_for_oid(NameOID.COMMON_NAME)
    return str(names[0].value) if names else f"{certificate.serial_number:08x}"


def _grant(uri: str) -> Grant:
    text = uri.removeprefix(NETWORK_SCHEME)
    return Grant(parse_address(text.removesuffix("+")), text.endswith("+"))
