"""Unicast to idle neighbours, without which a driver has no rates: HELLOs are broadcast.

A probe is a UDP datagram for the discard port, so no routing daemon ever sees it. The neighbour's
kernel answers with an ICMP error that quotes it, which shows us the rate of the other direction
even if the neighbour never probes. Probes go in pairs, because Linux's rate control uses the first
frame after a pause to try another rate.

Probes are marked as network control, which Linux sends in the voice queue and does not aggregate.
Rate control then learns from each of them. It ignores an aggregated frame unless the driver reports
on the aggregate (minstrel_ht_tx_status), and mac80211_hwsim never does.

Each neighbour earns an equal part of the allowed airtime, so slow ones are probed less often and
take nothing from the fast ones.
"""

import os
import socket
from collections.abc import Mapping
from contextlib import suppress

from olsrv2.radio.wifi.stations import WifiStation
from rfc5444.address import IPV4, Address, family_of, format_octets, is_link_local
from rfc5444.linux.netlink import FAMILIES
from rfc5444.linux.sockets import NETWORK_CONTROL

DISCARD_PORT = 9
PAYLOAD = bytes(200)
BURST = 2

_BUSY = 10
"""So many frames each way between two readings measure a link as well as probes would."""
_PROBE_OCTETS = len(PAYLOAD) + 48 + 66  # UDP and IPv6; 802.11 with mesh header and encryption
_REPLY_OCTETS = _PROBE_OCTETS + 48
_LOWEST_RATE = 1e6
_DSSS_RATES = (1e6, 2e6, 5.5e6, 11e6)
# The mean wait for the channel, the preamble and the acknowledgement, in seconds.
_DSSS_OVERHEAD, _OFDM_OVERHEAD = 870e-6, 220e-6


class ProbeBudget:
    def __init__(self, share: float, scale: float) -> None:
        # Airtime is worked out from the driver's rates. A radio that is slower than it claims, on
        # a narrow channel, is as much slower in its preambles and pauses.
        self._share = share * min(scale, 1)
        self._credit: dict[bytes, float] = {}

    def spend(
        self,
        elapsed: float,
        stations: Mapping[bytes, WifiStation],
        addresses: Mapping[bytes, Address],
        is_client: bool,
    ) -> list[Address]:
        """The addresses to probe now."""
        addresses = {mac: each for mac, each in addresses.items() if _can_be_sent_directly(each)}
        targets = {mac: addresses[mac] for mac in stations if mac in addresses}
        hops = 1
        if is_client and addresses and not targets:
            # The access point is no router, but it passes on a probe for one, perhaps by radio.
            targets, hops = dict.fromkeys(stations, min(addresses.values())), 2
        self._credit = {mac: self._credit.get(mac, 0.0) for mac in targets}
        earned = elapsed * self._share / max(len(targets), 1)
        return [targets[mac] for mac in targets if self._pay(mac, stations[mac], earned, hops)]

    def _pay(self, mac: bytes, station: WifiStation, earned: float, hops: int) -> bool:
        if min(station.rx.frames, station.tx.frames) >= _BUSY:
            return False
        probe = _airtime(_PROBE_OCTETS, station.tx.bitrate)
        cost = hops * BURST * (probe + _airtime(_REPLY_OCTETS, station.rx.bitrate))
        credit = min(self._credit[mac], cost) + earned
        if station.tx.frames <= 2 * BURST:  # only probes and replies were sent, so they pay
            credit -= min(station.retries * probe, station.tx.frames * cost)
        # One round may be borrowed, to measure a new neighbour or to confirm a steep fall.
        is_urgent = not station.reading.rx_bitrate or station.rx.has_halved or station.tx.has_halved
        is_due = credit >= (0 if is_urgent else cost)
        self._credit[mac] = credit - cost if is_due else credit
        return is_due


def _airtime(octets: int, bitrate: float | None) -> float:
    bitrate = bitrate or _LOWEST_RATE
    return 8 * octets / bitrate + (_DSSS_OVERHEAD if bitrate in _DSSS_RATES else _OFDM_OVERHEAD)


def _can_be_sent_directly(address: Address) -> bool:
    """IPv6 ignores MSG_DONTROUTE, so a probe for a routable address might take a detour."""
    return family_of(address) == IPV4 or is_link_local(address)


class ProbeSockets:
    def __init__(self, interface: str) -> None:
        self._interface = interface
        self._sockets: dict[int, socket.socket] = {}

    def close(self) -> None:
        for sock in self._sockets.values():
            sock.close()

    def send(self, address: Address) -> None:
        # A full queue, a firewall or a missing address costs this probe, and nothing else.
        with suppress(OSError):
            sock = self._sockets.get(family_of(address)) or self._open(family_of(address))
            for _ in range(BURST):
                sock.sendto(PAYLOAD, socket.MSG_DONTROUTE, (format_octets(address), DISCARD_PORT))

    def _open(self, family: int) -> socket.socket:
        sock = socket.socket(FAMILIES[family], socket.SOCK_DGRAM)
        try:
            sock.setblocking(False)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, os.fsencode(self._interface))
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)  # it is never read
            if family == IPV4:
                sock.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, NETWORK_CONTROL)
            else:
                sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, NETWORK_CONTROL)
        except OSError:
            sock.close()
            raise
        self._sockets[family] = sock
        return sock
