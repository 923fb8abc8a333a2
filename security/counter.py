"""`freshness = "counter"`: replay protection without a clock (Raffo 2005, §7.3).

Each message carries a counter that only rises. To avoid a disk write for every message, the router
stores the end of a block of values before it uses them. After a crash it starts beyond that block,
so it never repeats a value. It also stores the highest counter heard from each originator.

Messages can arrive out of order, so a counter slightly below the highest is still accepted. Unlike
in the thesis, that ends after a time, or a silent router's last messages could always be replayed.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Protocol

from rfc5444.address import Address
from rfc5444.elements import Tlv
from rfc5444.multiplexer import Arrival
from rfc5444.raw import RawMessage
from rfc5444.timeline import EXPIRED, Timeline
from security.freshness import TIMESTAMP, Freshness, SignatureCheck
from security.monotonic import Stamper, read_monotonic
from security.policy import Policy
from security.reasons import CounterBehind, Replay

_OWN = "own"
_LENGTHS = range(1, 8)

_BLOCK = 65_536
_REORDERING = 4096  # more than the parts of the largest TC

_SAVE_WITHIN = 900.0
_SAVE_NEWCOMER_WITHIN = 60.0
_RETRY_AFTER = 60.0

_MOST_ORIGINATORS = 65_536
_MOST_LINKS = 64  # for each originator

_ADVICE_STEP = 1_000_000


class CounterStore(Protocol):
    """Holds our reserved counter under "own", and each originator's under its address in hex."""

    def load(self) -> Mapping[str, int]: ...

    def save(self, numbers: Mapping[str, int]) -> bool:
        """Returns whether they will survive a power cut."""


class _Sender:
    __slots__ = ("floor", "highest", "links", "mark", "marked_at", "risen_at")

    def __init__(self, highest: int) -> None:
        self.highest = self.mark = self.floor = highest
        """Counters up to `floor` are refused. It is what `highest` was one to two windows ago."""
        self.risen_at = self.marked_at = EXPIRED
        self.links: dict[tuple[str, Address], int] | None = None
        """The last HELLO's counter on each link, since two of our radios may hear one HELLO."""

    def close_window(self, now: float, window: float) -> None:
        if now >= self.risen_at + window:
            self.floor = self.mark = self.highest
            self.marked_at = now
        elif now >= self.marked_at + window:
            self.floor, self.mark = self.mark, self.highest
            self.marked_at += window  # the counter has not risen since that time


class Counter(Freshness):
    overhead = 3 + _LENGTHS[-1]

    def __init__(self, timeline: Timeline, store: CounterStore, policy: Policy) -> None:
        """No message gets a counter until the store has saved the first reserved block."""
        self._timeline = timeline
        self._store = store
        stored = dict(store.load())
        self._used = self._reserved = max(stored.pop(_OWN, 0), policy.min_counter)
        self.previous_run_ended = self._used
        """No message from before this start has a higher counter."""
        self._senders: dict[Address, _Sender] = {}
        for name, highest in stored.items():
            with suppress(ValueError):
                self._senders[bytes.fromhex(name)] = _Sender(highest)
        self._stamper = Stamper(timeline, self._issue)
        self._timer = timeline.timer(self.save)
        self._retry_at = EXPIRED
        self.save()

    def configure(self, policy: Policy) -> None:
        self._window = policy.max_tc_timestamp_diff
        self._used = max(self._used, policy.min_counter)

    def save(self) -> None:
        """Store all that has been seen, and reserve a whole block from here."""
        reserved = self._used + _BLOCK
        seen = {address.hex(): sender.highest for address, sender in self._senders.items()}
        if not self._store.save({_OWN: reserved, **seen}):
            self._retry_at = self._timeline.now + _RETRY_AFTER
            self._timer.set(self._retry_at)
            return
        self._reserved = reserved
        self._timer.cancel()

    def stamp(self, message: RawMessage) -> Tlv | None:
        value = self._stamper.value_for(message)
        if value is None:
            return None
        return Tlv(TIMESTAMP, 0, value.to_bytes(max(4, (value.bit_length() + 7) // 8)))

    def read(self, message: RawMessage) -> int:
        return read_monotonic(message, _LENGTHS, "counter")

    def check_flooded(self, message: RawMessage, arrival: Arrival, stamp: int) -> int:
        self._admit(message.originator or arrival.source, stamp)
        return stamp

    def check_one_hop(
        self, message: RawMessage, arrival: Arrival, stamp: int, check_signature: SignatureCheck
    ) -> int:
        sender = self._admit(message.originator or arrival.source, stamp)
        links = sender.links = sender.links or {}
        link = (arrival.port.interface, arrival.source)
        last = links.get(link, 0)
        if stamp == last:
            raise Replay("HELLO was already received")
        if stamp < last:
            raise _behind(stamp, sender.highest)
        check_signature(message, arrival, stamp)
        links[link] = stamp
        if len(links) > _MOST_LINKS:
            del links[min(links, key=links.__getitem__)]
        return stamp

    def _issue(self) -> int | None:
        # Reserve the next block early, so that we can keep sending if the disk fails for a while.
        if self._used + _BLOCK // 2 >= self._reserved and self._timeline.now >= self._retry_at:
            self.save()
        if self._used >= self._reserved:
            return None
        self._used += 1
        return self._used

    def _admit(self, originator: Address, stamp: int) -> _Sender:
        now = self._timeline.now
        sender = self._senders.get(originator) or self._add(originator)
        sender.close_window(now, self._window)
        if stamp > sender.highest:  # step 4
            sender.highest = stamp
            sender.risen_at = now
            self._timer.no_later_than(now + _SAVE_WITHIN)
        elif stamp <= max(sender.floor, sender.highest - _REORDERING):  # step 3
            raise _behind(stamp, sender.highest)
        return sender

    def _add(self, originator: Address) -> _Sender:
        if len(self._senders) >= _MOST_ORIGINATORS:
            by_silence = sorted(self._senders.items(), key=lambda item: item[1].risen_at)
            self._senders = dict(by_silence[_MOST_ORIGINATORS // 8 :])
        # Save a new originator soon. After a crash, all its messages could otherwise be replayed.
        self._timer.no_later_than(self._timeline.now + _SAVE_NEWCOMER_WITHIN)
        sender = self._senders[originator] = _Sender(0)  # step 2
        return sender


def _behind(stamp: int, highest: int) -> CounterBehind:
    # The advice has a margin, because other routers may have seen a higher counter than we did.
    advice = (highest // _ADVICE_STEP + 2) * _ADVICE_STEP
    return CounterBehind(
        f"counter {stamp}, but {highest} was seen: a recording, or the originator has lost its "
        f"state and needs security.min_counter = {advice}"
    )
