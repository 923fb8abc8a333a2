"""OLSRv2's parameters, with their defaults and constraints (RFC 7181 §5, §20)."""

from attrs import frozen

from nhdp.parameters import (
    DERIVED,
    RouterParameters,
    check_at_least,
    check_time,
    derive,
    derive_pace,
)
from rfc5444.jitter import check_jitter
from rfc5444.times import LONGEST_TIME

WILL_NEVER = 0
WILL_DEFAULT = 7
WILL_ALWAYS = 15

LONGEST_NAME = 63
"""Of a router, in octets: as much as a label of the DNS holds."""


def check_range(parameters: object, name: str, least: int, most: int) -> None:
    if not least <= getattr(parameters, name) <= most:
        raise ValueError(f"{name} must be from {least} to {most}")


@frozen(kw_only=True)
class Parameters(RouterParameters):
    tc_interval: float = 5.0
    tc_adaptive: bool = True
    tc_max_interval: float = DERIVED
    tc_min_interval: float = DERIVED
    t_hold_time: float = DERIVED
    a_hold_time: float = DERIVED
    o_hold_time: float = 30.0
    rx_hold_time: float = 30.0
    p_hold_time: float = 30.0
    f_hold_time: float = 30.0
    tp_maxjitter: float = DERIVED
    tt_maxjitter: float = DERIVED
    f_maxjitter: float = DERIVED
    tc_hop_limit: int = 255
    will_flooding: int = WILL_DEFAULT
    will_routing: int = WILL_DEFAULT
    link_metric_type: int = 0
    dat_memory_length: int = 64
    dat_refresh_interval: float = 1.0
    dat_hello_timeout_factor: float = 1.2
    dat_seqno_restart_detection: int = 256
    max_routers: int = 32_768
    max_topology_entries: int = 500_000
    max_networks: int = 20_000
    max_unauthenticated_rate: float = 5000.0

    def __attrs_post_init__(self) -> None:
        RouterParameters.__attrs_post_init__(self)
        check_time("tc_interval", self.tc_interval)
        derive_pace(self, "tc", self.tc_interval / 10)
        derive(self, "f_maxjitter", self.tt_maxjitter)
        check_jitter("f_maxjitter", self.f_maxjitter, "tc", self.tc_interval, 0)
        derive(self, "tc_max_interval", 32 * self.tc_interval)
        check_at_least(self, "tc_max_interval", "tc_interval")
        # Lengthening intervals put fewer TCs within any validity time, and each may be lost.
        intervals = 60 if self.tc_adaptive else 3
        derive(self, "t_hold_time", min(intervals * self.tc_interval, LONGEST_TIME))
        derive(self, "a_hold_time", self.t_hold_time)
        check_at_least(self, "t_hold_time", "tc_interval")
        check_at_least(self, "a_hold_time", 0)
        for name in ("t_hold_time", "o_hold_time", "rx_hold_time", "p_hold_time", "f_hold_time"):
            check_time(name, getattr(self, name))
        check_range(self, "tc_hop_limit", 2, 255)
        check_range(self, "will_flooding", WILL_NEVER, WILL_ALWAYS)
        check_range(self, "will_routing", WILL_NEVER, WILL_ALWAYS)
        check_range(self, "link_metric_type", 0, 255)
        check_range(self, "dat_memory_length", 1, 3600)  # RFC 7779 §7
        check_time("dat_refresh_interval", self.dat_refresh_interval)
        check_at_least(self, "dat_hello_timeout_factor", 1)
        check_range(self, "dat_seqno_restart_detection", 9, 32767)
        check_at_least(self, "max_routers", 1)
        check_range(self, "max_networks", 1, 100_000)
        check_at_least(self, "max_unauthenticated_rate", 1)
        check_at_least(self, "max_topology_entries", 1)
