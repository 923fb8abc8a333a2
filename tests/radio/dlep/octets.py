"""What a modem sends, put together from RFC 8175 without the code under test."""

import struct
from ipaddress import ip_address

MAC = bytes.fromhex("020000000002")


def tlv(kind, *parts):
    """A message or a data item."""
    value = b"".join(parts)
    return struct.pack("!HH", kind, len(value)) + value


def split(data):
    found = []
    while data:
        kind, length = struct.unpack_from("!HH", data)
        found.append((kind, data[4 : 4 + length]))
        data = data[4 + length :]
    return found


def status(code, text=b""):
    return tlv(1, bytes([code]), text)


def rates(rx, tx):
    return tlv(14, rx.to_bytes(8)) + tlv(15, tx.to_bytes(8))


def address(text, add=True):
    return tlv(9 if ":" in text else 8, bytes([add]), ip_address(text).packed)


def point(text, port=None, tls=False):
    tail = b"" if port is None else port.to_bytes(2)
    return tlv(3 if ":" in text else 2, bytes([tls]), ip_address(text).packed, tail)


def offer(*items):
    return b"DLEP" + tlv(2, *items)


def acceptance(rx=0, tx=0, heartbeat=1000, name=b"test modem"):
    unknown = [tlv(kind, bytes(8)) for kind in (12, 13, 16)]
    beat = tlv(5, heartbeat.to_bytes(4))
    return tlv(2, status(0), tlv(4, b"\0", name), beat, rates(rx, tx), *unknown)


def up(*items, mac=MAC):
    return tlv(7, tlv(7, mac), *items)


def update(*items, mac=MAC):
    return tlv(13, tlv(7, mac), *items)


def down(mac=MAC):
    return tlv(11, tlv(7, mac))


def termination(code):
    return tlv(5, status(code))


def many_up(count):
    return b"".join(up(rates(1, 1), mac=(n + 1).to_bytes(6)) for n in range(count))


HEARTBEAT = tlv(16)
