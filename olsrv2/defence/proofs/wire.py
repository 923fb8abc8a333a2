"""Link atomic information (ADVSIG §4.2): a router's signed word that it hears another.

The same octets are a certificate in the HELLO of the router that signs them, and a proof in the
HELLOs and TCs of their subject. Both are ICV Address Block TLVs with experimental type extensions.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from attrs import frozen

from olsrv2.protocol.metric import decode_metric, encode_metric
from rfc5444.address import Address
from rfc5444.elements import AddressObject
from rfc5444.raw import BodyMemo
from rfc5444.times import decode_time, encode_time
from security.icv import ICV

CERTIFICATE, PROOF = 252, 253  # RFC 7182 §13.9

_FIELDS = struct.Struct("!IIHHB")
_SYMMETRIC = 0x8000
_OCTETS = _FIELDS.size + 64


class LinkStatement(NamedTuple):
    serial: int
    """The serial number of the signer's X.509 certificate."""
    time: int
    """POSIX seconds, modulo 2**32."""
    symmetric: bool
    metric: int
    """From the subject to the signer, as the signer measures it."""
    originator_place: int
    """The index of the signer's originator address among the addresses in its certificate."""
    lifetime: float
    """The signer chooses the lifetime, so routers need not agree on it."""
    signature: bytes = b""

    @property
    def value(self) -> bytes:
        return self._fields_octets() + self.signature

    def content(self, subject: Address) -> bytes:
        """What is signed. `subject` is the originator address of the router that is heard."""
        return b"olsrv2 link" + self._fields_octets() + subject[:-1]

    def age_at(self, wall: float) -> int:
        return (int(wall) - self.time + 2**31) % 2**32 - 2**31

    def _fields_octets(self) -> bytes:
        link = _SYMMETRIC * self.symmetric | encode_metric(self.metric)
        return _FIELDS.pack(
            self.serial, self.time, link, self.originator_place, encode_time(self.lifetime)
        )


def read_statement(value: bytes) -> LinkStatement | None:
    if len(value) != _OCTETS:
        return None
    serial, time, link, place, lifetime = _FIELDS.unpack_from(value)
    symmetric, metric = bool(link & _SYMMETRIC), decode_metric(link)
    signature = value[_FIELDS.size :]
    return LinkStatement(serial, time, symmetric, metric, place, decode_time(lifetime), signature)


@frozen(eq=False)
class Statements:
    """The link statements of one message, by the address that they are attached to."""

    certificates: dict[Address, LinkStatement]
    proofs: dict[Address, LinkStatement]


@BodyMemo
def read_statements(objects: Sequence[AddressObject]) -> Statements:
    found: dict[int, dict[Address, LinkStatement]] = {CERTIFICATE: {}, PROOF: {}}
    for address, tlvs in objects:
        for tlv_type, ext, value in tlvs:
            if tlv_type == ICV and ext in found and (statement := read_statement(value)):
                found[ext][address] = statement
    return Statements(found[CERTIFICATE], found[PROOF])
