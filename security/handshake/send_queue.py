"""The questions and answers that wait to be sent on one port, or to be flooded in one family.

We answer only routers that are proven live, so a replay gets no answer. A replay can make us ask,
so questions are limited by a token bucket. Each completed handshake returns a token.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from attrs import define

from rfc5444.timeline import EXPIRED, Timeline
from rfc5444.token_bucket import TokenBucket
from security.handshake.wire import POSITION_BITS

_BURST = 20  # messages
_MOST_ASKS = 512
_MOST_ECHOES = 8192


class Timing(NamedTuple):
    jitter: float
    gap: float
    """The pause after each message. Like the other fields, it is in seconds."""
    retry: float
    sustained: float
    """The long-run pause between messages whose questions nobody answers."""

    def times(self, factor: float) -> "Timing":
        return Timing(*(factor * seconds for seconds in self))


@define
class _Question:
    stamp: int
    tries: int
    due: float


class SendQueue:
    def __init__(
        self,
        timeline: Timeline,
        timing: Timing,
        send: Callable[[Sequence[int], Sequence[int]], int],
    ) -> None:
        """`send` takes timestamps to ask with and to echo, and returns the number of messages."""
        self._timeline = timeline
        self._timing = timing
        self._send = send
        self._timer = timeline.timer(self._run)
        self._bucket = TokenBucket(timeline, 1 / timing.sustained, _BURST)
        self._questions: dict[int, _Question] = {}
        self._echoes: dict[int, int] = {}
        self._not_before = EXPIRED

    def ask(self, stamp: int, tries: int) -> None:
        name, questions = stamp >> POSITION_BITS, self._questions
        question = questions.get(name)
        if question is None:
            if len(questions) >= _MOST_ASKS:
                del questions[next(iter(questions))]
            question = questions[name] = _Question(stamp, tries, self._timeline.now)
        question.stamp = max(question.stamp, stamp)
        question.tries = max(question.tries, tries)
        self._wake(max(question.due, self._bucket.available_at))

    def answer(self, stamp: int) -> None:
        name = stamp >> POSITION_BITS
        if len(self._echoes) < _MOST_ECHOES:
            self._echoes[name] = max(stamp, self._echoes.get(name, 0))
            self._wake(self._timeline.now)

    def mark_proven(self, name: int) -> None:
        if self._questions.pop(name, None):
            self._bucket.spend(-1)

    def _wake(self, due: float) -> None:
        soonest = max(due, self._not_before, self._timeline.now)
        # Jitter is drawn once for the whole queue. The least of many draws would be nearly zero.
        if self._timer.deadline > soonest + self._timing.jitter:
            self._timer.set(soonest + self._timeline.jitter(self._timing.jitter))

    def _run(self) -> None:
        now, timing = self._timeline.now, self._timing
        asks = self._take_questions() if self._bucket.available else []
        for stamp in asks:  # a question is an echo too
            self._echoes.pop(stamp >> POSITION_BITS, None)
        if asks or self._echoes:
            messages = self._send(asks, list(self._echoes.values()))
            self._echoes.clear()
            self._not_before = now + timing.gap * min(messages, 4)
            if asks:
                self._bucket.spend(messages)
        if dues := [each.due for each in self._questions.values() if each.tries]:
            self._wake(max(min(dues), self._bucket.available_at))

    def _take_questions(self) -> list[int]:
        now, asks = self._timeline.now, []
        for name, question in list(self._questions.items()):
            if question.due > now:
                continue
            if question.tries:
                question.tries -= 1
                question.due = now + self._timing.retry
                asks.append(question.stamp)
            else:
                del self._questions[name]
        return asks
