"""HELLOs and TCs built and checked straight from RFC 5444, 6130, 7181, 7182 and 7183.

This is the second opinion on the wire format: it must never import the packages under test.
It writes the plainest legal encoding, one uncompressed address a block.
"""

import hmac
import struct
from dataclasses import dataclass, replace
from ipaddress import ip_address, ip_network

HELLO, TC = 0, 1

# Message TLVs
INTERVAL_TIME, VALIDITY_TIME, ICV, TIMESTAMP, MPR_WILLING, CONT_SEQ_NUM = 0, 1, 5, 6, 7, 8
# Address Block TLVs
LOCAL_IF, LINK_STATUS, LINK_METRIC, MPR, NBR_ADDR_TYPE, GATEWAY = 2, 3, 7, 8, 9, 10

THIS_IF, SYMMETRIC, FLOOD_ROUTE, ROUTABLE_ORIG = 0, 1, 3, 3
INCOMING_LINK, OUTGOING_NEIGHBOR = 0x8000, 0x1000
METRIC_1024 = 0x23F  # (257 + 0x3F) * 2^2 - 256, RFC 7181 §6.2
SECONDS_128 = 8 * 17  # 2^17 / 1024, RFC 5497 §5: long enough that no test need repeat itself.
SHA_256, HMAC = 3, 3

HAS_ORIGINATOR, HAS_HOP_LIMIT, HAS_HOP_COUNT, HAS_SEQUENCE_NUMBER = 0x80, 0x40, 0x20, 0x10


def tlv(kind, value, extension=0):
    if extension:
        return bytes([kind, 0x90, extension, len(value)]) + value
    return bytes([kind, 0x10, len(value)]) + value


def tlv_block(tlvs):
    octets = b"".join(tlvs)
    return struct.pack("!H", len(octets)) + octets


def address_block(prefix, *tlvs):
    network = ip_network(prefix)
    address = network.network_address.packed
    if network.prefixlen == network.max_prefixlen:
        return b"\x01\x00" + address + tlv_block(tlvs)
    return b"\x01\x10" + address + bytes([network.prefixlen]) + tlv_block(tlvs)


def metric(kinds):
    return tlv(LINK_METRIC, struct.pack("!H", kinds | METRIC_1024))


@dataclass(frozen=True)
class Message:
    """TLVs and address blocks stay as octets, so a parsed message encodes to what was received."""

    kind: int
    address_length: int
    originator: bytes | None = None
    hop_limit: int | None = None
    hop_count: int | None = None
    sequence_number: int | None = None
    tlvs: tuple[bytes, ...] = ()
    address_blocks: bytes = b""

    def encode(self):
        flags, header = self.address_length - 1, b""
        if self.originator is not None:
            flags |= HAS_ORIGINATOR
            header += self.originator
        for flag, field, size in (
            (HAS_HOP_LIMIT, self.hop_limit, 1),
            (HAS_HOP_COUNT, self.hop_count, 1),
            (HAS_SEQUENCE_NUMBER, self.sequence_number, 2),
        ):
            if field is not None:
                flags |= flag
                header += field.to_bytes(size)
        rest = header + tlv_block(self.tlvs) + self.address_blocks
        return struct.pack("!BBH", self.kind, flags, 4 + len(rest)) + rest

    def plus(self, *tlvs):
        return replace(self, tlvs=self.tlvs + tlvs)

    def values(self, kind, extension=0):
        parsed = (read_tlv(Reader(each)) for each in self.tlvs)
        return [value for *full_type, value in parsed if full_type == [kind, extension]]


def hello(originator, interface_addresses, neighbor):
    """Claims a symmetric link to `neighbor` and selects it as MPR."""
    blocks = [address_block(each, tlv(LOCAL_IF, bytes([THIS_IF]))) for each in interface_addresses]
    status = tlv(LINK_STATUS, bytes([SYMMETRIC]))
    selected = tlv(MPR, bytes([FLOOD_ROUTE]))
    blocks.append(address_block(neighbor, status, selected, metric(INCOMING_LINK)))
    packed = ip_address(originator).packed
    tlvs = (tlv(VALIDITY_TIME, bytes([SECONDS_128])), tlv(MPR_WILLING, b"\x77"))
    return Message(HELLO, len(packed), packed, tlvs=tlvs, address_blocks=b"".join(blocks))


