from tests.decode.captures import ipv4, ipv6, pcap, tcp, udp
from tests.radio.dlep.octets import HEARTBEAT, address, down, offer, point, rates, tlv, up

UP = up(rates(6_000_000, 0), address("fd00::2", add=False), tlv(65409, b"\xab"))


def capture(*segments):
    return pcap([ipv4(each, protocol=6) for each in segments])


def names(outcome):
    return [(p["frame"], [m["name"] for m in p["messages"]]) for p in outcome.packets]


def problems(outcome):
    return [error["problem"] for packet in outcome.packets for error in packet["errors"]]


def test_a_signal_is_explained_and_a_peers_text_is_escaped(decode):
    signal = offer(tlv(4, b"\1radio\x1b[2J"), point("fe80::1", 4854, tls=True))
    assert decode(pcap([ipv6(udp(signal, 854))]), text=True).out.splitlines()[1:4] == [
        "  DLEP PEER_OFFER",
        "    PEER_TYPE: 'radio\\x1b[2J', secured medium",
        "    IPV6_CONNECTION_POINT: fe80::1 port 4854, TLS",
    ]


def test_a_message_is_explained(decode):
    assert decode(capture(tcp(UP, 1)), text=True).out.splitlines()[1:7] == [
        "  DLEP DESTINATION_UP",
        "    MAC_ADDRESS: 02:00:00:00:00:02",
        "    CURRENT_DATA_RATE_RECEIVE: 6000000 bit/s",
        "    CURRENT_DATA_RATE_TRANSMIT: 0 bit/s",
        "    IPV6_ADDRESS: drop fd00::2",
        "    type 65409: ab",
    ]


def test_segments_are_joined_and_repeated_octets_are_dropped(decode):
    data, start = UP + HEARTBEAT + down(), 2**32 - 5
    outcome = decode(
        capture(
            tcp(b"", start - 1, flags=0x02),
            tcp(data[:10], start),
            tcp(data, 0, port=80),
            tcp(data[8:-3], 3),
            tcp(data[:10], start),
            tcp(data[-3:], len(data) - 8),
        )
    )
    assert names(outcome) == [(4, ["DESTINATION_UP", "HEARTBEAT"]), (6, ["DESTINATION_DOWN"])]
    assert not problems(outcome)


def test_a_gap_is_reported_and_reading_goes_on(decode):
    outcome = decode(capture(tcp(UP[:10], 0), tcp(HEARTBEAT, 30)))
    assert names(outcome) == [(1, []), (2, ["HEARTBEAT"])]
    assert problems(outcome) == [
        "the rest of the message is not in the capture",
        "the capture lacks the 20 octets before this segment",
    ]


def test_an_invalid_item_is_shown_and_named(decode):
    outcome = decode(capture(tcp(HEARTBEAT + up(mac=b"\1\2"), 0)))
    (packet,) = outcome.packets
    assert packet["errors"] == [{"offset": 4, "problem": "MAC_ADDRESS cannot have 2 octets"}]
    assert packet["messages"][1]["items"][0]["value"] == "0102"


def test_tls_is_named_once(decode):
    outcome = decode(capture(tcp(b"\x16\x03\x01\0\0", 0), tcp(b"\x17\x03\x03\0\0", 5)))
    assert problems(outcome) == ["the session is encrypted with TLS"]
