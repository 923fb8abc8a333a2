"""The configuration under `profile = "inria-2006"`: its own keys, and which others apply."""

from collections.abc import Callable
from typing import Any

from attrs import field, fields, fields_dict, frozen

from nhdp.parameters import DERIVED, check_at_least, derive
from olsrv2.config.schema import (
    Config,
    InterfaceSection,
    LinkSettings,
    MulticastSection,
    RouterSection,
    SecuritySection,
)
from olsrv2.protocol.parameters import Parameters, check_range
from rfc5444.address import IPV4, family_of, format_address

_TIMESTAMP_TOLERANCE = 15.0  # RR-5893 §3.5.3
_SHORTEST_TIME, _LONGEST_TIME = 1 / 16, 3968  # the range of the Vtime field

_SHARED = {
    *("hello_interval", "refresh_interval", "tc_interval", "max_packet_size"),
    *("name", "manet", "unicast", "router_advertisements"),
    *("max_neighbors", "max_routers", "max_topology_entries", "max_networks"),
    *("max_unauthenticated_rate", "keys", "mode", "freshness"),
    *("max_hello_timestamp_diff", "max_tc_timestamp_diff"),
}
OLSRV2_KEYS = {
    "router": {*fields_dict(Parameters), *fields_dict(LinkSettings)} - _SHARED,
    "interface": {*fields_dict(InterfaceSection)} - _SHARED,
    "network": {"source", "metric", "distance"},
    "import": {"source", "metric", "distance"},
    "kernel": {"source_specific"},
    "multicast": {*fields_dict(MulticastSection)},
    "security": {*fields_dict(SecuritySection)} - {"key"} - _SHARED,
    "security.key": {"algorithm"},
}
"""The keys that this profile refuses, by table. A new OLSRv2 key is refused unless in `_SHARED`."""


def _check_time(section: object, name: str) -> None:
    if not _SHORTEST_TIME <= getattr(section, name) <= _LONGEST_TIME:
        raise ValueError(f"{name} must be from {_SHORTEST_TIME} to {_LONGEST_TIME} seconds")


def _parameter(default: float, rule: Callable[..., None], *arguments: object) -> Any:
    """`rule(section, name, *arguments)` checks the parameter, and derives it if it is not given."""
    return field(default=default, metadata={"rule": (rule, arguments)})


def _hold_time(section: object, name: str, times: int, interval: str) -> None:
    _check_time(section, interval)
    derive(section, name, min(times * getattr(section, interval), _LONGEST_TIME))
    check_at_least(section, name, interval)
    _check_time(section, name)


def _same_as(section: object, name: str, other: str) -> None:
    derive(section, name, getattr(section, other))


@frozen(kw_only=True)
class InriaRouterSection(RouterSection):
    """The defaults are those of RFC 3626 §18 and RR-5893 §6.1.8, except where noted."""

    mid_interval: float = _parameter(DERIVED, _same_as, "tc_interval")
    hna_interval: float = _parameter(DERIVED, _same_as, "tc_interval")
    neighb_hold_time: float = DERIVED
    top_hold_time: float = _parameter(DERIVED, _hold_time, 3, "tc_interval")
    mid_hold_time: float = _parameter(DERIVED, _hold_time, 3, "mid_interval")
    hna_hold_time: float = _parameter(DERIVED, _hold_time, 3, "hna_interval")
    dup_hold_time: float = _parameter(30.0, _check_time)
    maxjitter: float = DERIVED
    willingness: int = _parameter(3, check_range, 0, 7)
    tc_redundancy: int | None = None
    mpr_coverage: int = _parameter(1, check_range, 1, 16)
    hysteresis: bool = True
    hyst_threshold_high: float = 0.8
    hyst_threshold_low: float = 0.3
    hyst_scaling: float = 0.5
    time_protocol_generation_interval: float = 60.0
    time_protocol_hold_time: float = _parameter(
        DERIVED, _hold_time, 10, "time_protocol_generation_interval"
    )
    time_protocol_max_sample: int = _parameter(10, check_range, 1, 100)
    time_protocol_max_rtt: float = _parameter(_TIMESTAMP_TOLERANCE, _check_time)
    """The report's 1 s is less than the relay jitter of three hops there and back."""

    def __attrs_post_init__(self) -> None:
        RouterSection.__attrs_post_init__(self)
        for each in fields(InriaRouterSection):
            if "rule" in each.metadata:
                rule, arguments = each.metadata["rule"]
                rule(self, each.name, *arguments)
        if not 0 <= self.hyst_threshold_low <= self.hyst_threshold_high <= 0.99:
            raise ValueError(
                "hyst_threshold_low and hyst_threshold_high must be from 0 to 0.99, in that order"
            )
        if not 0 < self.hyst_scaling <= 1:
            raise ValueError("hyst_scaling must be more than 0 and at most 1")

    def derive_from_interfaces(self, shortest_hello: float, longest_refresh: float) -> None:
        """Derive what depends on the interfaces, and set the OLSRv2 names that `Flooding` reads."""
        derive(self, "neighb_hold_time", min(3 * longest_refresh, _LONGEST_TIME))
        derive(self, "maxjitter", shortest_hello / 4)
        check_at_least(self, "neighb_hold_time", longest_refresh)
        _check_time(self, "neighb_hold_time")
        if not 0 <= self.maxjitter <= shortest_hello / 2:
            raise ValueError("maxjitter must be from 0 to half of hello_interval")
        object.__setattr__(self, "f_maxjitter", self.maxjitter)
        for name in ("rx_hold_time", "p_hold_time", "f_hold_time"):
            object.__setattr__(self, name, self.dup_hold_time)


INRIA_KEYS = {"router": fields_dict(InriaRouterSection).keys() - fields_dict(RouterSection).keys()}


@frozen(kw_only=True)
class InriaSecuritySection(SecuritySection):
    max_hello_timestamp_diff: float = _TIMESTAMP_TOLERANCE
    max_tc_timestamp_diff: float = _TIMESTAMP_TOLERANCE


@frozen(kw_only=True)
class InriaConfig(Config):
    router: InriaRouterSection = field(factory=InriaRouterSection)
    security: InriaSecuritySection

    def __attrs_post_init__(self) -> None:
        Config.__attrs_post_init__(self)
        radios = [section for section in self.interface if section.manet]
        self.router.derive_from_interfaces(
            min(section.hello_interval for section in radios),
            max(section.refresh_interval for section in radios),
        )
        if self.router.tc_redundancy is None:
            # olsrd routes over a link only if both its ends advertise it, and it cannot sign.
            redundancy = 0 if self.security.mode == "required" else 2
            object.__setattr__(self.router, "tc_redundancy", redundancy)
        check_range(self.router, "tc_redundancy", 0, 2)
        for name, addresses in {
            "router.originator": self.router.originator,
            "network.prefix": [section.prefix for section in self.network],
            "interface.unicast": [each for section in radios for each in section.unicast],
            "kernel.source": self.kernel.source or (),
        }.items():
            for address in addresses:
                if family_of(address) != IPV4:
                    raise ValueError(
                        f"{name}: {format_address(address)} does not apply to profile "
                        '"inria-2006", which is IPv4 only'
                    )

    def can_take_freshness_of(self, running: Config) -> bool:
        """All this profile's methods send the same timestamps."""
        return True
