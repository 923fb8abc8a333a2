"""The reasons for which the check layer refuses a message or a packet."""

from rfc5444.refusals import Refused


class Unsigned(Refused):
    reason = "unsigned"


class UnknownKey(Refused):
    reason = "unknown-key"


class WrongKey(Refused):
    """Also what an altered message, or a HELLO from another source address, looks like."""

    reason = "wrong-key"


class OtherDialect(Refused):
    reason = "other-dialect"


class DuplicateIcv(Refused):
    reason = "duplicate-icv"


class ShortIcv(Refused):
    reason = "short-icv"


class NoTimestamp(Refused):
    reason = "no-timestamp"


class DuplicateTimestamp(Refused):
    reason = "duplicate-timestamp"


class Stale(Refused):
    reason = "stale"


class Postdated(Refused):
    reason = "postdated"


class Replay(Refused):
    reason = "replay"


class CounterBehind(Refused):
    """A recording and a router that has lost its counter look alike."""

    reason = "counter-behind"


class NoHandshake(Refused):
    reason = "no-handshake"


class InvalidExchange(Refused):
    reason = "invalid-exchange"
