"""Connects the defences to a router's layers.

With either defence on, every router signs its messages with its own key (`security.identity`), and
`inspection` checks their claims. `proofs` stops invented links, and `ratings` finds black holes.
"""

from collections.abc import Mapping, Sequence

from attrs import evolve

from nhdp.protocol import Nhdp
from olsrv2.config.schema import LIFETIME_IN_INTERVALS, Config, SecuritySection
from olsrv2.defence.false_advertisers import FalseAdvertisers
from olsrv2.defence.inspection import Inspection, may_announce
from olsrv2.defence.proofs.certiproof import Certiproof
from olsrv2.defence.proofs.checking import ProofCheck
from olsrv2.defence.ratings.context import RatingContext
from olsrv2.defence.ratings.rater import Rater
from olsrv2.defence.ratings.wire import RATING
from olsrv2.errors import Failure
from olsrv2.profile.part import Part
from olsrv2.profile.views import DefenceView
from olsrv2.protocol.core import Olsrv2
from olsrv2.protocol.destination import format_destination
from olsrv2.protocol.flooding import Signature
from olsrv2.protocol.local import AttachedNetwork
from olsrv2.protocol.parameters import Parameters
from olsrv2.protocol.tc import TC
from rfc5444.address import Address, family_of, format_address, is_routable
from rfc5444.events import Notice
from rfc5444.interface import SystemInterface
from rfc5444.multiplexer import Arrival, Multiplexer
from rfc5444.port import MessageType
from rfc5444.raw import RawMessage
from security.identity.authorship import Authorship
from security.identity.certificate_exchange import CertificateExchange
from security.identity.directory import Directory, RevocationsChanged, RevocationStore
from security.identity.own import OwnIdentity, read_credentials
from security.layer import SecurityLayer


