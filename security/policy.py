"""What a router signs with and what it accepts."""

from math import inf
from typing import Literal, get_args

from attrs import Factory, fields, frozen

from security.keys import Key

_SHORTEST_ICV = 4  # RFC 7182 §12.1
_HIGHEST_MIN_COUNTER = 10**15


@frozen(kw_only=True)
class Policy:
    """Times are seconds and lengths octets. Raises `ValueError` for an unsafe combination."""

    keys: tuple[Key, ...] = ()
    mode: Literal["required", "permissive", "off"] = "required"
    freshness: Literal["clock", "counter", "handshake", "none"] = "clock"
    max_hello_timestamp_diff: float = 10.0
    max_tc_timestamp_diff: float = 20.0
    min_counter: int = 0
    icv_dialect: Literal["rfc", "oonf"] = "rfc"
    # OONF takes an ICV of any other length than its own for valid, without looking at it.
    icv_length: int = Factory(
        lambda self: 64 if self.icv_dialect == "oonf" else 16, takes_self=True
    )
    min_icv_length: int = 16
    packet_icv: bool = False

    def __attrs_post_init__(self) -> None:
        for name in ("mode", "freshness", "icv_dialect"):
            choices = get_args(getattr(fields(Policy), name).type)
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} must be one of {', '.join(choices)}")
        for name in ("max_hello_timestamp_diff", "max_tc_timestamp_diff"):
            if not 0 < getattr(self, name) < inf:  # RFC 7183 §5; NaN would let any time pass
                raise ValueError(f"{name} must be more than 0, and finite")
        for name in ("icv_length", "min_icv_length"):
            if not _SHORTEST_ICV <= getattr(self, name) <= 64:
                raise ValueError(f"{name} must be from {_SHORTEST_ICV} to 64 octets")
        if self.icv_length < self.min_icv_length:
            raise ValueError(
                f"icv_length ({self.icv_length}) must be at least min_icv_length "
                f"({self.min_icv_length}), or routers set up alike would refuse each other"
            )
        for key in self.keys:
            if key.icv_length < self.min_icv_length:
                raise ValueError(
                    f"min_icv_length must be at most {key.icv_length} for {key.algorithm}"
                )
        if len({key.selector for key in self.keys}) < len(self.keys):
            raise ValueError("two keys have the same id: give each its own")
        if self.mode != "off" and not self.keys:
            raise ValueError(f'mode "{self.mode}" needs a key')
        if not self.uses_wall_clock and any(key.is_dated for key in self.keys):
            raise ValueError(
                f'freshness "{self.freshness}" cannot trust the clock, so keys cannot be dated: '
                "remove sign_from, sign_until, accept_from and accept_until, and rotate by reload"
            )
        if not 0 <= self.min_counter <= _HIGHEST_MIN_COUNTER:
            raise ValueError(f"min_counter must be from 0 to {_HIGHEST_MIN_COUNTER}")
        if self.min_counter and self.freshness != "counter":
            raise ValueError('min_counter applies only to freshness = "counter"')

    @property
    def uses_wall_clock(self) -> bool:
        return self.freshness in ("clock", "none")

    @property
    def replay_window(self) -> float:
        """For how long one flooded message can pass the timestamp check."""
        if self.mode == "off" or self.freshness == "none":
            return 0.0
        return 2 * self.max_tc_timestamp_diff + 2
