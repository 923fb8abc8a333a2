"""What a TC says, and what makes it invalid (RFC 7181 §16.1, §16.3.1; RFC 7188 §4)."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache, partial
from typing import NamedTuple, TypeAlias

from attrs import field, frozen

from olsrv2.protocol.destination import Destination, has_source
from olsrv2.protocol.extensions import name_tlvs, source_tlvs, tc_tlvs
from olsrv2.protocol.metric import LINK_METRIC, OUTGOING_NEIGHBOR, metric_tlvs, read_metric
from rfc5444.address import Address, format_address, is_host, is_routable, without_host_bits
from rfc5444.elements import AddressObject, Tlv, padded_value
from rfc5444.raw import BodyMemo, RawMessage
from rfc5444.refusals import Refused
from rfc5444.times import INTERVAL_TIME, VALIDITY_TIME, message_times

TC = 1

CONT_SEQ_NUM = 8
COMPLETE, INCOMPLETE = 0, 1

NBR_ADDR_TYPE = 9
GATEWAY = 10

# The first two are NBR_ADDR_TYPE's bits.
ORIGINATOR, ROUTABLE, NETWORK = 1, 2, 4

_TIME_TLVS = (INTERVAL_TIME, VALIDITY_TIME)
_EXTRA_TLVS = (tc_tlvs.PART, tc_tlvs.REQUEST, tc_tlvs.RESUMED, *name_tlvs.TYPES)
_MESSAGE_TLVS = (*_TIME_TLVS, CONT_SEQ_NUM, source_tlvs.FORWARDS_BY_SOURCE.type, *_EXTRA_TLVS)

_Fields: TypeAlias = tuple[int | None, bool, float, tc_tlvs.TcExtras]
"""Those of `Tc` from `ansn` to `extras`."""


class InvalidTc(Refused):
    reason = "invalid-tc"


class Entry(NamedTuple):
    """What one router advertises of one address.

    By `kinds` it is a Router Topology Tuple, a Routable Address Topology Tuple, both, or an
    Attached Network Tuple (§10.2 to §10.4).
    """

    kinds: int
    metric: int
    hops: int = 1


@frozen(eq=False)
class TcBody:
    entries: dict[Destination, Entry]
    without_metric: frozenset[Destination]
    read_with: dict[bytes, _Fields] = field(factory=dict)
    """What the Message TLVs that last came with it said: they nearly always come again."""


class Tc(NamedTuple):
    originator: Address
    sequence_number: int
    timestamp: int | None
    ansn: int | None
    """None if it advertises nothing and has no CONT_SEQ_NUM."""
    complete: bool
    validity: float
    extras: tc_tlvs.TcExtras
    body: TcBody


@lru_cache(maxsize=16)  # a simulation hands one packet to several routers in a row
def read_tc(message: RawMessage, timestamp: int | None, metric_type: int) -> Tc:
    """Applies the checks of §16.3.1 that do not depend on the receiver."""
    originator = message.originator
    assert originator is not None and message.sequence_number is not None  # see `core.py`
    body = _body_reader(metric_type)(message)
    if originator in body.entries or originator in body.without_metric:  # RFC 7181 §16.3.1
        raise InvalidTc("it advertises its own originator")
    octets = message.tlv_octets(_MESSAGE_TLVS)
    fields = body.read_with.get(octets)
    if fields is None:
        fields = _read_message_tlvs(message, body)
        if all(len(value) == 1 for t in _TIME_TLVS for value in message.values(t)):  # for any hops
            body.read_with.clear()
            body.read_with[octets] = fields
    return tuple.__new__(Tc, (originator, message.sequence_number, timestamp, *fields, body))


def _read_message_tlvs(message: RawMessage, body: TcBody) -> _Fields:
    hops = None if message.hop_count is None else message.hop_count + 1
    validity, _ = message_times(message, hops, InvalidTc)  # RFC 7181 §16.3.1
    complete = message.values(CONT_SEQ_NUM, COMPLETE)
    ansns = complete + message.values(CONT_SEQ_NUM, INCOMPLETE)
    if len(ansns) > 1 or (ansns and len(ansns[0]) < 2):  # RFC 7181 §16.3.1
        raise InvalidTc("CONT_SEQ_NUM is repeated or too short")
    if not ansns and (body.entries or body.without_metric):  # RFC 7181 §16.3.1
        raise InvalidTc("addresses without a CONT_SEQ_NUM TLV")
    extras = tc_tlvs.read_extras(message)
    if extras.part and not complete:
        validity *= tc_tlvs.PART_VALIDITY_FACTOR
    return int.from_bytes(ansns[0][:2]) if ansns else None, bool(complete), validity, extras


@cache
def _body_reader(metric_type: int) -> BodyMemo[TcBody]:
    return BodyMemo(partial(_read_body, metric_type))


def _invalid(address: Address, problem: str) -> InvalidTc:
    return InvalidTc(f"{format_address(address)} {problem}")


def _read_body(metric_type: int, objects: Sequence[AddressObject]) -> TcBody:
    kinds_of: dict[Address, int] = {}
    distances: dict[Address, int] = {}
    metrics: dict[Address, int] = {}
    two_metrics = set()
    with_source: dict[Destination, Entry] = {}
    for written, tlvs in objects:
        address = without_host_bits(written)
        if any(tlv.ext and tlv.type == GATEWAY for tlv in tlvs):
            with_source.update(_read_with_source(address, tlvs, metric_type))
            if not any(tlv.type in (NBR_ADDR_TYPE, GATEWAY) and not tlv.ext for tlv in tlvs):
                continue  # its metric is not that of the plain address
        for tlv_type, ext, value in tlvs:
            if tlv_type == LINK_METRIC and ext == metric_type:
                metric_kinds, metric = read_metric(value)
                is_outgoing = metric_kinds & OUTGOING_NEIGHBOR
                if is_outgoing and metrics.setdefault(address, metric) != metric:
                    two_metrics.add(address)
            elif tlv_type == NBR_ADDR_TYPE and not ext:
                if kinds := padded_value(value) & (ORIGINATOR | ROUTABLE):
                    kinds_of[address] = kinds_of.get(address, 0) | kinds
            elif tlv_type == GATEWAY and not ext:
                kinds_of[address] = kinds_of.get(address, 0) | NETWORK
                distance = padded_value(value)
                if distances.setdefault(address, distance) != distance:  # RFC 7181 §16.3.1
                    raise _invalid(address, "has two GATEWAY distances")
    for address, kinds in kinds_of.items():  # RFC 7181 §16.3.1
        if kinds > NETWORK:
            raise _invalid(address, "is both a neighbour's and an attached network")
        if kinds & ORIGINATOR and not is_host(address):
            raise _invalid(address, "is an originator with a prefix length")
        if kinds & ROUTABLE and not is_routable(address):
            raise _invalid(address, "is not routable")
        if address in two_metrics:
            raise _invalid(address, "has two metrics")
    entries = {
        address: Entry(kinds, metrics[address], distances.get(address, 1))
        for address, kinds in kinds_of.items()
        if address in metrics
    }
    return TcBody(entries | with_source, frozenset(kinds_of.keys() - entries.keys()))


def _read_with_source(
    address: Address, tlvs: Sequence[Tlv], metric_type: int
) -> Iterator[tuple[Destination, Entry]]:
    """An address is listed once for each source, so only this listing's TLVs count."""
    metrics = (read_metric(tlv.value) for tlv in tlvs if tlv[:2] == (LINK_METRIC, metric_type))
    metric = next((metric for kinds, metric in metrics if kinds & OUTGOING_NEIGHBOR), None)
    for tlv_type, ext, value in tlvs:
        if tlv_type == GATEWAY and metric is not None:
            for destination in source_tlvs.read_destinations(address, ext, tlvs):
                yield destination, Entry(NETWORK, metric, padded_value(value))