def tc(originator, sequence_number, *, ansn=1, neighbors=(), networks=()):
    cost = metric(OUTGOING_NEIGHBOR)
    routable = tlv(NBR_ADDR_TYPE, bytes([ROUTABLE_ORIG]))
    blocks = [address_block(each, routable, cost) for each in neighbors]
    blocks += [address_block(each, tlv(GATEWAY, b"\x01"), cost) for each in networks]
    packed = ip_address(originator).packed
    tlvs = (tlv(VALIDITY_TIME, bytes([SECONDS_128])), tlv(CONT_SEQ_NUM, ansn.to_bytes(2)))
    return Message(TC, len(packed), packed, 255, 0, sequence_number, tlvs, b"".join(blocks))


def timestamp(posix_time):
    return tlv(TIMESTAMP, int(posix_time).to_bytes(4), extension=1)


def icv_extension(message):
    return 2 if message.kind == HELLO else 1  # RFC 7183 §6.1


def icv_value(message, key, key_id, source, length):
    covered = replace(  # RFC 7182 §9.1
        message,
        hop_limit=None if message.hop_limit is None else 0,
        hop_count=None if message.hop_count is None else 0,
        tlvs=tuple(each for each in message.tlvs if each[0] != ICV),
    )
    selector = bytes([SHA_256, HMAC, len(key_id)]) + key_id
    content = selector + covered.encode()
    if icv_extension(message) == 2:  # RFC 7182 §12.2.2
        address = ip_address(source).packed
        content = bytes([len(address)]) + address + content
    return selector + hmac.digest(key, content, "sha256")[:length]


def sign(message, key, key_id, source, length=32):
    value = icv_value(message, key, key_id, source, length)
    return message.plus(tlv(ICV, value, icv_extension(message)))


def verifies(message, key, key_id, source, length=16):
    expected = icv_value(message, key, key_id, source, length)
    return message.values(ICV, icv_extension(message)) == [expected]


def packet(*messages):
    return b"\x00" + b"".join(message.encode() for message in messages)


class Reader:
    def __init__(self, octets):
        self.rest = octets

    def take(self, count):
        if count > len(self.rest):
            raise ValueError("cut short")
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken

    def number(self, size):
        return int.from_bytes(self.take(size))


def read_tlv(reader):
    """A Packet or Message TLV, which has no index fields."""
    kind, flags = reader.take(2)
    extension = reader.number(1) if flags & 0x80 else 0
    length = reader.number(2 if flags & 0x08 else 1) if flags & 0x10 else 0
    return kind, extension, reader.take(length)


def read_tlv_block(reader):
    block = Reader(reader.take(reader.number(2)))
    tlvs = []
    while start := block.rest:
        read_tlv(block)
        tlvs.append(start[: len(start) - len(block.rest)])
    return tuple(tlvs)


def read_message(reader):
    kind, flags, size = struct.unpack("!BBH", reader.take(4))
    body = Reader(reader.take(size - 4))
    address_length = (flags & 0x0F) + 1
    return Message(
        kind,
        address_length,
        originator=body.take(address_length) if flags & HAS_ORIGINATOR else None,
        hop_limit=body.number(1) if flags & HAS_HOP_LIMIT else None,
        hop_count=body.number(1) if flags & HAS_HOP_COUNT else None,
        sequence_number=body.number(2) if flags & HAS_SEQUENCE_NUMBER else None,
        tlvs=read_tlv_block(body),
        address_blocks=body.rest,
    )


def parse(payload):
    """The messages of a packet."""
    reader = Reader(payload)
    flags = reader.number(1)
    if flags >> 4:
        raise ValueError("not version 0")
    if flags & 0x08:
        reader.take(2)
    if flags & 0x04:
        read_tlv_block(reader)
    messages = []
    while reader.rest:
        messages.append(read_message(reader))
    return messages
