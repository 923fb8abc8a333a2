"""Source-specific routes in a TC, in the form that OONF gave them. RFC 7181 has none.

They use type extensions of the GATEWAY TLV. A router that does not know those finds an address with
a metric and no meaning, and passes over it.
"""

from collections.abc import Callable, Iterator, Sequence

from olsrv2.protocol.destination import (
    DEFAULT_PREFIX,
    Destination,
    make_destination,
    prefix_of,
    source_of,
)
from rfc5444.address import IPV6, Address, family_of, is_routable, without_host_bits
from rfc5444.elements import Tlv

FORWARDS_BY_SOURCE = Tlv(7, 2)
"""A Message TLV: the originator takes a packet's source into account when it forwards."""

# Type extensions of GATEWAY.
TO_ADDRESS = 1
"""The address is the destination, and a SOURCE_PREFIX TLV has the source."""
FROM_ADDRESS = 2
"""The address is the source, and the destination is ::/0."""

SOURCE_PREFIX = 224
"""An Address Block TLV: a prefix length, and as many octets as that length needs."""


def read_source_prefix(value: bytes) -> Address | None:
    if not value or not value[0] <= 8 * (len(value) - 1) <= 8 * IPV6:
        return None
    return without_host_bits(value[1:].ljust(IPV6, b"\0") + value[:1])


def read_destinations(address: Address, ext: int, tlvs: Sequence[Tlv]) -> Iterator[Destination]:
    """What a GATEWAY TLV with this extension announces, given all the TLVs of its address.

    One without a usable source is skipped. To take it for a plain route, which other routers do
    not, could make a loop.
    """
    if family_of(address) != IPV6:
        return
    pairs: list[tuple[Address, Address | None]] = []
    if ext == FROM_ADDRESS:
        pairs = [(DEFAULT_PREFIX, address)]
    elif ext == TO_ADDRESS:
        values = (tlv.value for tlv in tlvs if tlv.type == SOURCE_PREFIX and not tlv.ext)
        pairs = [(address, read_source_prefix(value)) for value in values]
    for prefix, source in pairs:
        if source and source[-1] and is_routable(source):
            yield make_destination(prefix, source)


def written_form(
    destination: Destination, has_other_metric: Callable[[Address], bool]
) -> tuple[Address, int, tuple[Tlv, ...]]:
    """The address to list, the extension of its GATEWAY TLV, and any further TLV.

    A TC that gives one address two metrics is invalid (RFC 7181 §16.3.1). A default route can be
    written in either form, so it avoids an address that is also listed with another metric.
    """
    prefix, source = prefix_of(destination), source_of(destination)
    assert source
    if prefix == DEFAULT_PREFIX and (not has_other_metric(source) or has_other_metric(prefix)):
        return source, FROM_ADDRESS, ()
    value = source[-1:] + source[: (source[-1] + 7) // 8]
    return prefix, TO_ADDRESS, (Tlv(SOURCE_PREFIX, 0, value),)
