"""NHDP's parameters, with their defaults and constraints (RFC 6130 §5, §15)."""

from math import isnan, nan

from attrs import frozen

from rfc5444.jitter import check_jitter
from rfc5444.times import LONGEST_TIME, SHORTEST_TIME

DERIVED = nan
"""The default of a parameter that follows from the others."""


def derive(parameters: object, name: str, value: float) -> None:
    """Fill in a parameter of a frozen object under construction, unless it was given."""
    if isnan(getattr(parameters, name)):
        object.__setattr__(parameters, name, value)


def derive_pace(parameters: object, prefix: str, usual_minimum: float) -> None:
    """Fill in and check a message's minimum interval and jitters, whichever were not given."""
    minimum_name = f"{prefix}_min_interval"
    jitter_names = (f"{prefix[0]}p_maxjitter", f"{prefix[0]}t_maxjitter")
    interval = getattr(parameters, f"{prefix}_interval")
    given = [getattr(parameters, name) for name in jitter_names]
    wanted = max([usual_minimum, *(jitter for jitter in given if not isnan(jitter))])
    derive(parameters, minimum_name, min(wanted, interval))
    minimum = getattr(parameters, minimum_name)
    if not 0 <= minimum <= interval:
        raise ValueError(f"{minimum_name} must be from 0 to {prefix}_interval ({interval:g})")
    most = min((minimum or usual_minimum) / 2, interval / 4)  # RFC 5148 §5.4's SHOULDs
    derive(parameters, jitter_names[0], most)
    derive(parameters, jitter_names[1], min(most, max(interval / 50, 0.1)))
    for name in jitter_names:
        check_jitter(name, getattr(parameters, name), prefix, interval, minimum)


def check_time(name: str, seconds: float) -> None:
    """A time that is sent is rounded up to the next that RFC 5497 has, so there must be one."""
    if not SHORTEST_TIME <= seconds <= LONGEST_TIME:
        raise ValueError(f"{name} must be from 0.002 to {LONGEST_TIME:.0f} seconds")


def check_at_least(parameters: object, name: str, bound: str | float) -> None:
    least = getattr(parameters, bound) if isinstance(bound, str) else bound
    if getattr(parameters, name) < least:
        shown = f"{bound} ({least:g})" if isinstance(bound, str) else f"{least:g}"
        raise ValueError(f"{name} must be at least {shown}")


@frozen(kw_only=True)
class InterfaceParameters:
    hello_interval: float = 2.0
    hello_min_interval: float = DERIVED
    hello_moving_interval: float | None = None
    """If given, it takes the place of `hello_interval` while routers move."""
    refresh_interval: float = DERIVED
    h_hold_time: float = DERIVED
    h_max_hold_time: float = DERIVED
    l_hold_time: float = DERIVED
    hp_maxjitter: float = DERIVED
    ht_maxjitter: float = DERIVED
    hyst_accept: float = DERIVED
    hyst_reject: float = DERIVED
    initial_quality: float = DERIVED
    initial_pending: bool = False

    def __attrs_post_init__(self) -> None:
        check_time("hello_interval", self.hello_interval)
        derive_pace(self, "hello", self.hello_interval / 10)
        if self.hello_moving_interval is not None:
            check_time("hello_moving_interval", self.hello_moving_interval)
            check_at_least(self, "hello_moving_interval", "hello_min_interval")
            check_at_least(self, "hello_interval", "hello_moving_interval")
        derive(self, "refresh_interval", self.hello_interval)
        derive(self, "h_hold_time", 3 * self.refresh_interval)
        derive(self, "h_max_hold_time", max(self.h_hold_time, 12 * self.refresh_interval))
        derive(self, "l_hold_time", self.h_hold_time)
        check_at_least(self, "refresh_interval", "hello_interval")
        check_at_least(self, "h_hold_time", "refresh_interval")
        check_time("h_hold_time", self.h_hold_time)
        check_at_least(self, "h_max_hold_time", "h_hold_time")
        check_at_least(self, "l_hold_time", 0)
        self._settle_link_quality()

    def _settle_link_quality(self) -> None:
        derive(self, "hyst_reject", min(0.1, self.hyst_accept))
        derive(self, "hyst_accept", max(0.5, self.hyst_reject))
        derive(self, "initial_quality", 0.0 if self.initial_pending else 1.0)
        if not 0 <= self.hyst_reject <= self.hyst_accept <= 1:
            raise ValueError("hyst_reject and hyst_accept must be from 0 to 1, in that order")
        if not 0 <= self.initial_quality <= 1:
            raise ValueError("initial_quality must be from 0 to 1")
        if self.initial_pending and self.initial_quality >= self.hyst_accept:
            raise ValueError("with initial_pending, initial_quality must be below hyst_accept")
        if not self.initial_pending and self.initial_quality < self.hyst_reject:
            raise ValueError("initial_quality below hyst_reject needs initial_pending = true")


@frozen(kw_only=True)
class RouterParameters:
    n_hold_time: float = 6.0
    i_hold_time: float = DERIVED
    max_neighbors: int = 1024

    def __attrs_post_init__(self) -> None:
        derive(self, "i_hold_time", self.n_hold_time)
        check_at_least(self, "n_hold_time", 0)
        check_at_least(self, "i_hold_time", 0)
        check_at_least(self, "max_neighbors", 1)
