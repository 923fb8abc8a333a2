"""Building a whole router without I/O, for the simulator and the tests.

`olsrv2.open_router` builds the same layers in the same order, each inside its trio service.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

from nhdp.protocol import Nhdp
from olsrv2.config.schema import Config
from olsrv2.profile.router import AnyRouter
from olsrv2.protocol.extensions.stored_sequences import SequenceStore
from olsrv2.protocol.routes import RouteListener
from olsrv2.stack.router import Layers, Router
from rfc5444.multiplexer import Multiplexer
from rfc5444.port import Port
from rfc5444.timeline import Timeline
from security.attaching import attach_guard

if TYPE_CHECKING:
    from security.identity.directory import RevocationStore


def make_router(
    config: Config,
    timeline: Timeline,
    transmit: Callable[[Port, bytes], None],
    on_routes: RouteListener,
    store: SequenceStore,
    counters: SequenceStore | None = None,
    revocations: "RevocationStore | None" = None,
) -> AnyRouter:
    """The router of the configuration's profile. Only `freshness = "counter"` needs `counters`."""
    if config.router.profile == "inria-2006":
        from olsrv2.inria.multiplexer import InriaMultiplexer
        from olsrv2.inria.router import InriaRouter

        return InriaRouter(config, InriaMultiplexer(timeline, transmit), on_routes, store)
    multiplexer = Multiplexer(timeline, transmit)
    guard = attach_guard(multiplexer, config.security, counters)
    layers = Layers(multiplexer, guard, Nhdp(multiplexer))
    return Router(config, layers, on_routes, store, revocations)
