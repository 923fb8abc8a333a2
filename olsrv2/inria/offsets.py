"""What is known of one peer's clock: the Time Protocol Tuple (RR-5893 §6.1.3).

An offset here is the peer's wall clock less our *monotonic* one, so a step of our own wall clock
spoils nothing that we know. A message cannot arrive before it is made, so each gives a lower
bound; the peer's own lower bound on our clock gives the upper one.
"""

from collections import deque
from math import inf

from attrs import define

from olsrv2.inria.time_format import wrapped
from rfc5444.timeline import EXPIRED, Timer

# Clocks drift, so bounds taken minutes apart may cross by a little without either being false.
DRIFT = 1.0


@define(eq=False)
class PeerClock:
    timer: Timer
    samples: deque[tuple[float, float]]
    """T_offset_lower_bound_list: each bound with its expiry. Only proven messages add to it."""
    last_time: int
    """T_peer_last_time."""
    greatest_time: int
    """The greatest generation time of all its messages, proven or not."""
    greatest_at: float = EXPIRED
    proof: tuple[float, int] | None = None
    """When we sent the time that its last proven message echoed, and that message's number."""
    lower: float = -inf
    upper: float = inf
    lists_us: bool = True
    """False from the first part of a message until the part that has our address."""

    def bounds(self, now: float) -> tuple[float, float]:
        if self.samples and self.samples[0][1] <= now:
            self._keep([sample for sample in self.samples if sample[1] > now])
        return self.lower, self.upper

    def is_settled(self, now: float, max_rtt: float) -> bool:
        """§6.1.7."""
        lower, upper = self.bounds(now)
        return upper - lower <= max_rtt

    def add(self, lower: float, ceiling: float, upper: float | None, expires: float) -> None:
        """§6.1.5 steps 8 and 9. `ceiling` is the upper bound that the echo itself proves.

        The new lower bound is certain. Older bounds that contradict the new ones are dropped, since
        they date from before one of the clocks stepped.
        """
        if upper is not None:
            self.upper = lower + wrapped(upper - lower)
        if lower > self.upper + DRIFT:
            self.upper = inf
        limit = min(ceiling, self.upper) + DRIFT
        self._keep([*(sample for sample in self.samples if sample[0] <= limit), (lower, expires)])

    def _keep(self, samples: list[tuple[float, float]]) -> None:
        self.samples = deque(samples, self.samples.maxlen)
        # We take the greatest bound. The report takes the least, which any delay would lower.
        self.lower = max((bound for bound, _ in self.samples), default=-inf)
