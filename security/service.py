"""The check layer's trio service."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from typing import TYPE_CHECKING

from rfc5444.multiplexer import Multiplexer
from rfc5444.service import LayerService, driver_of, layer_above
from security.attaching import apply_policy, attach_guard
from security.layer import SecurityLayer
from security.policy import Policy

if TYPE_CHECKING:
    from security.counter import CounterStore


@asynccontextmanager
async def open_guard(
    multiplexer: LayerService[Multiplexer], policy: Policy, counters: "CounterStore | None" = None
) -> AsyncIterator[LayerService[SecurityLayer]]:
    """Sign all that the multiplexer sends, and let it deliver only what the policy accepts.

    Only `freshness="counter"` needs `counters`, which keeps a mapping across restarts with its
    methods `load()` and `save(mapping)`.
    """
    below = driver_of(multiplexer).carrier
    if below.guard:
        raise ValueError("the multiplexer already has a guard")
    build = partial(attach_guard, policy=policy, counters=counters)
    with layer_above(multiplexer, build) as service:
        try:
            yield service
        finally:
            with service.step() as layer:
                layer.save_state()
                # Its timers outlive it, and only when it is off do they send nothing.
                apply_policy(below, layer, Policy(mode="off", freshness=layer.policy.freshness))
                # What was queued under the guard must not leave unsigned.
                for port in below.ports.values():
                    port.waiting.clear()
