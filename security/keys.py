"""Shared keys, their algorithms (RFC 7182 §12.1.2, §13.11, §13.12) and their periods."""

from collections.abc import Sequence
from hmac import compare_digest
from math import inf, isfinite
from typing import Literal, NamedTuple, TypeAlias

from attrs import field, frozen
from cryptography.hazmat.primitives import hashes, hmac

Algorithm: TypeAlias = Literal[
    "hmac-sha224", "hmac-sha256", "hmac-sha384", "hmac-sha512", "aes-cmac"
]


class _Suite(NamedTuple):
    hash_function: int
    cryptographic_function: int
    length: int
    digest: type[hashes.HashAlgorithm] | None


_SUITES: dict[Algorithm, _Suite] = {
    "hmac-sha224": _Suite(2, 3, 28, hashes.SHA224),
    "hmac-sha256": _Suite(3, 3, 32, hashes.SHA256),
    "hmac-sha384": _Suite(4, 3, 48, hashes.SHA384),
    "hmac-sha512": _Suite(5, 3, 64, hashes.SHA512),
    "aes-cmac": _Suite(0, 5, 16, None),
}


@frozen
class Key:
    """Periods are POSIX times, and include their start but not their end."""

    secret: bytes = field(repr=False)
    id: bytes = b""
    algorithm: Algorithm = "hmac-sha256"
    sign_from: float = -inf
    sign_until: float = inf
    accept_from: float = -inf
    accept_until: float = inf

    def __attrs_post_init__(self) -> None:
        if self.algorithm not in _SUITES:
            raise ValueError(f"algorithm must be one of {', '.join(_SUITES)}")
        if not self.secret:
            raise ValueError("the key is empty")
        if self.algorithm == "aes-cmac" and len(self.secret) not in (16, 24, 32):
            raise ValueError(f"aes-cmac needs a key of 16, 24 or 32 octets, not {len(self.secret)}")
        if len(self.id) > 255:
            raise ValueError("id must be at most 255 octets")
        if self.sign_from >= self.sign_until:
            raise ValueError("sign_from must be before sign_until")
        if self.accept_from >= self.accept_until:
            raise ValueError("accept_from must be before accept_until")

    @property
    def selector(self) -> bytes:
        """The fields before <ICV-data>, which select this key (RFC 7182 §12.1)."""
        suite = _SUITES[self.algorithm]
        return bytes((suite.hash_function, suite.cryptographic_function, len(self.id))) + self.id

    @property
    def icv_length(self) -> int:
        return _SUITES[self.algorithm].length

    @property
    def is_dated(self) -> bool:
        return any(map(isfinite, _dates(self)))

    def signs_at(self, wall: float) -> bool:
        return self.sign_from <= wall < self.sign_until

    def accepts_at(self, wall: float) -> bool:
        return self.accept_from <= wall < self.accept_until


def _dates(key: Key) -> tuple[float, ...]:
    return key.sign_from, key.sign_until, key.accept_from, key.accept_until


def covered_until(keys: Sequence[Key], wall: float) -> float:
    """The first time from `wall` on at which there is no key to sign with, or none to accept."""

    def end_of_cover(periods: list[tuple[float, float]]) -> float:
        end = wall
        for start, until in sorted(periods):
            if start <= end:
                end = max(end, until)
        return end

    return min(
        end_of_cover([(key.sign_from, key.sign_until) for key in keys]),
        end_of_cover([(key.accept_from, key.accept_until) for key in keys]),
    )


class Mac:
    """Computes ICVs with one key. It copies a keyed context, which is faster than making one."""

    def __init__(self, key: Key) -> None:
        self.key = key
        self.selector = key.selector
        digest = _SUITES[key.algorithm].digest
        if digest is None:
            # Imported here because most routers never need the ciphers in memory.
            from cryptography.hazmat.primitives import ciphers, cmac

            self._keyed: hmac.HMAC | cmac.CMAC = cmac.CMAC(ciphers.algorithms.AES(key.secret))
        else:
            self._keyed = hmac.HMAC(key.secret, digest())

    def compute(self, source_field: bytes, content: bytes) -> bytes:
        """The ICV, over its parts in the order of RFC 7182 §12.2."""
        context = self._keyed.copy()
        context.update(source_field + self.selector + content)
        return context.finalize()

    def verifies(self, source_field: bytes, content: bytes, icv: bytes) -> bool:
        """Compare in constant time. `icv` may be truncated, and the caller checks its length."""
        return compare_digest(self.compute(source_field, content)[: len(icv)], icv)


class KeysInForce:
    """The keys that sign and that are accepted, from `start` until just before `end`."""

    def __init__(self, keys: Sequence[Key], wall: float) -> None:
        macs = [Mac(key) for key in keys]
        self.signing = [mac for mac in macs if mac.key.signs_at(wall)]
        self.accepted = {mac.selector: mac for mac in macs if mac.key.accepts_at(wall)}
        self.not_accepted = {mac.selector for mac in macs} - self.accepted.keys()
        edges = [edge for key in keys for edge in _dates(key)]
        self.start = max((edge for edge in edges if edge <= wall), default=-inf)
        self.end = min((edge for edge in edges if edge > wall), default=inf)
