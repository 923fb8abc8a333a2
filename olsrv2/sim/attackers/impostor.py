"""`impostor`: behaves honestly as itself, and also poses as the router most distant from it."""

from collections.abc import Iterable
from itertools import count
from typing import TYPE_CHECKING

from attrs import evolve

from nhdp.hello import HELLO, LINK_STATUS, SYMMETRIC
from olsrv2.config.schema import Config
from olsrv2.profile.router import AnyRouter
from olsrv2.protocol.hello import FLOODING, MPR, ROUTING
from olsrv2.protocol.metric import MINIMUM_METRIC
from olsrv2.protocol.tc import (
    COMPLETE,
    CONT_SEQ_NUM,
    INCOMPLETE,
    ORIGINATOR,
    ROUTABLE,
    TC,
    Entry,
    address_objects,
)
from olsrv2.sim.attackers.attacker import with_tables
from olsrv2.sim.attackers.forger import Forger
from rfc5444.address import IPV4, Address
from rfc5444.elements import AddressObject, Message, Tlv, is_newer
from rfc5444.raw import RawMessage
from rfc5444.times import INTERVAL_TIME, VALIDITY_TIME, time_tlv

if TYPE_CHECKING:
    from security.identity.authorship import Authorship

_HIGH_COUNTER = 1 << 40  # beyond any that the victim has used
_LEAD = 64  # of our message numbers over the victim's: no duplicate, and no sign of a restart
_SYMMETRIC_LINK = Tlv(LINK_STATUS, 0, bytes((SYMMETRIC,)))
_CHOSEN = Tlv(MPR, 0, bytes((FLOODING | ROUTING,)))


class Impostor(Forger):
    victim: Address | None = None

    def _attack_config(self, config: Config) -> Config:
        if config.security.freshness != "counter":
            return config
        least = max(config.security.min_counter, _HIGH_COUNTER)
        return with_tables(config, security=evolve(config.security, min_counter=least))

    def _wrap(self, router: AnyRouter) -> None:
        super()._wrap(router)
        self.victim = None
        self._distance = (0, 0)
        self._routers_known = 0
        self._hello_numbers = count()
        self._latest: dict[Address, tuple[int, int]] = {}
        """The newest message sequence number and ANSN under each originator, ours included."""
        self._met: set[tuple[int, int]] = set()
        """The numbers and ANSNs of the victim's TCs that we have answered or forged."""
        if self._authorship:
            self._borrow_certificates(self._authorship)

    def _borrow_certificates(self, authorship: "Authorship") -> None:
        """Its false TCs name the victim's certificate, and its false HELLOs its own."""
        sign, directory = authorship.sign, authorship.directory

        def sign_as_victim(message: RawMessage, source: Address | None) -> RawMessage:
            own = directory.own
            if message.type == TC and self.victim and message.originator == self.victim:
                certificate = authorship.signers.get(self.victim, own.certificate)
                directory.own = own._replace(certificate=certificate)
            signed, directory.own = sign(message, source), own
            return signed

        authorship.sign = sign_as_victim  # type: ignore[method-assign]

    def _act(self) -> None:
        routes, routers = self._captured.routes(), self._captured.reachable_routers()
        far = [((routes[a].metric, routes[a].hops), a) for a in routers if a in routes]
        # Choose a victim once the set of routers has stopped growing. The attack then makes the
        # victim seem near, so a new one must be further than the old one was when it was chosen.
        if far and len(far) <= self._routers_known and max(far)[0] > self._distance:
            self._distance, self.victim = max(far)
        self._routers_known = len(far)
        self._forge_tc()

    def _instead_of(self, message: Message) -> Iterable[Message]:
        if message.type != HELLO:
            return [message]
        # Receivers order the HELLOs of one source address by their numbers.
        hellos = [self._as_victim(message, self.victim), message] if self.victim else [message]
        return [evolve(each, sequence_number=next(self._hello_numbers) & 0xFFFF) for each in hellos]

    def _as_victim(self, hello: Message, victim: Address) -> Message:
        """Every neighbour is made an MPR, so that each advertises the false link."""
        addresses = []
        for address, tlvs in hello.addresses:
            if _SYMMETRIC_LINK in tlvs:
                tlvs = (*(tlv for tlv in tlvs if tlv.type != MPR), _CHOSEN)
            if address != victim:
                claimed = victim if address == self.profile.address else address
                addresses.append(AddressObject(claimed, tlvs))
        return evolve(hello, originator=victim, addresses=tuple(addresses))

    def _overheard(self, message: RawMessage) -> None:
        originator, number = message.originator, message.sequence_number
        if message.type != TC or originator is None or number is None:
            return
        ansns = message.values(CONT_SEQ_NUM, COMPLETE) + message.values(CONT_SEQ_NUM, INCOMPLETE)
        for value in ansns:
            heard = (number, int.from_bytes(value))
            last = self._latest.get(originator, heard)
            self._latest[originator] = (_newer(last[0], heard[0]), _newer(last[1], heard[1]))
            # Every true TC needs an answer: a later timestamp outweighs a newer ANSN.
            if self.attacking and originator == self.victim and heard not in self._met:
                self._met.add(heard)
                self._forge_tc(lead=_LEAD if is_newer(number, last[0]) else 1)

    def _forge_tc(self, lead: int = 1) -> None:
        if self.victim is None:
            return
        number, ansn = self._latest.get(self.victim, (0, 0))
        number, ansn = self._latest[self.victim] = ((number + lead) & 0xFFFF, (ansn + 1) & 0xFFFF)
        self._met.add((number, ansn))
        given = self.profile.config.router
        entries = {
            each.originator: Entry(ORIGINATOR | ROUTABLE, MINIMUM_METRIC)
            for each in self._captured.neighbor_views()
            if each.symmetric and each.originator and each.originator != self.victim
        }
        tlvs = (
            time_tlv(INTERVAL_TIME, given.tc_interval),
            time_tlv(VALIDITY_TIME, given.t_hold_time),
            Tlv(CONT_SEQ_NUM, COMPLETE, ansn.to_bytes(2)),
        )
        addresses = tuple(address_objects(entries, given.link_metric_type))
        self._send(Message(TC, IPV4, self.victim, given.tc_hop_limit, 0, number, tlvs, addresses))


def _newer(one: int, other: int) -> int:
    return one if is_newer(one, other) else other
