"""The configuration's own kinds of value, each with the function that reads it."""

import ipaddress
from collections.abc import Callable
from datetime import UTC, date, datetime
from typing import Any, NewType

from olsrv2.config.structure import shown, text
from olsrv2.protocol.local import is_routable
from olsrv2.protocol.metric import MAXIMUM_METRIC, MINIMUM_METRIC
from rfc5444.address import (
    format_prefix,
    host,
    is_link_local,
    parse_address,
    without_host_bits,
)

HostAddress = NewType("HostAddress", bytes)
Prefix = NewType("Prefix", bytes)
Metric = NewType("Metric", int)
Moment = NewType("Moment", float)
Secret = NewType("Secret", str)


def _host_address(value: object) -> bytes:
    written = text(value).strip()
    try:
        address = host(ipaddress.ip_address(written).packed)
    except ValueError:
        raise ValueError(
            f"must be an IP address with no prefix length, not {shown(value)}"
        ) from None
    if not is_routable(address) and not is_link_local(address):
        raise ValueError(f"must be a unicast address that others can use, not {shown(value)}")
    return address


def _prefix(value: object) -> bytes:
    written = text(value).strip()
    try:
        prefix = parse_address(written)
    except ValueError:
        raise ValueError(f'must be a prefix like "192.168.7.0/24", not {shown(value)}') from None
    if (network := without_host_bits(prefix)) != prefix:
        raise ValueError(f"{shown(value)} has host bits; did you mean {format_prefix(network)}?")
    return prefix


def _metric(value: object) -> int:
    if type(value) is not int or not MINIMUM_METRIC <= value <= MAXIMUM_METRIC:
        raise ValueError(
            f"must be a whole number from {MINIMUM_METRIC} to {MAXIMUM_METRIC}, not {shown(value)}"
        )
    return value


def _moment(value: object) -> float:
    """Without an offset it is UTC, so that one file means the same on every router."""
    if not isinstance(value, date):
        raise ValueError(f"must be a date-time like 2027-01-31T12:00:00Z, not {shown(value)}")
    moment = value if isinstance(value, datetime) else datetime(value.year, value.month, value.day)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _secret(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("must be in quotes")
    return value


READERS: dict[Any, Callable[[object], object]] = {
    HostAddress: _host_address,
    Prefix: _prefix,
    Metric: _metric,
    Moment: _moment,
    Secret: _secret,
}
