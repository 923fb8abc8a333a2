"""Whether this machine knows the time of day after a power cut."""

from collections.abc import Iterator
from pathlib import Path

from olsrv2.config.schema import Config

# Each real-time clock has a folder here: Documentation/ABI/testing/sysfs-class-rtc in Linux.
_CLOCKS = Path("/sys/class/rtc")
_LEAST_MICROVOLTS = 1_000_000  # a coin cell has about 3 V


def clock_warnings(config: Config) -> Iterator[str]:
    given = config.security
    if given.mode == "off" or given.freshness != "clock" or has_hardware_clock():
        return
    other = "" if given.link_proofs else ', or set "handshake" on every router'
    yield (
        'security.freshness is "clock", but this machine has no hardware clock with a battery, so '
        f"after a power cut the other routers would refuse it: fit a clock or a GPS receiver{other}"
    )


def has_hardware_clock() -> bool:
    """Most drivers say nothing of their battery, and their clock is then taken to have one."""
    return any(map(_has_battery, _CLOCKS.glob("rtc[0-9]*")))


def _has_battery(clock: Path) -> bool:
    """A Raspberry Pi 5 has a clock but is sold without its battery, which rtc-rpi.c measures."""
    try:
        return int((clock / "battery_voltage").read_text()) >= _LEAST_MICROVOLTS
    except (OSError, ValueError):
        return True
