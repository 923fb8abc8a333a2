"""What multicast forwarding needs of a host: frames on its links, and its own programs."""

from typing import NamedTuple, Protocol

from rfc5444.address import IPV4, IPV6, Address, family_of

ETHERTYPES = {IPV4: 0x0800, IPV6: 0x86DD}
ELECTION = 0x88B5
"""IEEE 802's first EtherType for experiments, which carries the messages of `lan.py`."""


class Frame(NamedTuple):
    """One that was received."""

    data: bytes
    sender: bytes
    """Its MAC address. It is empty on a link that has none."""
    is_unicast: bool = False
    lacks_checksum: bool = False
    """Whether its sender has left the UDP checksum to a network card."""


class Host(Protocol):
    def transmit(self, interface: str, ethertype: int, mac: bytes, data: bytes) -> bool:
        """Returns whether the interface has taken the frame."""

    def deliver(self, group: Address, data: bytes) -> None:
        """Hand a datagram to the host's own programs."""


def mac_of(group: Address) -> bytes:
    """RFC 1112 §6.4 and RFC 2464 §7."""
    if family_of(group) == IPV4:
        return bytes((0x01, 0x00, 0x5E, group[1] & 0x7F)) + group[2:4]
    return b"\x33\x33" + group[12:16]
