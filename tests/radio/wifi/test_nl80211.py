import re
import struct

import pytest

from olsrv2.radio.wifi.nl80211 import Event, Reading, parse_event, parse_station
from rfc5444.linux.netlink import NLMSG_DONE, attribute, parse_attributes, parse_messages
from tests.radio.wifi.replay import FAST, FIRST, RECORDINGS, datagrams

SCENES = [
    pytest.param(scene, id=f"{name}-{key}")
    for name, recording in RECORDINGS.items()
    for key, scene in recording.items()
    if isinstance(scene, dict)
]


def payloads(texts):
    messages = parse_messages(b"".join(datagrams(texts)))
    return [each.payload for each in messages if each.type != NLMSG_DONE]


@pytest.mark.parametrize("scene", SCENES)
def test_recorded_stations_are_read_as_iw_reads_them(scene):
    def number(text, name, unit=1):
        found = re.search(rf"^{name}: (\S+)", text, re.MULTILINE)
        return found and round(float(found[1]) * unit)

    expected = [
        (
            bytes.fromhex(text[:17].replace(":", "")),
            "mesh plink" not in text or "ESTAB" in text,
            number(text, "rx bitrate", 1e6),
            number(text, "tx bitrate", 1e6),
            number(text, "signal avg") or None,
            number(text, "tx failed"),
        )
        for text in "\n".join(scene["iw"]).split("Station ")[1:]
    ]
    readings = [parse_station(parse_attributes(each, 4)) for each in payloads(scene["stations"])]
    assert expected == [
        (r.mac, r.established, r.rx_bitrate, r.tx_bitrate, r.signal, r.tx_failed) for r in readings
    ]


def test_recorded_events_name_only_the_deleted_station():
    def events(name):
        return list(map(parse_event, payloads(RECORDINGS[name]["deleted"]["events"])))

    mesh, client = RECORDINGS["mesh"]["index"], RECORDINGS["client"]["index"]
    assert events("mesh") == [Event(mesh, FAST), Event(mesh, None)]  # a beacon brought it back
    assert events("client") == [Event(client, FIRST), None, Event(client, None)]


def station(*info):
    return parse_station({6: FAST, 21: b"".join(attribute(*each) for each in info)})


def test_what_a_driver_leaves_out_or_gives_as_zero_is_unknown():
    assert station() == station((7, b"\0"), (14, attribute(5, bytes(4)))) == Reading(FAST)


def test_a_rate_may_have_16_or_32_bits():
    assert station((14, attribute(1, struct.pack("=H", 540)))).rx_bitrate == 54e6
    assert station((14, attribute(5, struct.pack("=I", 96078)))).rx_bitrate == 9607.8e6


def test_a_direct_link_between_clients_is_no_station():
    assert station((17, struct.pack("=II", 0x42, 0x42))) is None
    assert station((17, struct.pack("=II", 0x42, 0x02))) == Reading(FAST)
