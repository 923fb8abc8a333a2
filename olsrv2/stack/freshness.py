"""Joining the freshness methods that need no clock to OLSRv2. Imported only if one is chosen."""

from collections.abc import Callable, Hashable
from math import inf
from typing import NamedTuple

from olsrv2.errors import Failure
from olsrv2.protocol.core import Olsrv2
from olsrv2.protocol.sequence import SequenceStore
from rfc5444.address import Address
from rfc5444.multiplexer import Arrival, Multiplexer
from rfc5444.raw import RawMessage
from security.freshness import Freshness
from security.policy import Policy


class Method(NamedTuple):
    freshness: Freshness
    save: Callable[[], object]
    """For a clean stop."""


def attach_method(
    policy: Policy, multiplexer: Multiplexer, olsrv2: Olsrv2, counters: SequenceStore | None
) -> Method:
    if policy.freshness == "handshake":
        from security.handshake.method import Handshake

        multiplexer.last_life_ended = -inf  # an earlier life can echo nothing of this one
        return Method(Handshake(multiplexer, _Routing(multiplexer, olsrv2)), lambda: None)

    from security.counter import Counter

    if counters is None:
        raise Failure('freshness "counter" needs somewhere to store the counter')
    counter = Counter(multiplexer.timeline, counters, policy)
    multiplexer.last_life_ended = counter.last_life_ended
    for instance in olsrv2.instances.values():
        instance.topology.timestamps_are_counters = True
    return Method(counter, counter.save)


class _Routing:
    def __init__(self, multiplexer: Multiplexer, olsrv2: Olsrv2) -> None:
        self._counters = multiplexer.counters
        self._olsrv2 = olsrv2

    def originator(self, family: int) -> Address | None:
        return self._olsrv2.instances[family].local.originator

    def forward(self, signature: Hashable, message: RawMessage, arrival: Arrival) -> bool:
        flooding, before = self._olsrv2.flooding, self._counters["messages_relayed"]
        if message.address_length in self._olsrv2.instances:
            if not flooding.was_processed(signature):
                flooding.mark_processed(signature)
            flooding.consider_forwarding(signature, message, arrival)
        return self._counters["messages_relayed"] > before

    def speak_again(self) -> None:
        for instance in self._olsrv2.instances.values():
            instance.advertiser.speak_again(len(instance.topology.routers))
