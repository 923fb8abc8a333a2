"""What a signed HELLO or TC may claim: its signer's addresses and networks, and proven links."""

from collections.abc import Callable

from nhdp.hello import HELLO, read_hello
from olsrv2.defence.proofs.certiproof import Certiproof
from olsrv2.defence.proofs.checking import Claims, ProofCheck
from olsrv2.defence.proofs.wire import read_statements
from olsrv2.protocol.hello import read_attributes
from olsrv2.protocol.metric import OUTGOING_NEIGHBOR
from olsrv2.protocol.tc import NETWORK, TC, read_tc
from rfc5444.address import Address, format_address, format_prefix, is_link_local
from rfc5444.multiplexer import Arrival
from rfc5444.raw import RawMessage
from rfc5444.recent import Recent
from security.identity.authorship import Authorship
from security.identity.certificates import Certificate
from security.identity.reasons import UncertifiedAddress, UncertifiedNetwork, UnprovenLink

_BODIES_KEPT = 384


class Inspection:
    def __init__(self, authorship: Authorship, metric_type: int) -> None:
        self.proof_check: ProofCheck | None = None
        self.certiproofs: dict[int, Certiproof] = {}
        """By family. Like `proof_check`, only with link proofs."""
        self.is_permissive = False
        self.on_false_tc: Callable[[Address], None] = lambda originator: None
        self._metric_type = metric_type
        # A body is parsed once for as long as someone holds the result. NHDP holds only the last
        # of each link, and proofs make HELLOs come in parts.
        self._parsed: Recent[object, object] = Recent(_BODIES_KEPT)
        self._last_tc: object = None
        authorship.inspectors |= {HELLO: self._hello, TC: self._tc}

    def _hello(
        self, message: RawMessage, arrival: Arrival, stamp: int, signer: Certificate
    ) -> None:
        assert message.originator
        hello = read_hello(message, arrival)
        for address in (arrival.source, *hello.sending_addresses, *hello.body.other_if):
            # Link-local addresses come and go with interfaces, and get no routes.
            if address not in signer.addresses and not is_link_local(address):
                raise UncertifiedAddress(f"{signer} claims the address {format_address(address)}")
        if not self.proof_check:
            return
        attributes, statements = (
            read_attributes(message, self._metric_type),
            read_statements(message),
        )
        self._parsed.put(hello.body, (attributes, statements))
        outgoing = attributes.metrics[OUTGOING_NEIGHBOR]
        metrics = {a: outgoing.get(a) for a in hello.body.symmetric if not is_link_local(a)}
        claims = Claims(signer, message.originator, stamp, metrics, statements, in_tc=False)
        certiproof = self.certiproofs.get(message.address_length)
        try:
            self.proof_check.check(claims)
        except UnprovenLink:
            # Two permissive routers would each wait for the other's HELLO to be fully proven.
            if certiproof and self.is_permissive:
                certiproof.hello_received(hello, statements, signer)
            raise
        if certiproof:
            certiproof.hello_received(hello, statements, signer)

    def _tc(self, message: RawMessage, arrival: Arrival, stamp: int, signer: Certificate) -> None:
        assert message.originator
        if message.sequence_number is None:
            return  # OLSRv2 refuses it
        body = self._last_tc = read_tc(message, stamp, self._metric_type).body
        try:
            for address, entry in body.entries.items():
                if entry.kinds == NETWORK and not signer.may_announce(address):
                    raise UncertifiedNetwork(f"{signer} announces {format_prefix(address)}")
            if self.proof_check:
                metrics = {a: e.metric for a, e in body.entries.items() if e.kinds != NETWORK}
                statements = read_statements(message)
                self.proof_check.check(
                    Claims(signer, message.originator, stamp, metrics, statements, in_tc=True)
                )
        except (UncertifiedNetwork, UnprovenLink):
            if not self.is_permissive:
                self.on_false_tc(message.originator)
            raise
