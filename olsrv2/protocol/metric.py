"""Link metrics: their compressed form, their TLV, and the interface to what measures them."""

from collections.abc import Callable
from functools import lru_cache
from typing import Protocol

from nhdp.bases import LinkTuple
from nhdp.hello import Hello
from rfc5444.elements import Tlv, padded_value

MINIMUM_METRIC = 1
MAXIMUM_METRIC = 16_776_960

LINK_METRIC = 7
# RFC 7181 §13.3.2
INCOMING_LINK, OUTGOING_LINK, INCOMING_NEIGHBOR, OUTGOING_NEIGHBOR = 8, 4, 2, 1
KINDS = (INCOMING_LINK, OUTGOING_LINK, INCOMING_NEIGHBOR, OUTGOING_NEIGHBOR)


def encode_metric(metric: int) -> int:
    """The 12 bits of the smallest representable metric that is not less (RFC 7181 §6.2)."""
    exponent = max(0, (metric + 255).bit_length() - 9)
    return exponent << 8 | ((metric + 255) >> exponent) - 256


def decode_metric(code: int) -> int:
    return ((257 + (code & 0xFF)) << (code >> 8 & 0x0F)) - 256


@lru_cache(maxsize=256)  # a meter asks at every HELLO, and nearly always the same
def representable(metric: float) -> int:
    return decode_metric(encode_metric(round(min(max(metric, MINIMUM_METRIC), MAXIMUM_METRIC))))


@lru_cache(maxsize=256)
def metric_tlvs(metric_type: int, *metrics: tuple[int, int | None]) -> tuple[Tlv, ...]:
    """LINK_METRIC TLVs for (kind, metric) pairs. Kinds with the same metric share one."""
    kinds_of: dict[int, int] = {}
    for kind, metric in metrics:
        if metric is not None:
            kinds_of[metric] = kinds_of.get(metric, 0) | kind
    return tuple(
        Tlv(LINK_METRIC, metric_type, (kinds << 12 | encode_metric(metric)).to_bytes(2))
        for metric, kinds in kinds_of.items()
    )


def read_metric(value: bytes) -> tuple[int, int]:
    """The kinds and the metric in a LINK_METRIC value."""
    number = padded_value(value, 2)
    return number >> 12, decode_metric(number)


class LinkMeter:
    """The process that sets one link's L_in_metric (RFC 7181 §8.1). This one never changes it."""

    least_for_flooding = 0
    """In choosing flooding MPRs on this link's interface, lesser metrics count as this one."""

    def __init__(self, metric: float) -> None:
        self.metric = representable(metric)

    def hello_received(self, hello: Hello) -> None:
        pass

    def packet_received(self, sequence_number: int | None) -> None:
        """Called after the packet's messages, and only if one of them was acceptable."""

    def stop(self) -> None:
        pass


class MeterFactory(Protocol):
    def __call__(
        self, link: LinkTuple, hello: Hello, old: LinkMeter | None, changed: Callable[[], None]
    ) -> LinkMeter:
        """The meter for a link: `old` if that still suits. It calls `changed` on a new metric."""
