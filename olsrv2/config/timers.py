"""Default timers that depend on the rest of a configuration: for movement, and for slow radios."""

from math import inf

from olsrv2.config.document import Table
from olsrv2.config.values import parse_bitrate

DEFAULT_SHARE = 0.05
DEFAULT_BITRATE = 1e6

_MOVING_INTERVAL = 0.5625  # a time that RFC 5497 can send
_HELLO_TIMERS = {
    *("hello_interval", "hello_min_interval", "refresh_interval"),
    *("h_hold_time", "h_max_hold_time", "hp_maxjitter", "ht_maxjitter"),
}

# At this rate the usual timers take a quarter of the default share, and jitters last ten frames.
_USUAL_BITRATE = 100_000
_MOST_STRETCH = 100


def quicken_for_movement(table: Table) -> None:
    """Only where the operator has left the HELLO timers to us, and the radio has air to spare."""
    for interface in table["interface"]:
        is_open = isinstance(interface, dict) and _HELLO_TIMERS.isdisjoint(interface)
        if is_open and _usable_bitrate(interface) >= DEFAULT_BITRATE:
            interface.setdefault("hello_moving_interval", _MOVING_INTERVAL)


def stretch_timers(table: Table) -> None:
    """For slow radios, fill in what is left open. The other timers follow from these."""
    slowest = 1.0
    for interface in table["interface"]:
        if isinstance(interface, dict) and (stretch := _stretch(interface)) > 1:
            interface.setdefault("hello_interval", 2 * stretch)
            slowest = max(slowest, stretch)
    if slowest == 1:
        return
    defaults = {
        "router": {"tc_interval": 5, "n_hold_time": 6, "p_hold_time": 30},
        "security": {"max_tc_timestamp_diff": 20},  # a TC waits longer at every hop
    }
    security = table.get("security")
    if isinstance(security, dict) and security.get("freshness") == "handshake":
        defaults["security"]["max_hello_timestamp_diff"] = 10  # a round trip must fit in it
    for name, seconds in defaults.items():
        if isinstance(given := table.get(name, {}), dict):
            table[name] = {key: value * slowest for key, value in seconds.items()} | given


def _stretch(interface: Table) -> float:
    return _USUAL_BITRATE / max(_usable_bitrate(interface), _USUAL_BITRATE / _MOST_STRETCH)


def _usable_bitrate(interface: Table) -> float:
    """A radio with less than the default `control_share` counts as that much slower."""
    try:
        bitrate = parse_bitrate(interface["bitrate"])
        share = float(interface.get("control_share", 1))
    except (KeyError, ValueError, TypeError, ArithmeticError):
        return inf  # not given, "kernel", or wrong in a way that is about to be reported
    return bitrate * min(1.0, share / DEFAULT_SHARE) if share > 0 else inf
