"""Checks that a signed HELLO or TC claims only its signer's addresses, networks and links."""

from collections.abc import Callable, Mapping

from nhdp.hello import HELLO, Hello, HelloBody, read_hello
from olsrv2.defence.proofs.certiproof import Certiproof
from olsrv2.defence.proofs.checking import Claims, ProofCheck
from olsrv2.defence.proofs.wire import read_statements
from olsrv2.protocol.destination import Destination, format_destination, prefixes_of
from olsrv2.protocol.hello import read_attributes
from olsrv2.protocol.metric import OUTGOING_NEIGHBOR
from olsrv2.protocol.tc import NETWORK, ORIGINATOR, TC, read_tc
from rfc5444.address import Address, format_address, is_host
from rfc5444.multiplexer import Arrival
from rfc5444.raw import RawMessage
from rfc5444.recent import Recent
from security.identity.authorship import Authorship
from security.identity.certificates import Certificate, needs_no_certificate
from security.identity.reasons import UncertifiedAddress, UncertifiedNetwork, UnprovenLink

_BODIES_KEPT = 384
_LARGEST_KEPT = 1500


class Inspection:
    def __init__(
        self,
        authorship: Authorship,
        metric_type: int,
        proof_check: ProofCheck | None,
        certiproofs: Mapping[int, Certiproof],
        on_false_tc: Callable[[Address], None],
    ) -> None:
        """Without link proofs, there is no `proof_check` and `certiproofs` (by family) is empty."""
        self.is_permissive = False
        self._metric_type = metric_type
        self._proof_check = proof_check
        self._certiproofs = certiproofs
        self._on_false_tc = on_false_tc
        # A parsed body is cached only while something refers to it, so these two keep references.
        # The first lasts until the protocol reads the same message. The second is needed because
        # proofs split a HELLO into parts, and NHDP keeps only the last one of each link.
        self._last_body: object = None
        self._hello_bodies: Recent[HelloBody, object] = Recent(_BODIES_KEPT)
        authorship.inspectors |= {HELLO: self._hello, TC: self._tc}

    def _hello(
        self, message: RawMessage, arrival: Arrival, stamp: int, signer: Certificate
    ) -> None:
        hello = read_hello(message, arrival)
        body = self._last_body = hello.body
        for address in (arrival.source, *hello.sending_addresses, *body.other_if):
            if not signer.may_use(address):
                raise UncertifiedAddress(f"{signer} claims the address {format_address(address)}")
        _check_networks(signer, [address for address in body.ranges if address in body.symmetric])
        if self._proof_check:
            self._check_hello_links(hello, stamp, signer)

    def _check_hello_links(self, hello: Hello, stamp: int, signer: Certificate) -> None:
        """Check its proofs, and keep the link certificate that it has for us (ADVSIG §4.6)."""
        message, body = hello.message, hello.body
        assert message.originator and self._proof_check
        attributes = read_attributes(message, self._metric_type)
        statements = read_statements(message)
        outgoing = attributes.metrics[OUTGOING_NEIGHBOR]
        metrics = {a: outgoing.get(a) for a in body.symmetric if not needs_no_certificate(a)}
        claims = Claims(signer, message.originator, stamp, metrics, statements, (), in_tc=False)
        certiproof = self._certiproofs.get(message.address_length)
        try:
            self._proof_check.check(claims)
        except UnprovenLink:
            # Two permissive routers would each wait for the other's HELLO to be fully proven.
            if certiproof and self.is_permissive:
                certiproof.hello_received(hello, statements, signer)
            raise
        if certiproof:
            certiproof.hello_received(hello, statements, signer)
        if len(message.data) <= _LARGEST_KEPT:
            self._hello_bodies.put(body, (attributes, statements))

    def _tc(self, message: RawMessage, arrival: Arrival, stamp: int, signer: Certificate) -> None:
        assert message.originator
        if message.sequence_number is None:
            return  # OLSRv2 refuses it
        body = self._last_body = read_tc(message, stamp, self._metric_type).body
        entries = body.entries.items()
        try:
            # Every prefix is checked, because it gets a route even if the TC calls it an address.
            _check_networks(signer, [a for a, e in entries if e.kinds == NETWORK or not is_host(a)])
            if self._proof_check:
                metrics = {a: entry.metric for a, entry in entries if entry.kinds != NETWORK}
                routers = {a for a, entry in entries if entry.kinds & ORIGINATOR}
                statements = read_statements(message)
                claims = Claims(
                    signer, message.originator, stamp, metrics, statements, routers, in_tc=True
                )
                self._proof_check.check(claims)
        except (UncertifiedNetwork, UnprovenLink):
            if not self.is_permissive:
                self._on_false_tc(message.originator)
            raise


def may_announce(signer: Certificate, network: Destination) -> bool:
    """A source draws traffic just as a destination does, so the certificate must have both."""
    return all(map(signer.may_announce, prefixes_of(network)))


def _check_networks(signer: Certificate, networks: list[Destination]) -> None:
    for network in networks:
        if not may_announce(signer, network):
            raise UncertifiedNetwork(f"{signer} announces {format_destination(network)}")
