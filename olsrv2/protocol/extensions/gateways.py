"""Choosing among the gateways to one network, without swinging between near equals.

Each swing breaks the connections that a gateway translates. So a choice stands while the best
gateway is only a little better, until that one has been the best for a good while; for a tenth
or less, it stands for good. A gateway that was away briefly does not count as new when it returns.

"A little" is less than our first hop costs. The next router is then still nearer to some gateway
than we are to any, whatever it chooses, so routers that each hold on cannot form a loop.
"""

from collections.abc import Callable, Mapping

from attrs import define

from olsrv2.protocol.paths import split_label
from rfc5444.address import Address
from rfc5444.timeline import Timeline, Timer

_LEARNING_TIME = 10.0  # after a gateway appears, what we know of the paths to it still improves
_HOLD_TIME = 120.0
_MEMORY = 600.0  # of the other gateways, once only one is left
_NEGLIGIBLE = 0.1  # of the path's metric


@define
class _Choice:
    gateway: Address
    known: frozenset[Address]
    learning_until: float
    review: Timer
    worse_since: float | None = None
    alone_since: float | None = None


class Gateways:
    def __init__(self, timeline: Timeline, review: Callable[[Address], None]) -> None:
        self._timeline = timeline
        self._review = review
        self._choices: dict[Address, _Choice] = {}

    def choose(
        self, network: Address, offers: Mapping[Address, int], first_hop_metrics: Mapping[int, int]
    ) -> int | None:
        """Takes the label of the path through each gateway, and returns one of them."""
        if len(offers) < 2:
            if network in self._choices:
                self._without_alternative(network, next(iter(offers), None))
            return min(offers.values(), default=None)
        now = self._timeline.now
        best = min(offers, key=lambda gateway: (offers[gateway], gateway))
        choice = self._choices.get(network)
        if choice is None:
            timer = self._timeline.timer(lambda: self._review(network))
            choice = self._choices[network] = _Choice(best, frozenset(), now, timer)
        if not offers.keys() <= choice.known:
            choice.learning_until = now + _LEARNING_TIME
        choice.known = frozenset(offers)
        choice.alone_since = None
        if choice.gateway in offers and choice.gateway != best and now >= choice.learning_until:
            metric, _, first_hop = split_label(offers[choice.gateway])
            margin = min(first_hop_metrics[first_hop] / 2, metric / 3)
            since = now if choice.worse_since is None else choice.worse_since
            excess = metric - split_label(offers[best])[0]
            if excess < min(margin, _NEGLIGIBLE * metric):
                best = choice.gateway
            elif excess < margin and now < since + _HOLD_TIME:
                choice.worse_since = since
                choice.review.set(since + _HOLD_TIME)
                return offers[choice.gateway]
        choice.gateway = best
        choice.worse_since = None
        choice.review.cancel()
        return offers[best]

    def _without_alternative(self, network: Address, gateway: Address | None) -> None:
        choice, now = self._choices[network], self._timeline.now
        if choice.alone_since is None:
            choice.alone_since = now
        if gateway is None or now >= choice.alone_since + _MEMORY:
            self._choices.pop(network).review.cancel()
        else:
            choice.gateway, choice.worse_since = gateway, None
            choice.review.set(choice.alone_since + _MEMORY)
