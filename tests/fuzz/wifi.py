"""What nl80211 says, through the parsers and on to the figures and the probes."""

import math

from olsrv2.radio.wifi.nl80211 import parse_event, parse_station
from olsrv2.radio.wifi.probes import ProbeBudget
from olsrv2.radio.wifi.stations import WifiStation
from rfc5444 import parse_address
from rfc5444.linux.netlink import parse_attributes, parse_messages
from tests.radio.wifi.replay import RECORDINGS, datagrams

_ADDRESS = parse_address("10.0.0.2")


def messages(data):
    stations, budget = {}, ProbeBudget(0.01, 1)
    for message in parse_messages(data):
        event = parse_event(message.payload)
        assert not (event and event.deleted) or len(event.deleted) == 6
        if reading := parse_station(parse_attributes(message.payload, 4)):
            station = stations.setdefault(reading.mac, WifiStation(reading))
            station.update(reading)
            figures = station.figures(0.05)
            assert len(figures.mac) == 6
            assert figures.signal is None or -128 <= figures.signal < 0
            for rate in (figures.rx_bitrate, figures.tx_bitrate):
                assert rate is None or 0 < rate < math.inf
            probed = budget.spend(0.5, stations, dict.fromkeys(stations, _ADDRESS), False)
            assert len(probed) <= len(stations)


def seeds():
    for recording in RECORDINGS.values():
        for scene in recording.values():
            if isinstance(scene, dict):
                yield b"".join(datagrams(scene["events"] + scene["stations"]))
