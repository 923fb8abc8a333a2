"""The sender's side of link proofs, for one address family (ADVSIG §4.4 and §4.6).

In our HELLOs we give each neighbour a link certificate: a signed statement that we hear it. The
certificates that neighbours give us go into the Certiproof Table, and we attach them as proofs when
we advertise those links. Receivers refuse a whole message for one bad proof, so we check each
certificate before we store it, and advertise a link only while its proof is valid.
"""

from collections.abc import Callable
from typing import NamedTuple

from attrs import define

from nhdp.bases import LinkStatus, LinkTuple, ManetInterface
from nhdp.hello import Hello
from nhdp.neighborhood import Neighborhood
from olsrv2.config.schema import SecuritySection
from olsrv2.defence.proofs.wire import CERTIFICATE, PROOF, LinkStatement, Statements
from olsrv2.protocol.extensions.neighbors import UNPROVEN, Claim, ExtendedNeighbors
from olsrv2.protocol.tuples import SymmetricNeighbor
from rfc5444.address import Address
from rfc5444.elements import Tlv
from rfc5444.timeline import Timeline
from rfc5444.times import decode_time, encode_time
from security.icv import ICV
from security.identity.authorship import Authorship
from security.identity.certificates import Certificate, needs_no_certificate

_RENEWALS_A_LIFETIME = 3
_USABLE = (LinkStatus.HEARD, LinkStatus.SYMMETRIC)


class _Proof(NamedTuple):
    statement: LinkStatement
    signer: Certificate
    subject: Address
    claim: Claim


@define
class _Given:
    statement: LinkStatement
    is_held: bool = False
    """Whether the neighbour's HELLOs show it as their proof, so that ours can leave it out."""


class Certiproof:
    def __init__(
        self,
        timeline: Timeline,
        authorship: Authorship,
        neighborhood: Neighborhood,
        neighbors: ExtendedNeighbors,
        policy: Callable[[], SecuritySection],
    ) -> None:
        self._timeline = timeline
        self._authorship = authorship
        self._directory = authorship.directory
        self._neighborhood = neighborhood
        self._neighbors = neighbors
        self._local = neighbors.local
        self._policy = policy
        self._table: dict[Address, _Proof] = {}
        self._given: dict[Address, _Given] = {}
        """Both tables are keyed by the neighbour's originator address."""

    def claim(self, entry: SymmetricNeighbor, *, in_tc: bool) -> Claim | None:
        originator = entry.state.originator
        proof = self._table.get(originator)
        if (
            proof
            and self._is_usable(proof)
            and (proof.statement.symmetric or not in_tc)  # §4.3
            and proof.signer.addresses.get(originator) == proof.statement.originator_place
            and all(map(proof.signer.may_use, _addresses(entry)))
        ):
            return proof.claim
        return UNPROVEN if self._policy().mode == "permissive" else None

    def annotate(self, interface: ManetInterface, listed: dict[Address, tuple[Tlv, ...]]) -> None:
        """§4.6, step 3 of generating."""
        self._forget_former_neighbors()
        for entry in self._neighbors.symmetric().values():
            if claim := self.claim(entry, in_tc=False):
                for address in _addresses(entry):
                    if address in listed and not needs_no_certificate(address):
                        listed[address] += claim.tlvs
        for link in interface.links:
            first = next((each for each in link.addresses if each in listed), None)
            if first and (given := self._certify(link)) and not given.is_held:
                listed[first] += (Tlv(ICV, CERTIFICATE, given.statement.value),)

    def hello_received(self, hello: Hello, statements: Statements, signer: Certificate) -> None:
        """§4.6, step 4 ii of receiving."""
        originator, neighborhood = hello.message.originator, self._neighborhood
        interface = neighborhood.interfaces.get(hello.arrival.port.interface)
        if originator is None or interface is None:
            return
        for address in interface.addresses:
            if statement := statements.certificates.get(address):
                self._store(originator, statement, signer)
        if given := self._given.get(originator):
            for address in neighborhood.local.current:
                if address in hello.body.symmetric or address in hello.body.link_status:
                    given.is_held = statements.proofs.get(address) == given.statement

    def _store(self, originator: Address, statement: LinkStatement, signer: Certificate) -> None:
        old, subject = self._table.get(originator), self._local.originator
        if subject is None or (old and (old.statement, old.subject) == (statement, subject)):
            return
        claim = Claim(statement.metric, (Tlv(ICV, PROOF, statement.value),))
        proof = _Proof(statement, signer, subject, claim)
        if not (
            statement.serial == signer.serial
            and self._is_usable(proof)
            and self._authorship.verifies(signer, statement.content(subject), statement.signature)
        ):
            return
        self._table[originator] = proof
        if not (old and self._is_usable(old)):
            self._neighborhood.trigger_hello(None)
        self._neighbors.claims_changed()

    def _is_usable(self, proof: _Proof) -> bool:
        """Whether receivers will accept it. The margin covers the wait until the message leaves."""
        policy, wall = self._policy(), self._timeline.wall
        margin, age = policy.max_hello_timestamp_diff, proof.statement.age_at(wall)
        return (
            -1.5 * margin <= age <= proof.statement.lifetime - margin
            and proof.subject == self._local.originator
            and proof.signer.is_valid_at(int(wall) - age)
            and not self._directory.is_revoked(proof.signer.serial)
        )

    def _certify(self, link: LinkTuple) -> _Given | None:
        """Our link certificate for a neighbour. It is signed again only when old or outdated."""
        neighbors, neighbor = self._neighbors, link.neighbor
        state = neighbors.states.get(neighbor) if neighbor else None
        if not neighbor or not state or link.status not in _USABLE:
            return None
        links = neighbor.symmetric_links() or [e for e in neighbor.links if e.status in _USABLE]
        metric = min(neighbors.links[each].in_metric for each in links)
        wall, own = self._timeline.wall, self._directory.own.certificate
        place = own.addresses.get(self._local.originator or b"", 0)
        lifetime = decode_time(encode_time(self._policy().proof_lifetime))
        time = int(wall) % 2**32
        statement = LinkStatement(own.serial, time, neighbor.symmetric, metric, place, lifetime)
        given = self._given.get(state.originator)
        if (
            given
            and given.statement._replace(time=time, signature=b"") == statement
            and 0 <= given.statement.age_at(wall) < lifetime / _RENEWALS_A_LIFETIME
        ):
            return given
        signature = self._authorship.signature_of(statement.content(state.originator))
        given = self._given[state.originator] = _Given(statement._replace(signature=signature))
        return given

    def _forget_former_neighbors(self) -> None:
        for table in (self._given, self._table):
            for gone in [each for each in table if not self._neighbors.has_originator(each)]:
                del table[gone]


def _addresses(entry: SymmetricNeighbor) -> dict[Address, None]:
    on_links = (address for link, _ in entry.links for address in link.addresses)
    return dict.fromkeys((entry.state.originator, *entry.neighbor.addresses, *on_links))
