"""What a scenario may say. Each class is a table, and each attribute a key."""

from bisect import bisect_left
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, NewType

from attrs import fields_dict, frozen

from olsrv2.config.structure import shown, text
from olsrv2.config.values import READERS as CONFIG_READERS
from olsrv2.config.values import Group, Prefix, parse_bitrate
from olsrv2.protocol.parameters import check_range
from olsrv2.sim.limits import LONGEST_DURATION, MOST_ROUTERS, MOST_SAMPLES
from rfc5444.address import IPV4, family_of, is_host, is_routable
from security.identity.credentials import Credentials

Name = NewType("Name", str)
Pair = NewType("Pair", tuple[str, str])
BitRate = NewType("BitRate", float)
Settings = NewType("Settings", dict[str, Any])
Network = NewType("Network", bytes)
Behaviour = Literal[
    "honest",
    "replayer",
    "impostor",
    "link-spoofer",
    "black-hole",
    "data-dropper",
    "slanderer",
    "wormhole",
    "colluder",
    "metric-liar",
    "hijacker",
]

_MOST_HIJACKED = 1000
_MOST_RATES = 64
_MOST_FLOWS = 64
_LARGEST_CLOCK_OFFSET = 1_500_000_000  # keeps every clock within a 32-bit timestamp


def _name(value: object) -> str:
    return str(value) if type(value) is int else text(value)


def _pair(value: object) -> tuple[str, str]:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError('must be two routers, like ["r1", "r2"]')
    one, other = map(_name, value)
    if one == other:
        raise ValueError(f"must be two different routers, not {shown(one)} twice")
    return one, other


def _network(value: object) -> object:
    network = CONFIG_READERS[Prefix](value)
    assert isinstance(network, bytes)
    if family_of(network) != IPV4 or not is_routable(network):
        raise ValueError(f"must be a routable IPv4 network, not {shown(value)}")
    return network


def _settings(value: object) -> object:
    if not isinstance(value, dict):
        raise ValueError("must be a table of keys and values")
    if "interface" in value:
        raise ValueError("takes no interface: put keys such as hello_interval in its router table")
    security = value.get("security")
    for name in fields_dict(Credentials):
        if isinstance(security, dict) and name in security:
            raise ValueError(f"takes no security.{name}: the simulator issues the certificates")
    return value


READERS: dict[Any, Callable[[object], object]] = {
    Name: _name,
    Pair: _pair,
    Network: _network,
    Group: CONFIG_READERS[Group],
    BitRate: parse_bitrate,
    Settings: _settings,
}


def _check_positive(section: object, name: str) -> None:
    if (value := getattr(section, name)) is not None and value <= 0:
        raise ValueError(f"{name} must be more than 0")


@frozen(kw_only=True)
class LinkSection:
    routers: Pair
    cost: float | None = None
    loss: float | None = None
    one_way: bool = False

    def __attrs_post_init__(self) -> None:
        _check_positive(self, "cost")
        if self.loss is not None:
            check_range(self, "loss", 0, 1)


@frozen(kw_only=True)
class TopologySection:
    file: Path | None = None
    routers: int | None = None
    range: float | None = None
    link: tuple[LinkSection, ...] = ()
    loss: float = 0.0
    delay: float = 0.001
    bitrate: BitRate | None = None

    def __attrs_post_init__(self) -> None:
        if self.file and (self.routers is not None or self.range is not None):
            raise ValueError("takes either file, or routers and range, not both")
        if (self.routers is None) != (self.range is None):
            raise ValueError("needs both routers and range")
        if self.routers is not None:
            check_range(self, "routers", 1, MOST_ROUTERS)
        elif not self.file and not self.link:
            raise ValueError("needs a file, or routers and range, or [[topology.link]] tables")
        _check_positive(self, "range")
        check_range(self, "loss", 0, 1)
        check_range(self, "delay", 0, 60)


@frozen(kw_only=True)
class MovementSection:
    speed: tuple[float, ...]
    pause: float = 0.0
    step: float = 0.25

    def __attrs_post_init__(self) -> None:
        if len(self.speed) not in (1, 2) or not 0 < self.speed[0] <= self.speed[-1] <= 1:
            raise ValueError("speed must be a number or [least, most], above 0 and at most 1")
        check_range(self, "pause", 0, LONGEST_DURATION)
        if not 0.01 <= self.step <= 60:
            raise ValueError("step must be from 0.01 to 60")


