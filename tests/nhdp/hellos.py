"""HELLOs made by hand, with the numbers of RFC 5497 and RFC 6130 §18."""

from rfc5444 import AddressObject, Message, Tlv, format_address, parse_address

HELLO = 0


def octet(tlv_type, value, ext=0):
    return Tlv(tlv_type, ext, bytes([value]))


THIS_IF, OTHER_IF = octet(2, 0), octet(2, 1)
LOST, SYMMETRIC, HEARD = octet(3, 0), octet(3, 1), octet(3, 2)
OTHER_LOST, OTHER_SYMMETRIC = octet(4, 0), octet(4, 1)

_TIME_CODES = {1: 0x50, 2: 0x58, 6: 0x64, 16: 0x70, 64: 0x80, 1024: 0xA0}


def interval(seconds):
    return octet(0, _TIME_CODES[seconds])


def validity(seconds):
    return octet(1, _TIME_CODES[seconds])


def address_objects(listed):
    return tuple(AddressObject(parse_address(text), tuple(tlvs)) for text, *tlvs in listed)


def hello(*listed, tlvs=None, length=None, **header):
    """Each of `listed` is an address as text, followed by its TLVs."""
    addresses = address_objects(listed)
    length = length or (len(addresses[0].address) - 1 if addresses else 4)
    tlvs = (validity(6),) if tlvs is None else tuple(tlvs)
    return Message(HELLO, length, tlvs=tlvs, addresses=addresses, **header)


def said(message):
    """The TLVs of each address, by address as text."""
    found = {}
    for address, tlvs in message.addresses:
        found.setdefault(format_address(address), set()).update(tlvs)
    return found


def last_hello(node, interface=None):
    return node.messages(HELLO, interface=interface)[-1][1]
