"""What a HELLO says, and what makes it invalid (RFC 6130 §10, §12.1, §12.2; RFC 7188 §4)."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from attrs import frozen

from rfc5444.address import Address, family_of, format_address, is_host, is_link_local
from rfc5444.elements import AddressObject, padded_value
from rfc5444.multiplexer import Arrival
from rfc5444.raw import BodyMemo, RawMessage
from rfc5444.refusals import OverLimit, Refused
from rfc5444.times import INTERVAL_TIME, VALIDITY_TIME, message_times

HELLO = 0

LOCAL_IF = 2
THIS_IF, OTHER_IF = 0, 1

LINK_STATUS = 3
OTHER_NEIGHB = 4
LOST, SYMMETRIC, HEARD = 0, 1, 2

MAX_NEIGHBOR_ADDRESSES = 1024

# 5 and 6 are ICV and TIMESTAMP (RFC 7182), which differ in every HELLO and are not for NHDP.
_NOT_CONTENT = (INTERVAL_TIME, VALIDITY_TIME, 5, 6)

_DEFINED_VALUES = {
    LOCAL_IF: ("LOCAL_IF", (THIS_IF, OTHER_IF)),
    LINK_STATUS: ("LINK_STATUS", (LOST, SYMMETRIC, HEARD)),
    OTHER_NEIGHB: ("OTHER_NEIGHB", (LOST, SYMMETRIC)),
}


class InvalidHello(Refused):
    reason = "invalid-hello"


@frozen(eq=False)
class HelloBody:
    """The addresses of a HELLO, by what it says of them."""

    this_if: tuple[Address, ...]
    other_if: tuple[Address, ...]
    link_status: dict[Address, int]
    symmetric: dict[Address, None]
    not_symmetric: dict[Address, None]
    ranges: tuple[Address, ...]
    """Those of the last two that are not single addresses."""


class Hello(NamedTuple):
    message: RawMessage
    arrival: Arrival
    validity: float
    interval: float | None
    body: HelloBody
    sending_addresses: tuple[Address, ...]
    neighbor_addresses: tuple[Address, ...]
    """The Neighbor Address List (§12.2), narrowed by `router_wide`."""
    content: object
    """Equal for HELLOs that differ only in their sequence numbers, times and signatures."""

    @property
    def is_goodbye(self) -> bool:
        """It expires before the next is due, so the sender means to go."""
        return self.interval is not None and self.validity < self.interval


def router_wide(addresses: Iterable[Address]) -> tuple[Address, ...]:
    """Those of a router's addresses that identify it on every link.

    A link-local address is unique on its own link only: the far ends of two tunnels may both be
    fe80::2. So it names a link, and names a router only if that router has nothing better.
    """
    distinct = sorted(set(addresses))
    return tuple([address for address in distinct if not is_link_local(address)] or distinct)


def read_hello(message: RawMessage, arrival: Arrival) -> Hello:
    """Applies the checks of §12.1 that do not depend on the receiver."""
    return tuple.__new__(Hello, (message, arrival) + _read_fields(message, arrival.source))  # noqa: RUF005


@lru_cache(maxsize=1)  # a simulation hands one message to several routers in a row
def _read_fields(message: RawMessage, source: Address) -> tuple[object, ...]:
    """Those of `Hello` from `validity` on."""
    if message.hop_limit not in (None, 1) or message.hop_count not in (None, 0):
        raise InvalidHello("hop limit or hop count of a relayed message")
    validity, interval = message_times(message, 1, InvalidHello)
    body = _read_body(message)
    sending = body.this_if or (source,)
    if family_of(sending[0]) != message.address_length:
        raise InvalidHello("no THIS_IF address, and the packet is of another family")
    neighbor = router_wide(sending + body.other_if)
    content = (body, source, message.originator, message.tlv_octets_without(_NOT_CONTENT))
    return validity, interval, body, sending, neighbor, content


@BodyMemo
def _read_body(objects: Sequence[AddressObject]) -> HelloBody:
    values: dict[int, dict[Address, int]] = {tlv_type: {} for tlv_type in _DEFINED_VALUES}
    for address, tlvs in objects:
        for tlv_type, ext, octets in tlvs:
            if ext or tlv_type not in values:
                continue
            name, defined = _DEFINED_VALUES[tlv_type]
            value = padded_value(octets)
            # RFC 7188 §4.3.1: an undefined value is no error, and says nothing.
            if value in defined and values[tlv_type].setdefault(address, value) != value:
                raise InvalidHello(f"{format_address(address)} has two {name} values")
    local, links, others = values[LOCAL_IF], values[LINK_STATUS], values[OTHER_NEIGHB]
    if len(local) > MAX_NEIGHBOR_ADDRESSES:
        raise OverLimit(f"a neighbour with more than {MAX_NEIGHBOR_ADDRESSES} addresses")
    for address in local:
        if address in links or address in others:
            raise InvalidHello(f"{format_address(address)} is both local and a neighbour's")
    # §12.6: SYMMETRIC in either TLV outweighs whatever the other says.
    listed = [*links.items(), *others.items()]
    symmetric = dict.fromkeys(address for address, value in listed if value == SYMMETRIC)
    return HelloBody(
        this_if=tuple(sorted(address for address, value in local.items() if value == THIS_IF)),
        other_if=tuple(address for address, value in local.items() if value == OTHER_IF),
        link_status=links,
        symmetric=symmetric,
        not_symmetric={address: None for address, _ in listed if address not in symmetric},
        ranges=tuple(address for address, _ in listed if not is_host(address)),
    )