@frozen(kw_only=True)
class RadioSection:
    """Every router's modem. `rates[n]` holds out to the share `reach[n]` of the range."""

    rates: tuple[BitRate, ...] = tuple(BitRate(each * 1e6) for each in (54, 24, 12, 6, 1))
    reach: tuple[float, ...] = (0.5, 0.7, 0.85, 0.95, 1.0)
    fading: float = 2.0
    report_interval: float = 1.0
    loss_delay: float = 0.5

    def __attrs_post_init__(self) -> None:
        if not 0 < len(self.rates) == len(self.reach) <= _MOST_RATES:
            raise ValueError(f"rates and reach must be equally long, with 1 to {_MOST_RATES} items")
        if not all(near < far for near, far in pairwise((0, *self.reach))) or self.reach[-1] != 1:
            raise ValueError("reach must rise from above 0, and end with 1")
        check_range(self, "fading", 0, 30)
        check_range(self, "loss_delay", 0, 60)
        if not 0.05 <= self.report_interval <= 60:
            raise ValueError("report_interval must be from 0.05 to 60")

    def rate_at(self, share: float) -> BitRate:
        """At this share of the range. Beyond the range, the lowest rate still holds."""
        return self.rates[bisect_left(self.reach, min(share, 1.0))]


@frozen(kw_only=True)
class GroupSection:
    routers: tuple[Name, ...]
    clock_offset: float | None = None
    behaviour: Behaviour | None = None
    attack_from: float | None = None
    attack_until: float | None = None
    replay_delay: float | None = None
    hijack: tuple[Network, ...] = ()
    config: Settings | None = None

    def __attrs_post_init__(self) -> None:
        if self.clock_offset is not None:
            check_range(self, "clock_offset", -_LARGEST_CLOCK_OFFSET, _LARGEST_CLOCK_OFFSET)
        if self.replay_delay is not None:
            if self.behaviour != "replayer":
                raise ValueError('replay_delay needs behaviour = "replayer"')
            check_range(self, "replay_delay", 0, 3600)
        if self.hijack and self.behaviour != "hijacker":
            raise ValueError('hijack needs behaviour = "hijacker"')
        if len(self.hijack) > _MOST_HIJACKED:
            raise ValueError(f"hijack takes at most {_MOST_HIJACKED} networks")
        for name in ("attack_from", "attack_until"):
            if getattr(self, name) is not None:
                if self.behaviour in (None, "honest"):
                    raise ValueError(f"{name} needs the behaviour of an attacker")
                check_range(self, name, 0, LONGEST_DURATION)
        if self.attack_until is not None and self.attack_until <= (self.attack_from or 0):
            raise ValueError("attack_until must be later than attack_from")


@frozen(kw_only=True)
class EventSection:
    at: float
    cut: Pair | None = None
    join: Pair | None = None
    stop: tuple[Name, ...] = ()
    start: tuple[Name, ...] = ()
    one_way: bool = False

    def __attrs_post_init__(self) -> None:
        check_range(self, "at", 0, LONGEST_DURATION)
        if sum(map(bool, (self.cut, self.join, self.stop, self.start))) != 1:
            raise ValueError("needs exactly one of cut, join, stop and start")
        if self.one_way and not (self.cut or self.join):
            raise ValueError("one_way goes only with cut or join")

    @property
    def action(self) -> str:
        return next(name for name in ("cut", "join", "stop", "start") if getattr(self, name))

    @property
    def routers(self) -> tuple[str, ...]:
        return self.cut or self.join or self.stop or self.start


@frozen(kw_only=True)
class FlowSection:
    """Multicast datagrams that some routers send, or all if none are named."""

    group: Group
    routers: tuple[Name, ...] = ()
    interval: float = 1.0
    size: int = 200
    ttl: int = 64

    def __attrs_post_init__(self) -> None:
        if family_of(self.group) != IPV4 or not is_host(self.group):
            raise ValueError("group must be one IPv4 address")
        if self.interval < 0.001:
            raise ValueError("interval must be at least 0.001")
        check_range(self, "size", 8, 1472)
        check_range(self, "ttl", 1, 255)


@frozen(kw_only=True)
class ScenarioFile:
    seed: int = 1
    duration: float = 60.0
    warmup: float = 0.0
    sample_interval: float | None = None
    topology: TopologySection
    movement: MovementSection | None = None
    radio: RadioSection | None = None
    config: Settings | None = None
    group: tuple[GroupSection, ...] = ()
    event: tuple[EventSection, ...] = ()
    multicast: tuple[FlowSection, ...] = ()

    def __attrs_post_init__(self) -> None:
        if len(self.multicast) > _MOST_FLOWS:
            raise ValueError(f"takes at most {_MOST_FLOWS} [[multicast]] tables")
        if not 0 < self.duration <= LONGEST_DURATION:
            raise ValueError(f"duration must be more than 0 and at most {LONGEST_DURATION} seconds")
        if not 0 <= self.warmup <= self.duration:
            raise ValueError(f"warmup must be from 0 to the duration ({self.duration:g})")
        least = max(self.duration / MOST_SAMPLES, 0.001)
        if self.sample_interval is not None and self.sample_interval < least:
            raise ValueError(f"sample_interval must be at least {least:g} for this duration")
        for name in ("movement", "radio"):
            if getattr(self, name) and self.topology.range is None:
                raise ValueError(
                    f"{name} needs a topology placed at random, with routers and range"
                )
