"""Warnings that the keys are running out."""

from math import inf

from attrs import frozen

from olsrv2.profile.router import AnyRouter
from rfc5444.events import Event
from security.keys import covered_until

# Seconds left, from the most urgent. Each is said once.
_STAGES = (0, 3600, 86_400, 7 * 86_400, 30 * 86_400)
_LOOK_AGAIN = 60.0  # the wall clock may step at any time


@frozen
class KeysExpiring(Event):
    severity = "warning"
    seconds: float

    def __str__(self) -> str:
        return f"the last key expires in {_duration(self.seconds)}: add the next one"


@frozen
class KeysExpired(Event):
    severity = "error"

    def __str__(self) -> str:
        return (
            "no key is in its period, as all have expired or the clock is wrong: this "
            "router is cut off until one is, and never falls back to unsigned messages"
        )


@frozen
class KeysValidAgain(Event):
    def __str__(self) -> str:
        return "a key is in its period again"


class ExpiryWatch:
    def __init__(self, router: AnyRouter) -> None:
        self._router = router
        self._timer = router.timeline.timer(self.check)
        self._stage: int | None = None
        self._warning: Event | None = None
        router.events.describe(lambda: filter(None, [self._warning]))

    def check(self) -> None:
        policy, timeline = self._router.config.security, self._router.timeline
        left = covered_until(policy.keys, timeline.wall) - timeline.wall
        if policy.mode == "off":
            left = inf
        stage = next((stage for stage in _STAGES if left <= stage), None)
        self._warning = None if stage is None else KeysExpiring(left) if stage else KeysExpired()
        if stage != self._stage and (self._warning or self._stage == 0):
            self._router.events.emit(self._warning or KeysValidAgain())
        self._stage = stage
        if any(key.is_dated for key in policy.keys):
            self._timer.set(timeline.now + (min(left + 0.01, _LOOK_AGAIN) if left else _LOOK_AGAIN))


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"
