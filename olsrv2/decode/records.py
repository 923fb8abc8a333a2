"""What the stages of reading hand to each other."""

from collections.abc import Callable
from typing import TypeAlias

from attrs import frozen

from rfc5444.address import Address

Warn: TypeAlias = Callable[[str], None]


@frozen
class Frame:
    number: int
    """Counts from 1 and includes other traffic, as Wireshark does."""
    time: float | None
    interface: int
    link_type: int
    data: bytes


@frozen(kw_only=True)
class Recorded:
    """The octets of one packet, and what the input tells about them."""

    data: bytes
    frame: int | None = None
    line: int | None = None
    time: float | None = None
    source: Address | None = None
    destination: Address | None = None
    udp_port: int | None = None
    """Whichever of the source and destination ports identifies the protocol."""
    tcp_port: int | None = None
    """Likewise. `data` is then the whole messages that the segment completes."""
    missing: str | None = None
    """Why `data` ends before the packet does."""

    @property
    def place(self) -> str:
        return f"frame {self.frame}" if self.frame else f"line {self.line}"
