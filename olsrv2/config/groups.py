"""Multicast groups, and which of them may leave their link (RFC 6621 §5, rule 3)."""

from rfc5444.address import Address, contains, family_of, overlaps, parse_address

_MULTICAST = (parse_address("224.0.0.0/4"), parse_address("ff00::/8"))
_LINK_LOCAL = (
    parse_address("224.0.0.0/24"),  # RFC 5771 §4
    # RFC 4291 §2.7: the scopes up to link-local, with any flags.
    *(parse_address(f"ff{flags:x}{scope}::/16") for flags in range(16) for scope in (0, 1, 2)),
)


def is_multicast(prefix: Address) -> bool:
    return any(contains(block, prefix) for block in _MULTICAST)


def forwardable_parts(prefix: Address) -> list[Address]:
    """Prefixes that together cover all of this one but its link-local groups."""
    excluded = [block for block in _LINK_LOCAL if overlaps(block, prefix)]
    if not excluded:
        return [prefix]
    if contains(excluded[0], prefix):
        return []
    size, length = family_of(prefix), prefix[-1] + 1
    upper = (int.from_bytes(prefix[:-1]) | 1 << 8 * size - length).to_bytes(size)
    halves = (octets + bytes((length,)) for octets in (prefix[:-1], upper))
    return [part for half in halves for part in forwardable_parts(half)]
