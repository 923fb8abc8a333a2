"""Jumps in a link's packet sequence numbers. A restart makes one; a double makes many."""

from rfc5444.timeline import EXPIRED, NEVER

_JUMP = 256  # packets: more than loss explains


class Jumps:
    __slots__ = ("_number", "before_last_at", "last_at", "unbroken_since")

    def __init__(self) -> None:
        self.last_at = EXPIRED
        self.before_last_at = EXPIRED
        self.unbroken_since = NEVER
        """The last jump, or else the link's first packet."""
        self._number: int | None = None

    def packet_received(self, number: int, now: float) -> None:
        if self._number is None:
            self.unbroken_since = now
        elif (number - self._number) & 0xFFFF > _JUMP:
            self.before_last_at, self.last_at = self.last_at, now
            self.unbroken_since = now
        self._number = number
