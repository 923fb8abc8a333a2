"""Members that earlier programs may use, and that our own code no longer does."""

from types import MappingProxyType

TYPE_NAMES = MappingProxyType(
    {0: "hello", 1: "tc", 224: "exchange", 225: "certificates", 226: "rating"}
)
"""For `Multiplexer.wire.type_names`. Owners now give their names to `register`."""


class MultiplexerAliases:
    last_life_ended: float | None = None
    """The guard's `previous_run_ended` has taken its place."""
