"""Gaps in a link's packet sequence numbers that are too large for loss to explain.

A neighbour that restarts makes one such gap. Two neighbours with one address make many.
"""

from rfc5444.timeline import EXPIRED, NEVER

LARGEST_LOSS = 256  # in sequence numbers, of packets or of messages


class SequenceGaps:
    def __init__(self) -> None:
        self.last_at = EXPIRED
        self.before_last_at = EXPIRED
        self.unbroken_since = NEVER
        """The last gap, or else the link's first packet."""
        self._number: int | None = None

    def packet_received(self, number: int, now: float) -> None:
        if self._number is None:
            self.unbroken_since = now
        elif (number - self._number) & 0xFFFF > LARGEST_LOSS:
            self.before_last_at, self.last_at = self.last_at, now
            self.unbroken_since = now
        self._number = number
