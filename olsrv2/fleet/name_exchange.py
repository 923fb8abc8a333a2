"""Sending this router's name and asking for the others', in the TCs of one family.

TCs are authenticated, and OONF and older releases relay them unchanged, so names ride on those. A
name seldom changes, so it is sent only when it is new, when it is asked for, and once an hour. A
router with nothing to advertise sends an empty TC for the purpose.

A router asks for the names that it lacks, which covers joining late, partitions and lost TCs alike.
Routers that know nothing of names never answer, so it waits longer after each request and soon
gives up. Another router's request for the same names counts as its own.
"""

from collections.abc import Callable, Sequence
from itertools import islice

from olsrv2.protocol.extensions.name_tlvs import NAMES_WANTED, Introduction, digest
from olsrv2.protocol.instance import Instance
from olsrv2.protocol.tc import Tc
from rfc5444.address import Address
from rfc5444.elements import Tlv
from rfc5444.timeline import EXPIRED, NEVER, Timeline

_COPIES_OF_NEW_NAME = 3
_MOST_LISTED = 24
_MOST_REQUESTS = 6
_REFRESH_INTERVALS = 720  # an hour, at the default tc_interval


class NameExchange:
    def __init__(
        self, timeline: Timeline, instance: Instance, heard: Callable[[Address, Introduction], None]
    ) -> None:
        self._timeline = timeline
        self._instance = instance
        self._heard = heard
        self._own: tuple[Address | None, Introduction] = (None, Introduction(b"", None))
        self._copies_left = 0
        """How many of the next TCs carry our name."""
        self._sent_at = EXPIRED
        self._send_timer = timeline.timer(self._send_name)
        self._unasked: dict[Address, None] = {}
        self._unanswered: dict[Address, None] = {}
        """Those that were asked longest ago come first."""
        self._requests = 0
        self._requested_at = EXPIRED
        self._is_request_due = False
        self._request_timer = timeline.timer(self._send_request)
        instance.advertiser.add_tlvs_from(self._tlvs)
        instance.observe_extras(self._tc_processed)

    def introduce(self, introduction: Introduction) -> None:
        own = (self._instance.local.originator, introduction)
        if own != self._own:
            self._own, self._copies_left = own, _COPIES_OF_NEW_NAME
            self._instance.schedule.announce(ask=False)

    def want(self, originator: Address) -> None:
        if not self._unasked:
            # The name may be on its way. The jitter lets one router ask on behalf of all.
            spread = min(0.2 + len(self._instance.topology.routers) / 50, 2)
            delay = self._interval * (0.3 + self._timeline.jitter(spread))
            self._request_timer.no_later_than(self._timeline.now + delay)
        self._requests = 0
        self._unanswered.pop(originator, None)
        self._unasked[originator] = None

    def stop_wanting(self, originator: Address) -> None:
        self._unasked.pop(originator, None)
        self._unanswered.pop(originator, None)

    @property
    def _interval(self) -> float:
        return self._instance.neighbors.parameters.tc_interval

    def _tc_processed(self, tc: Tc) -> None:
        if tc.extras.request is not None:  # a router has started, and our answer can carry the name
            self._copies_left = max(self._copies_left, 1)
        if tc.extras.names is None:
            return
        introduction, wanted = tc.extras.names
        # A TC that a later one has overtaken may hold a former name.
        known = self._instance.topology.routers.get(tc.originator)
        if introduction and known and known.ansn == tc.ansn:
            if tc.originator in self._unanswered and len(self._unanswered) > _MOST_LISTED:
                self._requests = 0  # asking works, and the rest have yet to get their turn
            self.stop_wanting(tc.originator)
            self._heard(tc.originator, introduction)
        if wanted is not None:
            self._request_received(wanted)

    def _request_received(self, wanted: frozenset[bytes]) -> None:
        now, ours = self._timeline.now, self._instance.local.originator
        if ours and (not wanted or digest(ours) in wanted):
            self._copies_left = max(self._copies_left, 1)
            spread = min(0.1 + len(self._instance.topology.routers) / 100, 0.5)
            at = max(now, self._sent_at + self._interval / 2)
            self._send_timer.no_later_than(at + self._timeline.jitter(spread * self._interval))
        listed = self._next_wanted()
        is_ours_too = listed and (not wanted or all(digest(each) in wanted for each in listed))
        if is_ours_too and (self._unasked or now >= self._requested_at + self._interval):
            self._count_request(listed if wanted else list(self._unasked))

    def _send_name(self) -> None:
        self._copies_left = max(self._copies_left, 1)
        self._refresh_later()
        self._instance.schedule.send_now()

    def _refresh_later(self) -> None:
        period = _REFRESH_INTERVALS * self._interval
        self._send_timer.set(self._timeline.now + period - self._timeline.jitter(period / 4))

    def _send_request(self) -> None:
        if self._unasked or self._unanswered:
            self._is_request_due = True
            self._instance.schedule.send_now()

    def _next_wanted(self) -> list[Address]:
        listed = list(islice(self._unasked, _MOST_LISTED))
        return listed + list(islice(self._unanswered, _MOST_LISTED - len(listed)))

    def _count_request(self, asked: Sequence[Address]) -> None:
        for originator in asked:
            self.stop_wanting(originator)
            self._unanswered[originator] = None
        now = self._requested_at = self._timeline.now
        wait = self._interval * 2**self._requests
        self._requests = min(self._requests + 1, _MOST_REQUESTS)
        self._is_request_due = False
        is_last = self._requests == _MOST_REQUESTS
        self._request_timer.set(NEVER if is_last else now + wait + self._timeline.jitter(wait / 2))

    def _tlvs(self, sequence_number: int) -> list[Tlv]:
        tlvs = []
        if self._copies_left:
            self._copies_left -= 1
            self._sent_at = self._timeline.now
            self._refresh_later()
            tlvs += self._own[1].tlvs()
        if self._is_request_due and (listed := self._next_wanted()):
            asks_all = len(self._unasked) > _MOST_LISTED
            tlvs.append(Tlv(NAMES_WANTED, 0, b"" if asks_all else b"".join(map(digest, listed))))
            self._count_request(list(self._unasked) if asks_all else listed)
        self._is_request_due = False
        return tlvs
