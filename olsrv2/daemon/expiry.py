"""Warnings that the keys are running out."""

import logging
from math import inf

from olsrv2.profile.router import AnyRouter
from security.keys import covered_until

log = logging.getLogger(__name__)

# Seconds left, from the most urgent. Each is said once.
_STAGES = (0, 3600, 86_400, 7 * 86_400, 30 * 86_400)
_LOOK_AGAIN = 60.0  # the wall clock may step at any time


class ExpiryWatch:
    def __init__(self, router: AnyRouter) -> None:
        self._router = router
        self._timer = router.timeline.timer(self.check)
        self._stage: int | None = None

    def check(self) -> None:
        policy, timeline = self._router.config.security, self._router.timeline
        left = covered_until(policy.keys, timeline.wall) - timeline.wall
        if policy.mode == "off":
            left = inf
        stage = next((stage for stage in _STAGES if left <= stage), None)
        if stage != self._stage:
            if stage == 0:
                log.error(
                    "no key is in its period, as all have expired or the clock is wrong: this "
                    "router is cut off until one is, and never falls back to unsigned messages"
                )
            elif stage:
                log.warning("the last key expires in %s: add the next one", _duration(left))
            elif self._stage == 0:
                log.info("a key is in its period again")
        self._stage = stage
        if any(key.is_dated for key in policy.keys):
            self._timer.set(timeline.now + (min(left + 0.01, _LOOK_AGAIN) if left else _LOOK_AGAIN))


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"
