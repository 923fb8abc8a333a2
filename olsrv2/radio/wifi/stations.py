"""Turning a driver's readings of one station into figures that can be believed.

A driver gives the rate of the last frame in each direction. That may be a retry, a trial by rate
control or, with some drivers, a broadcast, so we take the higher of the last two readings. It also
keeps giving that rate when no frame has followed, so a reading counts only if frames have passed.
The driver's expected throughput is not used, as it is 0 on an idle link.
"""

from olsrv2.radio.source import Station
from olsrv2.radio.wifi.nl80211 import Reading

SILENCE = 10.0
"""Seconds after which the figures of a station that is not heard are too old to use."""


class Direction:
    def __init__(self, packets: int | None) -> None:
        self.frames = 0
        """How many passed between the last two readings."""
        self._packets = packets
        self._rates: list[float] = []

    @property
    def bitrate(self) -> float | None:
        return max(self._rates, default=None)

    @property
    def has_halved(self) -> bool:
        """Whether the next reading may confirm a steep fall."""
        return len(self._rates) == 2 and self._rates[1] * 2 <= self._rates[0]

    def update(self, bitrate: float | None, packets: int | None) -> None:
        self.frames = growth(self._packets, packets)
        self._packets = packets
        if bitrate is None:
            self._rates = []
        elif self.frames or not packets:  # not every driver counts them
            self._rates = [*self._rates[-1:], bitrate]


class WifiStation:
    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.retries = 0
        """How many were made between the last two readings."""
        self.rx = Direction(reading.rx_packets)
        self.tx = Direction(reading.tx_packets)

    def update(self, reading: Reading) -> None:
        is_heard = reading.inactive < SILENCE
        # Until a frame has been sent, the transmit rate is only where rate control will start.
        has_sent = reading.tx_packets != 0
        self.rx.update(reading.rx_bitrate if is_heard else None, reading.rx_packets)
        self.tx.update(reading.tx_bitrate if is_heard and has_sent else None, reading.tx_packets)
        self.retries = growth(self.reading.tx_retries, reading.tx_retries)
        self.reading = reading

    def figures(self, scale: float) -> Station:
        return Station(
            self.reading.mac,
            rx_bitrate=self.rx.bitrate and self.rx.bitrate * scale,
            tx_bitrate=self.tx.bitrate and self.tx.bitrate * scale,
            signal=self.reading.signal if self.reading.inactive < SILENCE else None,
            tx_failures=self.reading.tx_failed,
        )


def growth(before: int | None, after: int | None) -> int:
    """A counter that has wrapped, or was reset, loses one interval."""
    return 0 if before is None or after is None else max(0, after - before)
