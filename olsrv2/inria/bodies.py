"""The bodies of HELLO, TC, MID and HNA messages (RFC 3626 §5.1, §6.1, §9.1, §12.1).

Readers raise `InvalidBody`, and are cached: a body mostly repeats its sender's last. Writers give
as many bodies as the content needs, none longer than `room`.
"""

import struct
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, wraps
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple, TypeVar

from olsrv2.inria.packets import decode_time, encode_time
from rfc5444.address import Address, host, without_host_bits
from rfc5444.refusals import Refused

T = TypeVar("T")

UNSPEC_LINK, ASYM_LINK, SYM_LINK, LOST_LINK = range(4)
NOT_NEIGH, SYM_NEIGH, MPR_NEIGH = range(3)
WILL_NEVER, WILL_ALWAYS = 0, 7

_HELLO = struct.Struct("!2xBB")
_LINK_MESSAGE = struct.Struct("!BxH")
_TC = struct.Struct("!H2x")
_ALL_ONES = 0xFFFF_FFFF
_LARGEST_CACHED = 1500


class InvalidBody(Refused):
    reason = "malformed"


class LinkCode(NamedTuple):
    link_type: int
    neighbor_type: int


class Hello(NamedTuple):
    interval: float
    willingness: int
    blocks: list[tuple[int, list[Address]]]
    """The link messages as they stand, each with its Link Code."""
    links: dict[Address, LinkCode]
    """The links whose Link Code is valid."""
    neighbors: frozenset[Address]
    """Listed as SYM_NEIGH or MPR_NEIGH."""
    not_neighbors: frozenset[Address]


class Tc(NamedTuple):
    ansn: int
    neighbors: frozenset[Address]


def cached(read: Callable[[bytes], T]) -> Callable[[bytes], T]:
    """Cache a reader's results, except for large bodies, with which a peer could fill memory."""
    remembering = lru_cache(maxsize=256)(read)

    @wraps(read)
    def reader(body: bytes) -> T:
        return remembering(body) if len(body) <= _LARGEST_CACHED else read(body)

    return reader


def records(octets: bytes, size: int, what: str) -> list[bytes]:
    if len(octets) % size:
        raise InvalidBody(f"{what} end in part of one")
    return [octets[at : at + size] for at in range(0, len(octets), size)]


def in_parts(header: bytes, items: Sequence[bytes], room: int) -> Iterator[bytes]:
    """The header with as many of the items, all of one size, as fit. At least one part."""
    each = (room - len(header)) // len(items[0]) if items else 1
    for at in range(0, len(items) or 1, each):
        yield header + b"".join(items[at : at + each])


def _addresses(octets: bytes, what: str) -> list[Address]:
    return [host(each) for each in records(octets, 4, f"the addresses of {what}")]


def _octets(addresses: Iterable[Address]) -> list[bytes]:
    return [address[:-1] for address in sorted(addresses)]


@cached
def read_hello(body: bytes) -> Hello:
    if len(body) < _HELLO.size:
        raise InvalidBody("a HELLO ends before its willingness")
    htime, willingness = _HELLO.unpack_from(body)
    if willingness > WILL_ALWAYS:
        raise InvalidBody(f"a HELLO has willingness {willingness}")
    blocks = []
    links: dict[Address, LinkCode] = {}
    at = _HELLO.size
    while at < len(body):
        size = int.from_bytes(body[at + 2 : at + 4])
        if not _LINK_MESSAGE.size <= size <= len(body) - at:
            raise InvalidBody("a Link Message Size does not fit its HELLO")
        addresses = _addresses(body[at + _LINK_MESSAGE.size : at + size], "a link message")
        blocks.append((body[at], addresses))
        code = LinkCode(body[at] & 3, body[at] >> 2)
        if code.neighbor_type <= MPR_NEIGH and code != (SYM_LINK, NOT_NEIGH):  # §6.1.1
            for address in addresses:
                if code.link_type != UNSPEC_LINK or address not in links:
                    links[address] = code
        at += size
    neighbors = frozenset(a for a, code in links.items() if code.neighbor_type != NOT_NEIGH)
    others = frozenset(links) - neighbors
    return Hello(decode_time(htime), willingness, blocks, links, neighbors, others)


def write_hello(
    interval: float, willingness: int, links: Mapping[Address, LinkCode], room: int
) -> Iterator[bytes]:
    header = body = _HELLO.pack(encode_time(interval), willingness)
    coded = [(code.neighbor_type << 2 | code.link_type, a) for a, code in links.items()]
    for code, group in groupby(sorted(coded, key=itemgetter(0)), key=itemgetter(0)):
        waiting = b"".join(address[:-1] for _, address in group)
        while waiting:
            free = (room - len(body) - _LINK_MESSAGE.size) // 4 * 4
            if free <= 0:
                yield body
                body = header
                continue
            taken, waiting = waiting[:free], waiting[free:]
            body += _LINK_MESSAGE.pack(code, _LINK_MESSAGE.size + len(taken)) + taken
    yield body


@cached
def read_tc(body: bytes) -> Tc:
    if len(body) < _TC.size:
        raise InvalidBody("a TC ends within its header")
    return Tc(_TC.unpack_from(body)[0], frozenset(_addresses(body[_TC.size :], "a TC")))


def write_tc(ansn: int, neighbors: Iterable[Address], room: int) -> Iterator[bytes]:
    return in_parts(_TC.pack(ansn), _octets(neighbors), room)


@cached
def read_mid(body: bytes) -> frozenset[Address]:
    return frozenset(_addresses(body, "a MID"))


def write_mid(addresses: Iterable[Address], room: int) -> Iterator[bytes]:
    return in_parts(b"", _octets(addresses), room)


@cached
def read_hna(body: bytes) -> frozenset[Address]:
    """Entries whose netmask is not a prefix are skipped. No kernel has such routes, and olsrd's
    gateways put other data there."""
    networks = set()
    for record in records(body, 8, "the networks of an HNA"):
        host_part = int.from_bytes(record[4:]) ^ _ALL_ONES
        if host_part & (host_part + 1) == 0:
            networks.add(without_host_bits(record[:4] + bytes((32 - host_part.bit_length(),))))
    return frozenset(networks)


def write_hna(networks: Iterable[Address], room: int) -> Iterator[bytes]:
    pairs = [n[:-1] + (_ALL_ONES ^ _ALL_ONES >> n[-1]).to_bytes(4) for n in sorted(networks)]
    return in_parts(b"", pairs, room)
