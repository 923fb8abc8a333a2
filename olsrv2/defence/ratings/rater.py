"""Rating how well neighbours relay our TCs, for one address family (CSS-OLSR).

There are three sources of evidence: the relays that we overhear (`watchdog`), reports of the path
that a TC took (`tracing`), and warnings from neighbours. They feed the ratings in `table`.
Depending on the mode, a badly rated neighbour is reported, avoided, or has fewer of its own TCs
relayed.
"""

from collections.abc import Callable, Iterator

from olsrv2.defence.ratings.context import RatingContext
from olsrv2.defence.ratings.table import BEST, RatingTable
from olsrv2.defence.ratings.tracing import Tracing
from olsrv2.defence.ratings.watchdog import Watchdog
from olsrv2.defence.ratings.wire import PATH, WARNING, WATCHED, InvalidRating, Path, read_path
from olsrv2.profile.views import RatingView
from olsrv2.protocol.core import Olsrv2
from olsrv2.protocol.flooding import Signature
from rfc5444.address import Address, family_of, format_address
from rfc5444.multiplexer import Arrival
from rfc5444.raw import RawMessage
from security.identity.certificates import Certificate
from security.identity.wire import unpack_serials

_MOST_ACCUSED = 64
_OVERHEARD_PATHS_EVERY = 4  # TC intervals
_RELAYS_SPREAD = 0.15  # of a TC interval


