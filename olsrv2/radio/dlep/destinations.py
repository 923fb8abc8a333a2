"""One session's information base: the modem's destinations and their metrics (RFC 8175 §6)."""

from collections.abc import Sequence

from attrs import define, field

from olsrv2.radio.dlep.wire import ADDRESSES, METRICS, RATES, Item, ItemType, flag_of
from olsrv2.radio.source import MOST_STATIONS, Station
from rfc5444.address import Address, host

MOST_ADDRESSES = 16
"""Of one destination. Further ones are ignored."""


@define
class Destination:
    metrics: dict[int, int]
    addresses: list[Address] = field(factory=list)


class Destinations:
    def __init__(self) -> None:
        self.by_mac: dict[bytes, Destination] = {}
        self._defaults: dict[int, int] = {}
        self._changed: dict[bytes, None] = {}
        self._lost: dict[bytes, None] = {}

    @property
    def is_full(self) -> bool:
        return len(self.by_mac) >= MOST_STATIONS

    def update_all(self, items: Sequence[Item]) -> int:
        """Take session-wide metrics. Returns how many destinations that had to visit."""
        metrics = _metrics(items)
        self._defaults |= metrics
        # A rate of 0 means unknown, and must not wipe out what is known of each destination.
        known = {kind: value for kind, value in metrics.items() if value or kind not in RATES}
        if not known:
            return 0
        for mac, destination in self.by_mac.items():
            destination.metrics |= known  # §6: the latest value holds, whatever its context
            self._changed[mac] = None
        return len(self.by_mac)

    def add(self, mac: bytes, items: Sequence[Item]) -> None:
        self.by_mac[mac] = Destination(dict(self._defaults))
        self.update(mac, items)

    def update(self, mac: bytes, items: Sequence[Item]) -> None:
        destination = self.by_mac[mac]
        destination.metrics |= _metrics(items)
        addresses = destination.addresses
        # §13.8.1: adding a known address, or dropping an unknown one, does not end the session.
        for value in (value for kind, value in items if kind in ADDRESSES):
            address = host(value[1:])
            if address in addresses:
                addresses.remove(address)
            if flag_of(value) and len(addresses) < MOST_ADDRESSES:
                addresses.append(address)
        self._changed[mac] = None

    def remove(self, mac: bytes) -> None:
        self.by_mac.pop(mac, None)
        self._changed.pop(mac, None)
        self._lost[mac] = None

    def take_changes(self) -> tuple[list[bytes], list[Station]]:
        """Those lost since the last call, and those that are new or changed, perhaps after that."""
        changes = list(self._lost), [self._station(mac) for mac in self._changed]
        self._lost, self._changed = {}, {}
        return changes

    def _station(self, mac: bytes) -> Station:
        destination = self.by_mac[mac]
        return Station(
            mac,
            tuple(destination.addresses),
            rx_bitrate=destination.metrics.get(ItemType.CURRENT_DATA_RATE_RECEIVE) or None,
            tx_bitrate=destination.metrics.get(ItemType.CURRENT_DATA_RATE_TRANSMIT) or None,
        )


def _metrics(items: Sequence[Item]) -> dict[int, int]:
    return {kind: int.from_bytes(value) for kind, value in items if kind in METRICS}
