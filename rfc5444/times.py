"""Time values and Time TLVs (RFC 5497)."""

from bisect import bisect_left
from functools import lru_cache

from rfc5444.elements import Tlv
from rfc5444.raw import RawMessage
from rfc5444.refusals import Refused

INTERVAL_TIME = 0
VALIDITY_TIME = 1

_C = 1 / 1024
_TIMES: list[float] = [(1 + (code & 7) / 8) * 2 ** (code >> 3) * _C for code in range(256)]

# NHDP and OLSRv2 forbid the two outermost codes, which may stand for zero and for ever.
SHORTEST_TIME = _TIMES[1]
LONGEST_TIME = _TIMES[254]


def encode_time(seconds: float) -> int:
    """The code of the smallest time-value that is not less than `seconds` (§5)."""
    if not _TIMES[0] <= seconds <= _TIMES[-1]:
        raise ValueError(f"{seconds} s has no time-code")
    return bisect_left(_TIMES, seconds)


def decode_time(code: int) -> float:
    return _TIMES[code]


@lru_cache(maxsize=64)
def time_tlv(tlv_type: int, seconds: float) -> Tlv:
    code = encode_time(min(max(seconds, SHORTEST_TIME), LONGEST_TIME))
    return Tlv(tlv_type, 0, bytes((code,)))


def time_at(time_data: bytes, hops: int) -> float:
    """The time that <time-data> gives to a router `hops` away from the originator (§6)."""
    if len(time_data) == 1:
        return _TIMES[time_data[0]]
    distances = list(time_data[1::2])
    if len(time_data) % 2 == 0 or distances != sorted(set(distances)) or distances[-1] == 255:
        raise ValueError("a time TLV is badly formed")
    return _TIMES[time_data[2 * bisect_left(distances, hops)]]


def message_times(
    message: RawMessage, hops: int | None, invalid: type[Refused]
) -> tuple[float, float | None]:
    """A message's one validity time and, if it has one, its interval.

    Raises `invalid` for any other number of either, and where a time depends on unknown `hops`.
    """
    validities = message.values(VALIDITY_TIME)
    intervals = message.values(INTERVAL_TIME)
    if len(validities) != 1:
        raise invalid(f"{len(validities)} VALIDITY_TIME TLVs instead of one")
    if len(intervals) > 1:
        raise invalid("more than one INTERVAL_TIME TLV")
    if hops is None:  # RFC 7181 §16.3.1; RFC 5497 §2 alone would assume 255 hops
        if any(len(value) > 1 for value in validities + intervals):
            raise invalid("a time depends on the hop count, which is absent")
        hops = 0
    try:
        return time_at(validities[0], hops), time_at(intervals[0], hops) if intervals else None
    except ValueError as error:
        raise invalid(str(error)) from None
