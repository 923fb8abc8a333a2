"""What OLSRv2 adds to a HELLO, and the further reasons to discard one (RFC 7181 §15.3.1)."""

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

from attrs import frozen

from nhdp.hello import HEARD, SYMMETRIC, Hello, InvalidHello
from olsrv2.protocol.local import LocalInformation
from olsrv2.protocol.metric import INCOMING_LINK, KINDS, LINK_METRIC, read_metric
from olsrv2.protocol.oonf import is_from_oonf
from rfc5444.address import Address, format_address, is_host, overlaps
from rfc5444.elements import AddressObject, padded_value
from rfc5444.raw import BodyMemo, RawMessage
from rfc5444.refusals import OwnAddress

MPR_WILLING = 7

MPR = 8
FLOODING, ROUTING = 1, 2


@frozen(eq=False)
class Attributes:
    metrics: dict[int, dict[Address, int]]
    """By kind, then by address."""
    mpr: dict[Address, int]
    contradictory: list[Address]


class HelloAdditions(NamedTuple):
    originator: Address | None
    willingness: tuple[int, int] | None
    """For flooding and for routing; None from a router that runs NHDP alone."""
    attributes: Attributes
    lists_us: bool
    """Whether it reports hearing the receiving interface."""
    metric_from_us: int | None
    grounds: object = None
    """What it was read from, for the reader to recognise a repeat by."""


def read_additions(
    hello: Hello, receiving: Sequence[Address], local: LocalInformation, metric_type: int
) -> HelloAdditions:
    willing = hello.message.values(MPR_WILLING)
    if len(willing) > 1:  # RFC 7181 §15.3.1, as is every refusal below
        raise InvalidHello("more than one MPR_WILLING TLV")
    originator = _originator(hello)
    for address in (*hello.neighbor_addresses, originator):
        if address and local.partially_owns(address):
            raise OwnAddress(address)
    body = hello.body
    attributes = read_attributes(hello.message, metric_type)
    is_listed = originator in body.symmetric or originator in body.not_symmetric
    if originator and (is_listed or any(overlaps(each, originator) for each in body.ranges)):
        raise InvalidHello("the originator is listed as its own neighbour")
    for address in attributes.contradictory:
        if address in body.symmetric or address in body.not_symmetric:
            raise InvalidHello(f"{format_address(address)} has two metrics of one kind")
    for address in attributes.mpr:
        # OONF v0.10 marks every link that it lists. Refusing that, we would never answer it.
        if body.link_status.get(address) != SYMMETRIC and not is_from_oonf(hello):
            raise InvalidHello(f"MPR {format_address(address)} is not on a symmetric link")
    if len(receiving) > 1:
        for metrics in attributes.metrics.values():
            if len({metrics[address] for address in receiving if address in metrics}) > 1:
                raise InvalidHello("our addresses are given two metrics of one kind")
    heard = [a for a in receiving if body.link_status.get(a) in (HEARD, SYMMETRIC)]
    incoming = attributes.metrics[INCOMING_LINK]
    return HelloAdditions(
        originator,
        divmod(padded_value(willing[0]), 16) if willing else None,
        attributes,
        bool(heard),
        next((incoming[address] for address in heard if address in incoming), None),
    )


def _originator(hello: Hello) -> Address | None:
    """§15.3.2 step 1: a router with one address need not repeat it in the header."""
    if hello.message.originator:
        return hello.message.originator
    local = hello.body.this_if + hello.body.other_if or hello.sending_addresses
    return local[0] if len(local) == 1 and is_host(local[0]) else None


def read_attributes(message: RawMessage, metric_type: int) -> Attributes:
    return _attribute_reader(metric_type)(message)


@cache
def _attribute_reader(metric_type: int) -> BodyMemo[Attributes]:
    return BodyMemo(partial(_read_attributes, metric_type))


def _read_attributes(metric_type: int, objects: Sequence[AddressObject]) -> Attributes:
    attributes = Attributes({kind: {} for kind in KINDS}, {}, [])
    for address, tlvs in objects:
        for tlv_type, ext, value in tlvs:
            if tlv_type == LINK_METRIC and ext == metric_type:
                kinds, metric = read_metric(value)
                for kind, metrics in attributes.metrics.items():
                    if kinds & kind and metrics.setdefault(address, metric) != metric:
                        attributes.contradictory.append(address)
            elif tlv_type == MPR and not ext:  # RFC 7188 §4.3.2: a bit field, so zero selects none
                bits = padded_value(value) & (FLOODING | ROUTING)
                if bits:
                    attributes.mpr[address] = attributes.mpr.get(address, 0) | bits
    return attributes