def _listing(
    destination: Destination, entries: Mapping[Destination, Entry]
) -> tuple[Address, tuple[Tlv, ...], int]:
    """The address that stands for an entry, the TLVs that say what it is, and its metric."""
    kinds, metric, hops = entries[destination]
    if kinds != NETWORK:
        return destination, (Tlv(NBR_ADDR_TYPE, 0, bytes((kinds,))),), metric
    if not has_source(destination):
        return destination, (Tlv(GATEWAY, 0, bytes((hops,))),), metric
    address, ext, tlvs = source_tlvs.written_form(
        destination, lambda address: address in entries and entries[address].metric != metric
    )
    # Given two metrics for an address that they use, other routers would refuse the whole TC.
    if address in entries:
        metric = entries[address].metric
    return address, (Tlv(GATEWAY, ext, bytes((hops,))), *tlvs), metric


def with_borrowed_metric(entries: Mapping[Destination, Entry]) -> list[Destination]:
    """The routes with a source that have to be sent with the metric of a plain entry."""
    with_source = filter(has_source, entries)
    return [each for each in with_source if _listing(each, entries)[2] != entries[each].metric]


def address_objects(entries: Mapping[Destination, Entry], metric_type: int) -> list[AddressObject]:
    """In the order that compresses best."""
    objects = []
    for destination in sorted(entries, key=lambda each: (entries[each].kinds, len(each), each)):
        address, role, metric = _listing(destination, entries)
        tlvs = metric_tlvs(metric_type, (OUTGOING_NEIGHBOR, metric))
        objects.append(AddressObject(address, (*role, *tlvs)))
    return objects
