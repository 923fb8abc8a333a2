"""Laying out RFC 5444 elements without the encoder, and comparing what messages say."""

from attrs import evolve


def block(octets=b""):
    return len(octets).to_bytes(2) + octets


def message(addresses=b"", tlvs=b"", kind=7):
    """A message with 4-octet addresses and no optional header field."""
    rest = block(tlvs) + addresses
    return bytes((kind, 3)) + (4 + len(rest)).to_bytes(2) + rest


def meaning(packet):
    """The order of an address's TLVs says nothing (RFC 8245 §4.5)."""
    messages = [
        evolve(each, addresses=[(address, sorted(tlvs)) for address, tlvs in each.addresses])
        for each in packet.messages
    ]
    return packet.sequence_number, packet.tlvs, messages
