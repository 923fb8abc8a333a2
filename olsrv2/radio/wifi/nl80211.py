"""What we ask of nl80211, and how its answers are read (linux/nl80211.h)."""

import errno
import sys
from typing import NamedTuple

from olsrv2.linux import generic
from rfc5444.linux.netlink import attribute, pack_u32, parse_attributes, unpack_u32

STATION_EVENTS = "mlme"
"""The multicast group."""

_CMD_GET_INTERFACE, _CMD_GET_STATION, _CMD_NEW_STATION, _CMD_DEL_STATION = 5, 17, 19, 20
_CMD_CONNECT, _CMD_ROAM, _CMD_DISCONNECT = 46, 47, 48
_ATTR_IFINDEX, _ATTR_IFTYPE, _ATTR_MAC, _ATTR_STA_INFO = 3, 5, 6, 21
_IFTYPE_STATION, _IFTYPE_P2P_CLIENT = 2, 8
_STA_INFO_INACTIVE_TIME, _STA_INFO_PLINK_STATE, _STA_INFO_STA_FLAGS = 1, 6, 17
_STA_INFO_SIGNAL, _STA_INFO_SIGNAL_AVG = 7, 13
_STA_INFO_RX_BITRATE, _STA_INFO_TX_BITRATE = 14, 8
_STA_INFO_RX_PACKETS, _STA_INFO_TX_PACKETS = 9, 10
_STA_INFO_TX_RETRIES, _STA_INFO_TX_FAILED = 11, 12
_RATE_INFO_BITRATE, _RATE_INFO_BITRATE32 = 1, 5
_PLINK_ESTAB = 4
_STA_FLAG_TDLS_PEER = 6

_RATE_UNIT = 100_000.0
# A client whose firmware handles the association may announce that, and no station.
_CHANGES = {_CMD_NEW_STATION, _CMD_DEL_STATION, _CMD_CONNECT, _CMD_ROAM, _CMD_DISCONNECT}


class Reading(NamedTuple):
    """One station as the driver lists it. A driver may leave out anything but the address."""

    mac: bytes
    established: bool = True
    """False for an 802.11s station with which there is no peer link, so that no data passes."""
    inactive: float = 0.0
    """Seconds since it was heard."""
    signal: int | None = None
    rx_bitrate: float | None = None
    """Of a single frame, the last."""
    tx_bitrate: float | None = None
    rx_packets: int | None = None
    tx_packets: int | None = None
    tx_retries: int | None = None
    tx_failed: int | None = None


class Event(NamedTuple):
    """The stations of an interface have changed."""

    interface_index: int
    deleted: bytes | None


class Nl80211:
    """For one interface. Every call may raise `OSError`."""

    def __init__(self, index: int) -> None:
        self.family = generic.Family("nl80211", 1)
        self._interface = attribute(_ATTR_IFINDEX, pack_u32(index))

    def is_client(self) -> bool:
        reply = self.family.ask(_CMD_GET_INTERFACE, self._interface)
        return unpack_u32(reply.get(_ATTR_IFTYPE)) in (_IFTYPE_STATION, _IFTYPE_P2P_CLIENT)

    async def read_stations(self) -> dict[bytes, Reading]:
        try:
            readings = await self.family.dump(_CMD_GET_STATION, self._interface, parse_station)
        except OSError as error:
            if error.errno != errno.EOPNOTSUPP:
                raise
            return {}  # such a driver may still announce the stations that it loses
        return {reading.mac: reading for reading in readings}


def parse_event(payload: bytes) -> Event | None:
    if not payload or payload[0] not in _CHANGES:
        return None
    attributes = parse_attributes(payload, generic.HEADER.size)
    deleted = _mac(attributes) if payload[0] == _CMD_DEL_STATION else None
    return Event(unpack_u32(attributes.get(_ATTR_IFINDEX)), deleted)


def parse_station(attributes: dict[int, bytes]) -> Reading | None:
    info = parse_attributes(attributes.get(_ATTR_STA_INFO, b""), 0)
    mask_and_set = info.get(_STA_INFO_STA_FLAGS, b"")
    flags = unpack_u32(mask_and_set[:4]) & unpack_u32(mask_and_set[4:])
    # A client's direct link to another client comes and goes, and the access point takes over.
    if not (mac := _mac(attributes)) or flags & 1 << _STA_FLAG_TDLS_PEER:
        return None
    return Reading(
        mac,
        established=_number(info.get(_STA_INFO_PLINK_STATE)) in (None, _PLINK_ESTAB),
        inactive=unpack_u32(info.get(_STA_INFO_INACTIVE_TIME)) / 1000,
        signal=_signal(info.get(_STA_INFO_SIGNAL_AVG)) or _signal(info.get(_STA_INFO_SIGNAL)),
        rx_bitrate=_bitrate(info.get(_STA_INFO_RX_BITRATE, b"")),
        tx_bitrate=_bitrate(info.get(_STA_INFO_TX_BITRATE, b"")),
        rx_packets=_number(info.get(_STA_INFO_RX_PACKETS)),
        tx_packets=_number(info.get(_STA_INFO_TX_PACKETS)),
        tx_retries=_number(info.get(_STA_INFO_TX_RETRIES)),
        tx_failed=_number(info.get(_STA_INFO_TX_FAILED)),
    )


def _mac(attributes: dict[int, bytes]) -> bytes | None:
    mac = attributes.get(_ATTR_MAC, b"")
    return mac if len(mac) == 6 else None


def _number(value: bytes | None) -> int | None:
    return int.from_bytes(value, sys.byteorder) if value and len(value) <= 4 else None


def _signal(value: bytes | None) -> int | None:
    """Drivers that have no figure give 0."""
    return value[0] - 256 if value and value[0] >= 128 else None


def _bitrate(nested: bytes) -> float | None:
    rate = parse_attributes(nested, 0)
    units = _number(rate.get(_RATE_INFO_BITRATE32)) or _number(rate.get(_RATE_INFO_BITRATE))
    return units * _RATE_UNIT if units else None
