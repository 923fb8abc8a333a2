"""ECDSA with P-256 and SHA-256 (RFC 7182 §12.1.2), as r and s of 32 octets each."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from typing import TypeAlias

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, utils
from cryptography.hazmat.primitives.hashes import SHA256

from rfc5444.recent import Recent
from security.identity.certificates import Certificate

SIGNATURE_OCTETS = 64

_HALF = SIGNATURE_OCTETS // 2

Verdicts: TypeAlias = Recent[bytes, bool]
"""Recent results. Failures are kept too, so that a replayed forgery is not verified again."""

try:
    # RFC 6979. A radio that has just booted has little entropy, and a weak nonce leaks the key.
    _SIGNING, IS_DETERMINISTIC = ec.ECDSA(SHA256(), deterministic_signing=True), True
except (UnsupportedAlgorithm, TypeError):  # OpenSSL before 3.2, or cryptography before 43
    _SIGNING, IS_DETERMINISTIC = ec.ECDSA(SHA256()), False
_VERIFYING = ec.ECDSA(utils.Prehashed(SHA256()))


def encode_private_key(key: ec.EllipticCurvePrivateKey) -> bytes:
    """As PKCS #8 DER."""
    return key.private_bytes(
        serialization.Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def decode_private_key(der: bytes) -> ec.EllipticCurvePrivateKey:
    """Raises `ValueError`, with words that follow the name of the file."""
    try:
        key = serialization.load_der_private_key(der, None)
    except TypeError:
        raise ValueError("has a password, which a router cannot type") from None
    except (ValueError, UnsupportedAlgorithm):
        raise ValueError("is damaged, or is not a private key from `olsrv2 ca`") from None
    if not isinstance(key, ec.EllipticCurvePrivateKey) or not isinstance(key.curve, ec.SECP256R1):
        raise ValueError("is not an ECDSA P-256 key")
    return key


def sign(key: ec.EllipticCurvePrivateKey, content: bytes) -> bytes:
    r, s = utils.decode_dss_signature(key.sign(content, _SIGNING))
    return r.to_bytes(_HALF) + s.to_bytes(_HALF)


def _is_signed_by(key: ec.EllipticCurvePublicKey, digest: bytes, signature: bytes) -> bool:
    r, s = int.from_bytes(signature[:_HALF]), int.from_bytes(signature[_HALF:])
    try:
        key.verify(utils.encode_dss_signature(r, s), digest, _VERIFYING)
    except InvalidSignature:
        return False
    return True


class Verifier:
    """Checks each signature once."""

    _shared: Verdicts | None = None

    def __init__(self, counters: Counter[str]) -> None:
        self._counters = counters
        self._verdicts = Verdicts()

    def verifies(self, signer: Certificate, content: bytes, signature: bytes) -> bool:
        digest = sha256(content).digest()  # the only pass over the content: ECDSA takes this too
        key = sha256(signer.fingerprint + signature + digest).digest()  # short, to save memory
        verdict = self._verdicts.get(key)
        if verdict is None:
            self._counters["signatures_verified"] += 1
            shared = self._shared
            verdict = shared.get(key) if shared else None
            if verdict is None:
                verdict = _is_signed_by(signer.key, digest, signature)
                if shared:
                    shared.put(key, verdict)
            self._verdicts.put(key, verdict)
        return verdict

    @classmethod
    @contextmanager
    def sharing(cls, verdicts: Verdicts | None) -> Iterator[None]:
        """Let a simulation's routers share their results. Each still counts its own checks."""
        usual, cls._shared = cls._shared, verdicts
        try:
            yield
        finally:
            cls._shared = usual