class Rater:
    def __init__(self, context: RatingContext, olsrv2: Olsrv2, warn: Callable[[str], None]) -> None:
        family = context.family
        instance = olsrv2.instances[family]
        self._context = context
        self._timeline = context.timeline
        self._signers = context.authorship.signers
        self._certificates = context.certificates
        self._neighbors = context.neighbors
        self._local = instance.local
        self._flooding = olsrv2.flooding
        self._warn = warn
        self._mode = "report"
        self._table = RatingTable(self._timeline, self._certificates)
        self._bad: set[str] = set()
        self._tracing = Tracing(context, lambda: len(olsrv2.shortest_paths(family).labels))
        self._watchdog = Watchdog(context, instance.schedule, self._table, self._review)
        instance.advertiser.add_tlvs_from(self._watchdog.tlvs_for)
        instance.neighbors.avoid_if(self._avoids)

    def set_mode(self, mode: str) -> None:
        self._mode = mode
        self._watchdog.may_be_throttled = mode == "throttle"
        self._neighbors.review_avoided()

    def _avoids(self, originator: Address) -> bool:
        signer = self._signers.get(originator)
        return self._mode == "avoid" and signer is not None and signer.name in self._bad

    def may_relay(self, originator: Address) -> bool:
        """Table 2."""
        signer = self._signers.get(originator) if self._mode == "throttle" else None
        rating = self._table.ratings.get(signer.name) if signer else None
        if rating is None or self._timeline.random.random() < rating.relay_probability:
            return True
        self._context.counters["messages_throttled"] += 1
        return False

    def views(self) -> Iterator[RatingView]:
        neighbors = {
            self._certificates[serial].name: entry
            for serial, entry in self._context.by_serial().items()
        }
        for name, rating in self._table.ratings.items():
            certificate, entry = self._table.certificates[name], neighbors.get(name)
            address = entry.state.originator if entry else self._address_of(certificate)
            yield RatingView(
                address=address,
                name=certificate.name,
                is_neighbor=entry is not None,
                primary=rating.primary,
                secondary=rating.secondary,
                category=rating.category.name,
                bad=rating.bad,
                avoided=rating.bad and self._mode == "avoid",
                relay_probability=rating.relay_probability if self._mode == "throttle" else 1.0,
                silences=rating.silences,
                accusers=len(rating.warnings),
            )

    def tc_received(self, signature: Signature, message: RawMessage, arrival: Arrival) -> None:
        """Called for every copy of every TC, including our own."""
        context, originator, watched = self._context, message.originator, message.values(WATCHED)
        if not watched or originator is None:
            return
        if originator == self._local.originator:
            self._watchdog.overheard(message, arrival)
        elif signer := self._signers.get(originator):
            is_neighbor = context.neighbors.has_originator(originator)
            if is_neighbor and context.own_serial in unpack_serials(watched[0]):
                # An MPR relays at once. Other relays get jitter, or they would collide at the
                # sender.
                self._flooding.consider_forwarding(signature, message, arrival)
                wait = self._timeline.jitter(_RELAYS_SPREAD * context.parameters.tc_interval)
                self._flooding.relay_unasked(signature, message, arrival, wait)
            self._tracing.copy_received(signer.serial, message, arrival)

    def rating_received(self, message: RawMessage, sender: Certificate) -> None:
        for value in message.values(WARNING)[:1]:
            self._warning_received(sender.serial, unpack_serials(value)[:_MOST_ACCUSED])
        for value in message.values(PATH)[:1]:
            path = read_path(value)
            if path.hops[0].serial != sender.serial:
                raise InvalidRating(f"{sender} reports a path that does not end with it")
            if path.addressee == path.origin:
                self._path_completed(path)
            elif path.addressee == self._context.own_serial:
                self._tracing.pass_on(path)  # Algorithm 1, line 20

    def _warning_received(self, accuser: int, accused: list[int]) -> None:
        context = self._context
        neighbors = context.by_serial()
        if accuser not in neighbors:
            return
        for serial in dict.fromkeys(accused):
            if serial == context.own_serial:
                self._table.enter(accuser).accused_us_at = self._timeline.now
            elif serial != accuser and self._is_announced_by(accuser, serial):
                self._table.enter(serial).warned_by(self._certificates[accuser].name)
                if serial in neighbors:
                    self._watchdog.probe_soon()

    def _path_completed(self, path: Path) -> None:
        """Algorithm 1. For line 18, the relay's other neighbours overhear the same report."""
        context, now = self._context, self._timeline.now
        relay = path.hops[0].serial
        if len(path.hops) < 2 or relay not in context.by_serial():
            return
        rating, witness = self._table.enter(relay), path.hops[1].serial
        is_ours = path.origin == context.own_serial
        if is_ours:  # line 3, and one report for each TC
            is_due = self._watchdog.is_recent(path.sequence_number)
            is_due &= rating.traced_at < rating.watched_at
        else:  # relaying for others does not excuse dropping our TCs
            pause = _OVERHEARD_PATHS_EVERY * context.parameters.tc_interval
            is_due = not rating.silences and rating.primary < BEST
            is_due &= now > rating.traced_at + pause
        if not is_due or witness not in self._certificates:
            return
        rating.traced_at = now
        is_signed = witness not in (relay, path.origin) and self._tracing.is_signed(path, 1)
        consistent = is_signed and self._is_announced_by(relay, witness)  # line 4
        if consistent and is_ours:
            self._watchdog.witnessed(relay, path.sequence_number)
        if consistent or is_ours:  # a false report can count only once for each TC of ours
            rating.traced(consistent=consistent)
            self._review()

    def _is_announced_by(self, neighbor: int, other: int) -> bool:
        """Whether the HELLOs of a symmetric neighbour list another router as symmetric."""
        if other == self._context.own_serial:  # we are no 2-hop neighbour of our own
            return True
        links = self._context.by_serial()[neighbor].links
        certificate = self._certificates.get(other)
        addresses = certificate.addresses if certificate else ()
        return any(address in link.two_hops for link, _ in links for address in addresses)

    def _review(self) -> None:
        table = self._table
        table.forget_old()
        bad = {name for name, rating in table.ratings.items() if rating.bad}
        if bad == self._bad:
            return
        for name in sorted((bad ^ self._bad) & table.ratings.keys()):
            certificate = table.certificates[name]
            verdict = "does not relay our TCs" if name in bad else "relays our TCs again"
            address = format_address(self._address_of(certificate))
            self._warn(f"neighbour {address}, {certificate}, {verdict}")
        self._bad = bad
        self._neighbors.review_avoided()

    def _address_of(self, certificate: Certificate) -> Address:
        """Its originator address if we have heard that, and in this family if it has one."""
        family = self._context.family
        return min(
            certificate.addresses, key=lambda a: (family_of(a) != family, a not in self._signers, a)
        )
