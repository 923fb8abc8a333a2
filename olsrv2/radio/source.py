"""The one interface through which a radio tells the router about its neighbours.

A source is a function that runs for one interface until it is cancelled, and calls a
`RadioListener`. It deals with its own failures: it reports them in its status, and tries again.
The simulator calls the same listener.
"""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

from rfc5444.address import Address
from rfc5444.faults import Fault

MOST_STATIONS = 4096
"""On one interface. The rest are ignored, so links to them have no measured rate."""


class Station(NamedTuple):
    """All that a radio now knows of one neighbour. What it does not know is None, and never 0."""

    mac: bytes
    addresses: tuple[Address, ...] = ()
    """IP addresses. Without any, the router finds the neighbour by ARP or neighbour discovery."""
    rx_bitrate: float | None = None
    """In bit/s, from the neighbour to us. A source smooths away dips of single frames."""
    tx_bitrate: float | None = None
    signal: int | None = None
    """In dBm."""
    tx_failures: int | None = None
    """How many frames for this neighbour the radio has given up on, in all."""
    relays_all: bool = False
    """Whether all our frames go through it, as a client's go through its access point."""


class SourceStatus(NamedTuple):
    source: str
    """wifi or dlep."""
    state: str
    """Waiting to try again, or else listening (Wi-Fi), discovering, connecting or connected."""
    modem: str | None = None
    """Its address and port."""
    description: str | None = None
    """What the modem calls itself. This is a peer's text."""
    fault: Fault | None = None
    """Why the source does not work. It is logged once for as long as its `kind` stays the same."""


class RadioListener(Protocol):
    def report(self, stations: Iterable[Station]) -> None:
        """These stations are new or have changed. Any others stay as they were."""

    def lose(self, mac: bytes) -> None:
        """The radio can no longer reach this station, so the links to it end."""

    def forget_stations(self) -> None:
        """The source has stopped working. That says nothing about the links, which stay."""

    def set_status(self, status: SourceStatus) -> None: ...

    def neighbor_addresses(self) -> dict[bytes, Address]:
        """By MAC address, one IP address of each neighbour whose HELLOs we accept.

        It is link-local if there is one, as an answer from that never takes a detour.
        """
