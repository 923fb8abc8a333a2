"""What a route leads to: a prefix, and perhaps the source prefix that packets must come from.

Without a source, a destination is just its `Address`. With one, it is the two addresses joined, so
both kinds are keys of the same tables and can never be equal. Only IPv6 has sources. The functions
of `rfc5444.address` take one address, so give them `prefix_of` a destination.
"""

from typing import TypeAlias

from rfc5444.address import IPV6, Address, format_prefix

Destination: TypeAlias = bytes

_ADDRESS = IPV6 + 1
DEFAULT_PREFIX: Address = bytes(_ADDRESS)
"""::/0"""


def make_destination(prefix: Address, source: Address | None = None) -> Destination:
    """A source of ::/0 admits every packet, so it is the same as none."""
    return prefix + source if source and source[-1] else prefix


def has_source(destination: Destination) -> bool:
    return len(destination) > _ADDRESS


def prefix_of(destination: Destination) -> Address:
    return destination[:_ADDRESS]


def source_of(destination: Destination) -> Address | None:
    return destination[_ADDRESS:] or None


def prefixes_of(destination: Destination) -> list[Address]:
    """Its prefix, and its source if it has one."""
    return list(filter(None, (prefix_of(destination), source_of(destination))))


def format_destination(destination: Destination) -> str:
    """As `ip route` writes it."""
    prefix, source = format_prefix(prefix_of(destination)), source_of(destination)
    return f"{prefix} from {format_prefix(source)}" if source else prefix
