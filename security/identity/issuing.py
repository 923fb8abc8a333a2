"""The authority's side: making certificates and revocation lists. No router imports this."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from ipaddress import ip_address

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import NameOID

from rfc5444.address import Address
from security.identity.certificates import NETWORK_SCHEME, Grant
from security.identity.signatures import IS_DETERMINISTIC

FOR_EVER = datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC).timestamp()  # RFC 5280 §4.1.2.5

_SIGNS_CERTIFICATES_AND_LISTS = x509.KeyUsage(
    digital_signature=False,
    content_commitment=False,
    key_encipherment=False,
    data_encipherment=False,
    key_agreement=False,
    key_cert_sign=True,
    crl_sign=True,
    encipher_only=False,
    decipher_only=False,
)


class Issuer:
    """Times are POSIX seconds, and results DER."""

    def __init__(self, name: str, key: ec.EllipticCurvePrivateKey) -> None:
        self._name = _common_name(name)
        self._key = key
        self._key_id = x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key())

    def own_certificate(self, not_before: float) -> bytes:
        key = self._key.public_key()
        builder = (
            self._builder(self._name, key, 1, not_before, FOR_EVER)
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
            .add_extension(_SIGNS_CERTIFICATES_AND_LISTS, critical=True)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(key), critical=False)
        )
        return self._signed(builder)

    def certify(
        self,
        key: ec.EllipticCurvePublicKey,
        *,
        name: str,
        serial: int,
        addresses: Iterable[Address],
        networks: Iterable[Grant] = (),
        not_before: float = 0.0,
        not_after: float = FOR_EVER,
    ) -> bytes:
        """Issue a certificate. Every router will fetch it, so it has only essential extensions."""
        names: list[x509.GeneralName] = [x509.IPAddress(ip_address(a[:-1])) for a in addresses]
        names += [x509.UniformResourceIdentifier(f"{NETWORK_SCHEME}{each}") for each in networks]
        builder = (
            self._builder(_common_name(name), key, serial, not_before, not_after)
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
            .add_extension(self._key_id, critical=False)
        )
        return self._signed(builder)

    def revocations(self, number: int, revoked_at: Mapping[int, float], now: float) -> bytes:
        """`revoked_at` is by serial number."""
        entries = [
            x509.RevokedCertificateBuilder(serial, _moment(at).replace(tzinfo=None)).build()
            for serial, at in sorted(revoked_at.items())
        ]
        builder = (
            x509.CertificateRevocationListBuilder(self._name, revoked_certificates=entries)
            .last_update(_moment(now))
            .next_update(_moment(FOR_EVER))
            .add_extension(x509.CRLNumber(number), critical=False)
            .add_extension(self._key_id, critical=False)
        )
        return self._signed(builder)

    def _builder(
        self,
        subject: x509.Name,
        key: ec.EllipticCurvePublicKey,
        serial: int,
        not_before: float,
        not_after: float,
    ) -> x509.CertificateBuilder:
        return (
            x509.CertificateBuilder(self._name, subject, key)
            .serial_number(serial)
            .not_valid_before(_moment(not_before))
            .not_valid_after(_moment(not_after))
        )

    def _signed(
        self, builder: x509.CertificateBuilder | x509.CertificateRevocationListBuilder
    ) -> bytes:
        # A signature's length in DER varies, and a simulation must always send the same octets.
        try:
            signed = builder.sign(self._key, SHA256(), ecdsa_deterministic=IS_DETERMINISTIC)
        except TypeError:  # cryptography before 45
            signed = builder.sign(self._key, SHA256())
        return signed.public_bytes(Encoding.DER)


def _common_name(name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])


def _moment(wall: float) -> datetime:
    return datetime.fromtimestamp(int(wall), UTC)
