"""The receiver's side (ADVSIG §4.6): every link that a message claims needs a fresh proof.

The paper has the proof checked over the neighbour's address. By its §4.2 and §4.7 it is signed by
the neighbour and covers the advertiser's address, which is what we check.
"""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from olsrv2.config.schema import SecuritySection
from olsrv2.defence.proofs.wire import LinkStatement, Statements
from rfc5444.address import Address, format_address
from security.identity.authorship import Authorship
from security.identity.certificates import Certificate
from security.identity.reasons import NoCertificate, Revoked, UnprovenLink


class Claims(NamedTuple):
    """What one message says of its originator's neighbours."""

    advertiser: Certificate
    originator: Address
    timestamp: int
    metrics: Mapping[Address, int | None]
    """The outgoing metric to each address that the message lists as a symmetric neighbour."""
    statements: Statements
    originators: Collection[Address]
    """The addresses in `metrics` that a TC marks as originator addresses."""
    in_tc: bool


class ProofCheck:
    def __init__(self, authorship: Authorship, policy: Callable[[], SecuritySection]) -> None:
        self._directory = authorship.directory
        self._verifies = authorship.verifies
        self._policy = policy

    def check(self, claims: Claims) -> None:
        """Raises `Refused`. Cheap checks come first, so no certificate is fetched needlessly."""
        proofs = {address: self._proof_for(address, claims) for address in claims.metrics}
        known = self._directory.certificates
        if missing := [*dict.fromkeys(p.serial for p in proofs.values() if p.serial not in known)]:
            raise NoCertificate(missing, f"a proof from {claims.advertiser}")
        for address, proof in proofs.items():
            signer = known[proof.serial]
            if address not in signer.addresses:
                raise _unproven(claims, address, f"with a proof signed by {signer}")
            # Routes prefer an originator to other addresses, so a false claim would attract
            # traffic.
            is_originator = signer.addresses[address] == proof.originator_place
            if address in claims.originators and not is_originator:
                raise _unproven(claims, address, "as an originator address, which it is not")
            # Use the time of the proof, or an expiring signer would invalidate neighbours'
            # messages.
            if not signer.is_valid_at(claims.timestamp - proof.age_at(claims.timestamp)):
                raise _unproven(claims, address, "with a proof outside its signer's dates")
            if not self._verifies(signer, proof.content(claims.originator), proof.signature):
                raise _unproven(claims, address, "with a proof that is forged, or another's")

    def _proof_for(self, address: Address, claims: Claims) -> LinkStatement:
        policy, proof = self._policy(), claims.statements.proofs.get(address)
        if proof is None:
            raise _unproven(claims, address, "without a proof")
        age, metric = proof.age_at(claims.timestamp), claims.metrics[address]
        if not -2 * policy.max_hello_timestamp_diff <= age <= proof.lifetime:
            raise _unproven(claims, address, f"with a proof that is {age} s old")
        if claims.in_tc and not proof.symmetric:  # §4.3
            raise _unproven(claims, address, "that only hears it")
        if metric is not None and metric < proof.metric:
            raise _unproven(claims, address, f"at metric {metric}, where {proof.metric} is proven")
        if self._directory.is_revoked(proof.serial):
            neighbor = format_address(address)
            raise Revoked(f"{claims.advertiser} still claims {neighbor}, which is revoked")
        return proof


def _unproven(claims: Claims, address: Address, how: str) -> UnprovenLink:
    return UnprovenLink(f"{claims.advertiser} claims a link to {format_address(address)} {how}")
