"""The configuration's own kinds of value, each with the function that reads it."""

import ipaddress
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime
from typing import Any, NamedTuple, NewType

from olsrv2.config.groups import forwardable_parts, is_multicast
from olsrv2.config.structure import shown, text
from olsrv2.protocol.metric import MAXIMUM_METRIC, MINIMUM_METRIC
from rfc5444.address import (
    contains,
    format_prefix,
    host,
    is_link_local,
    is_routable,
    parse_address,
    without_host_bits,
)

HostAddress = NewType("HostAddress", bytes)
Prefix = NewType("Prefix", bytes)
Group = NewType("Group", bytes)
"""A multicast address or prefix."""
Metric = NewType("Metric", int)
LinkMetric = NewType("LinkMetric", object)
"""A `Metric`, or "dat"."""
BitRate = NewType("BitRate", object)
"""Bit/s, or "kernel"."""
FixedBitRate = NewType("FixedBitRate", float)
RouteProtocol = NewType("RouteProtocol", int)
Moment = NewType("Moment", float)
Secret = NewType("Secret", str)

# linux/rtnetlink.h
_ROUTE_PROTOCOLS = {
    "kernel": 2, "boot": 3, "static": 4, "ra": 9, "zebra": 11, "bird": 12, "dhcp": 16,
    "babel": 42, "bgp": 186, "isis": 187, "ospf": 188, "rip": 189,
}  # fmt: skip
_DLEP_PORT = 854
_MULTIPLES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}


class PrefixPattern(NamedTuple):
    """ "10.0.0.0/8" is that prefix alone; "10.0.0.0/8+" is also every longer one inside it."""

    prefix: bytes
    or_longer: bool

    def matches(self, prefix: bytes) -> bool:
        return contains(self.prefix, prefix) if self.or_longer else prefix == self.prefix


class Endpoint(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


ModemEndpoint = NewType("ModemEndpoint", Endpoint)
"""Its port may be left out."""


def _endpoint(value: object) -> Endpoint:
    match = re.fullmatch(r"(?:\[([^%]+)]|([^:]+)):([0-9]{1,5})", text(value).strip().lower())
    if match and 0 < int(match[3]) < 65536:
        host = match[1] or match[2]
        with suppress(ValueError):
            address = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)
            return Endpoint(str(address), int(match[3]))
    raise ValueError(
        f'must be an IP address and a port, like "127.0.0.1:9269" or "[::1]:9269", '
        f"not {shown(value)}"
    )


def _modem_endpoint(value: object) -> Endpoint:
    written = text(value).strip()
    bare = written.removeprefix("[").removesuffix("]")
    for form in (written, f"[{bare}]:{_DLEP_PORT}"):
        with suppress(ValueError):
            endpoint = _endpoint(form)
            address = ipaddress.ip_address(endpoint.host)
            if not (address.is_multicast or address.is_unspecified or "%" in endpoint.host):
                return endpoint
    raise ValueError(
        'must be a unicast IP address and perhaps a port, like "192.0.2.1" or "[fe80::1]:854", '
        f"not {shown(value)}" + ("; name the interface in dlep_interface" * ("%" in written))
    )


def _host_address(value: object) -> bytes:
    written = text(value).strip()
    written = written.removesuffix("/128" if ":" in written else "/32")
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


def _group(value: object) -> bytes:
    written = text(value).strip()
    try:
        is_group = is_multicast(parse_address(written)) and "%" not in written
    except ValueError:
        is_group = False
    if not is_group:
        raise ValueError(
            'must be a multicast address or prefix without a port, like "239.2.3.1", '
            f'"239.0.0.0/8" or "ff05::1:3", not {shown(value)}'
        )
    group = _prefix(value)
    if not forwardable_parts(group):
        raise ValueError(
            f"{shown(value)} is link-local, and no router may forward that: "
            "use a group in 239.0.0.0/8 or ff05::/16"
        )
    return group


def _prefix_pattern(value: object) -> PrefixPattern:
    written = text(value).strip()
    return PrefixPattern(_prefix(written.removesuffix("+")), written.endswith("+"))


def _route_protocol(value: object) -> int:
    name = value.strip().lower() if isinstance(value, str) else None
    if name in _ROUTE_PROTOCOLS:
        return _ROUTE_PROTOCOLS[name]
    if type(value) is not int or not 0 <= value <= 255:
        names = ", ".join(_ROUTE_PROTOCOLS)
        raise ValueError(f"must be a number from 0 to 255 or one of {names}, not {shown(value)}")
    return value


def _metric(value: object) -> int:
    if type(value) is not int or not MINIMUM_METRIC <= value <= MAXIMUM_METRIC:
        raise ValueError(
            f"must be a whole number from {MINIMUM_METRIC} to {MAXIMUM_METRIC}, not {shown(value)}"
        )
    return value


def _link_metric(value: object) -> object:
    if isinstance(value, str) and value.strip().lower() == "dat":
        return "dat"
    try:
        return _metric(value)
    except ValueError as error:
        raise ValueError(str(error).replace("must be", 'must be "dat" or')) from None


def parse_bitrate(value: object) -> float:
    """A number of bit/s, or text such as "54M", "1.5 Mbit/s" or "500kbps"."""
    written = str(value).strip()
    # A capital B alone means octets to some and bits to others.
    match = re.fullmatch(
        r"(\d{1,12}(?:\.\d{1,9})?) ?([kKmMgG]?)(?i:bit/s|bit|(?-i:b)/s|(?-i:b)ps|(?-i:b)|)", written
    )
    if not match or not 1 <= (rate := float(match[1]) * _MULTIPLES[match[2].lower()]) <= 1e12:
        raise ValueError(f'must be bit/s, like 250000 or "54M", not {shown(value)}')
    return rate


def _bitrate(value: object) -> object:
    if isinstance(value, str) and value.strip().lower() == "kernel":
        return "kernel"
    return parse_bitrate(value)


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
    Endpoint: _endpoint,
    ModemEndpoint: _modem_endpoint,
    Prefix: _prefix,
    Group: _group,
    PrefixPattern: _prefix_pattern,
    RouteProtocol: _route_protocol,
    Metric: _metric,
    LinkMetric: _link_metric,
    BitRate: _bitrate,
    FixedBitRate: parse_bitrate,
    Moment: _moment,
    Secret: _secret,
}