class Defences(Part):
    def __init__(
        self,
        config: Config,
        multiplexer: Multiplexer,
        guard: SecurityLayer,
        nhdp: Nhdp,
        olsrv2: Olsrv2,
        store: RevocationStore | None,
    ) -> None:
        self._guard = guard
        self._config = config
        self._olsrv2 = olsrv2
        self._events = multiplexer.events
        self._neighborhoods = nhdp.neighborhoods
        self._directory = directory = Directory(_own_identity(config), store, self._events)
        self._events.subscribe(RevocationsChanged, self._drop_revoked)
        instances, timeline = olsrv2.instances, multiplexer.timeline
        exchange = CertificateExchange(multiplexer, directory)
        self.authorship = authorship = Authorship(multiplexer, directory, exchange)
        guard.require_authorship(authorship)
        self._false_advertisers: dict[int, FalseAdvertisers] = {}
        self._raters: dict[int, Rater] = {}
        certiproofs: dict[int, Certiproof] = {}
        for family, instance in instances.items():
            neighborhood = nhdp.neighborhoods[family]
            neighbors = instance.neighbors
            self._false_advertisers[family] = FalseAdvertisers(timeline, neighbors)
            neighbors.avoid_if(self._false_advertisers[family].is_avoided)
            if config.security.link_proofs:
                certiproof = Certiproof(timeline, authorship, neighborhood, neighbors, self._policy)
                certiproofs[family] = certiproof
                neighbors.require_evidence(certiproof)
            if config.security.ratings != "off":
                context = RatingContext(multiplexer, authorship, neighborhood, neighbors, family)
                self._raters[family] = Rater(context, olsrv2, self._warn)
        proof_check = ProofCheck(authorship, self._policy) if certiproofs else None
        metric_type = config.router.link_metric_type
        self._inspection = Inspection(
            authorship, metric_type, proof_check, certiproofs, self._note_false_tc
        )
        if self._raters:
            olsrv2.observe_tcs(self._tc_received)
            olsrv2.flooding.relay_only_if(self._may_relay)
            multiplexer.register(RATING, self._rating_received, MessageType("rating"))

    def configure(self, config: Config, parameters: Parameters) -> Parameters:
        policy, given = config.security, parameters
        old, self._config = self._config, config
        if config.credentials != old.credentials:
            self._directory.set_own(_own_identity(config))
        self.authorship.configure(policy)
        self._inspection.is_permissive = policy.mode == "permissive"
        for advertisers in self._false_advertisers.values():
            advertisers.hold_time = policy.proof_lifetime
        for rater in self._raters.values():
            rater.set_mode(policy.ratings)
        if not policy.link_proofs:
            return given
        # Limit validity times, or a dishonest router could keep a lost link valid for weeks.
        lifetime = policy.proof_lifetime
        self._olsrv2.limit_validity(lifetime)
        return evolve(
            given,
            tc_max_interval=min(given.tc_max_interval, lifetime / LIFETIME_IN_INTERVALS),
            t_hold_time=min(given.t_hold_time, lifetime),
            a_hold_time=min(given.a_hold_time, lifetime),
        )

    # Others would refuse our messages if they claimed more than our certificate allows.

    def permits_originator(self, address: Address | None) -> bool:
        return address in self._directory.own.certificate.addresses

    def permitted_interfaces(self, system: Sequence[SystemInterface]) -> list[SystemInterface]:
        may_use = self._directory.own.certificate.may_use
        return [evolve(each, addresses=tuple(filter(may_use, each.addresses))) for each in system]

    def permitted_networks(
        self, networks: Mapping[Address, AttachedNetwork]
    ) -> dict[Address, AttachedNetwork]:
        own = self._directory.own.certificate
        return {to: network for to, network in networks.items() if may_announce(own, to)}

    def notices(self, system: Sequence[SystemInterface], imported: Sequence[Address]) -> list[str]:
        config, own = self._config, self._directory.own.certificate
        notices = [
            f"{format_address(address)} on {each.name} is not in {own}, and is not used"
            for each in system
            if config.section_for(each.name) or (each.loopback and config.router.announce_loopback)
            for address in each.addresses
            if is_routable(address) and not self.permits_originator(address)
        ]
        if refused := next((each for each in imported if not may_announce(own, each)), None):
            notices.append(
                f"imported routes such as {format_destination(refused)} are not in {own}, "
                "and are not announced"
            )
        if self._directory.is_revoked(own.serial):
            notices.append(self._own_revocation())
        return notices

    def certified_name(self, originator: Address) -> str | None:
        own = self._directory.own.certificate
        signer = own if originator in own.addresses else self.authorship.signers.get(originator)
        return signer.name if signer else None

    def defence_view(self) -> DefenceView:
        directory, policy = self._directory, self._config.security
        own, revocations = directory.own.certificate, directory.revocations
        return DefenceView(
            link_proofs=policy.link_proofs,
            ratings_mode=policy.ratings,
            authority=directory.own.authority.name,
            name=own.name,
            serial=own.serial,
            addresses=sorted(own.addresses),
            networks=sorted(map(str, own.networks)),
            not_after=own.not_after,
            checks_dates=policy.freshness == "clock",
            is_revoked=own.serial in revocations.serials,
            certificates_known=len(directory.certificates),
            revocation_number=revocations.number,
            revoked=len(revocations.serials),
            ratings=[view for rater in self._raters.values() for view in rater.views()],
        )

    def _warn(self, text: str) -> None:
        self._events.emit(Notice(text))

    def _policy(self) -> SecuritySection:
        return self._config.security

    def _note_false_tc(self, originator: Address) -> None:
        if advertisers := self._false_advertisers.get(family_of(originator)):
            advertisers.add(originator)

    def _drop_revoked(self, event: RevocationsChanged) -> None:
        """Forget revoked routers at once, instead of waiting for their messages to expire."""
        revocations, signers = self._directory.revocations, self.authorship.signers
        self._guard.forget_verified()
        self._warn(f"revocation list {revocations.number} is in force")
        if self._directory.own.certificate.serial in revocations.serials:
            self._warn(self._own_revocation())
        gone = [each for each, signer in signers.items() if signer.serial in revocations.serials]
        for family, instance in self._olsrv2.instances.items():
            for originator in gone:
                instance.forget(originator, "its certificate is revoked")
            instance.neighbors.claims_changed()
            self._neighborhoods[family].trigger_hello(None)  # HELLOs carry the list's number

    def _own_revocation(self) -> str:
        return f"our own {self._directory.own.certificate} is revoked: the mesh refuses us"

    def _tc_received(self, signature: Signature, message: RawMessage, arrival: Arrival) -> None:
        self._raters[message.address_length].tc_received(signature, message, arrival)

    def _may_relay(self, signature: Signature) -> bool:
        match signature:
            case (kind, bytes(originator), *_) if kind == TC:
                return self._raters[family_of(originator)].may_relay(originator)
        return True

    def _rating_received(
        self, message: RawMessage, arrival: Arrival, timestamp: int | None
    ) -> None:
        rater, flooding = self._raters.get(message.address_length), self._olsrv2.flooding
        sender = self.authorship.signers.get(message.originator or b"")
        signature = (RATING, message.originator, message.sequence_number, timestamp)
        if rater is not None and sender and not flooding.was_processed(signature):
            flooding.mark_processed(signature)
            rater.rating_received(message, sender)


def _own_identity(config: Config) -> OwnIdentity:
    if config.credentials is None:
        raise Failure("link_proofs and ratings need a certificate: see security.certificate")
    return read_credentials(config.credentials)
