"""Putting a check layer on a multiplexer, with the freshness method that its policy names."""

from typing import TYPE_CHECKING

from rfc5444.multiplexer import Multiplexer
from security.freshness import Freshness
from security.layer import SecurityLayer
from security.policy import Policy

if TYPE_CHECKING:
    from security.counter import CounterStore


def attach_guard(
    multiplexer: Multiplexer, policy: Policy, counters: "CounterStore | None" = None
) -> SecurityLayer:
    method = _method(multiplexer, policy, counters)
    layer = SecurityLayer(multiplexer.timeline, policy, method, _events=multiplexer.events)
    apply_policy(multiplexer, layer, policy)
    return layer


def apply_policy(multiplexer: Multiplexer, layer: SecurityLayer, policy: Policy) -> None:
    layer.set_policy(policy)
    multiplexer.guard = None if policy.mode == "off" else layer
    multiplexer.longest_wait = longest_wait(policy)


def longest_wait(policy: Policy) -> float:
    """How long a packet may wait in the socket. A longer wait could make its timestamp stale."""
    return policy.max_hello_timestamp_diff / 2


def _method(
    multiplexer: Multiplexer, policy: Policy, counters: "CounterStore | None"
) -> Freshness | None:
    """Returns None for the wall-clock methods. The others are imported here, to save memory."""
    if policy.freshness == "handshake":
        from security.handshake.method import Handshake

        return Handshake(multiplexer)
    if policy.freshness == "counter":
        from security.counter import Counter

        if counters is None:
            raise ValueError('freshness "counter" needs somewhere to store the counter')
        return Counter(multiplexer.timeline, counters, policy)
    return None
