"""`link-spoofer`: claims every router it has heard of as a neighbour, at the best metric."""

from collections.abc import Iterable

from attrs import evolve

from nhdp.hello import HELLO, LINK_STATUS, SYMMETRIC
from olsrv2.defence.proofs.wire import CERTIFICATE, PROOF, read_statement
from olsrv2.profile.router import AnyRouter
from olsrv2.protocol.metric import KINDS, LINK_METRIC, MINIMUM_METRIC, metric_tlvs
from olsrv2.protocol.tc import GATEWAY, ORIGINATOR, ROUTABLE, TC, Entry, address_objects
from olsrv2.sim.attackers.forger import Forger
from olsrv2.sim.attackers.metric_liar import MetricLiar
from rfc5444.address import Address
from rfc5444.elements import AddressObject, Message, Tlv
from rfc5444.raw import RawMessage
from security.icv import ICV

_MOST_CLAIMS = 300  # with a certificate and a proof for each, that fits one message
_SYMMETRIC_LINK = Tlv(LINK_STATUS, 0, bytes((SYMMETRIC,)))
_CERTIFICATE, _PROOF = (ICV, CERTIFICATE), (ICV, PROOF)


class LinkSpoofer(Forger, MetricLiar):
    def _wrap(self, router: AnyRouter) -> None:
        super()._wrap(router)
        self._known: dict[Address, None] = {}
        self._proofs: dict[Address, Tlv] = {}
        """The last that each router has signed, for us if it is a neighbour or else for anyone."""
        self._certificate: Tlv | None = None
        """The last that we have signed."""

    def _act(self) -> None:
        self._captured.olsrv2.announce(ask=False)  # TCs, even if it is nobody's MPR

    def _overheard(self, message: RawMessage) -> None:
        if message.type in (HELLO, TC) and self.profile.config.security.link_proofs:
            neighbors = self._neighbors()
            self._collect(each for each in message.addresses() if each.address not in neighbors)

    def _collect(self, objects: Iterable[AddressObject]) -> None:
        self._proofs |= {a: tlv for a, tlvs in objects for tlv in tlvs if tlv[:2] == _PROOF}

    def _instead_of(self, message: Message) -> Iterable[Message]:
        self._collect(message.addresses)
        for _, tlvs in message.addresses:
            self._certificate = next((t for t in tlvs if t[:2] == _CERTIFICATE), self._certificate)
        self._learn()
        claims = self._hello_claims if message.type == HELLO else self._tc_claims
        return [evolve(message, addresses=tuple(claims(message)))]

    def _learn(self) -> None:
        """Note every router heard of. None is forgotten, or being cut off would end the attack."""
        router = self._captured
        heard = set(router.reachable_routers())
        for view in router.router_views():
            heard |= {view.originator, *(e.address for e in view.advertises if e.kind == "router")}
        for neighbor in router.neighbor_views():
            heard.update(*(link.two_hops for link in neighbor.links))
        heard -= {self.profile.address, *router.originators(), *self._known}
        self._known |= dict.fromkeys(sorted(heard)[: _MOST_CLAIMS - len(self._known)])

    def _hello_claims(self, hello: Message) -> Iterable[AddressObject]:
        metric_type = self.profile.config.router.link_metric_type
        best = metric_tlvs(metric_type, *((kind, MINIMUM_METRIC) for kind in KINDS))
        # A neighbour that is not in this part of a HELLO is in another, perhaps as an MPR.
        neighbors = self._neighbors()
        false = [address for address in sorted(self._known) if address not in neighbors]
        for address, tlvs in hello.addresses:
            if address not in false:
                if _SYMMETRIC_LINK in tlvs:
                    kept = (tlv for tlv in tlvs if tlv.type != LINK_METRIC and tlv[:2] != _PROOF)
                    tlvs = (*kept, *best, *self._best_proof(address))
                yield AddressObject(address, tlvs)
        for address in false:
            yield AddressObject(address, (_SYMMETRIC_LINK, *best, *self._best_proof(address)))

    def _tc_claims(self, tc: Message) -> Iterable[AddressObject]:
        for each in tc.addresses:
            if each.address not in self._known and any(tlv.type == GATEWAY for tlv in each.tlvs):
                yield each
        entries = dict.fromkeys(self._known, Entry(ORIGINATOR | ROUTABLE, MINIMUM_METRIC))
        for address, tlvs in address_objects(entries, self.profile.config.router.link_metric_type):
            yield AddressObject(address, (*tlvs, *self._best_proof(address)))

    def _best_proof(self, address: Address) -> list[Tlv]:
        """A true proof with altered fields, so that only its signature shows that it is false."""
        model = self._proofs.get(address, self._certificate)
        statement = read_statement(model.value) if model else None
        if statement is None:
            return []
        now = int(self._captured.timeline.wall) % 2**32
        altered = statement._replace(time=now, symmetric=True, metric=MINIMUM_METRIC)
        return [Tlv(*_PROOF, altered.value)]

    def _neighbors(self) -> set[Address]:
        """The addresses of its real neighbours."""
        return {
            link.address
            for neighbor in self._captured.neighbor_views()
            for link in neighbor.links
            if link.status in ("symmetric", "heard")
        }
