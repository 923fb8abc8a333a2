"""Finding the IP packet in a frame."""

from typing import NamedTuple


class _Link(NamedTuple):
    ethertype_at: int | None
    """None where the IP version alone tells what follows."""
    header_length: int


_RAW_IP = _Link(None, 0)
_BSD_LOOPBACK = _Link(None, 4)

LINK_TYPES = {
    0: _BSD_LOOPBACK,
    1: _Link(12, 14),  # Ethernet
    12: _RAW_IP,
    14: _RAW_IP,
    101: _RAW_IP,
    108: _BSD_LOOPBACK,
    113: _Link(14, 16),  # Linux cooked v1
    228: _RAW_IP,
    229: _RAW_IP,
    276: _Link(0, 20),  # Linux cooked v2
}

_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_IP = (b"\x08\x00", b"\x86\xdd")


def unreadable(link_type: int) -> str:
    return (
        f"link type {link_type} is not Ethernet, Linux cooked or raw IP: "
        "capture on the router's interface, not in monitor mode"
    )


def ip_octets(link_type: int, frame: bytes) -> bytes:
    """Empty if the frame carries something else."""
    ethertype_at, at = LINK_TYPES[link_type]
    if ethertype_at is None:
        return frame[at:]
    ethertype = frame[ethertype_at : ethertype_at + 2]
    while ethertype in _VLAN_TAGS:
        ethertype = frame[at + 2 : at + 4]
        at += 4
    return frame[at:] if ethertype in _IP else b""
