import pytest

from rfc5444 import Refused, format_address, parse_address
from rfc5444.multiplexer import LL_MANET_ROUTERS, MANET_PORT
from rfc5444.raw import BodyMemo, RawMessage
from tests.rfc5444.octets import block, message
from tests.rfc5444.station import PEER, Station

h = bytes.fromhex


class Unwelcome(Refused):
    reason = "unwelcome"


def refuse(raw, arrival, timestamp):
    raise Unwelcome("not today")


def sized(size):
    return message(tlvs=b"\1\x18" + block(bytes(size - 10)))


def test_port_and_groups_are_those_of_rfc_5498():
    assert MANET_PORT == 269
    assert [format_address(LL_MANET_ROUTERS[each]) for each in (4, 16)] == [
        "224.0.0.109",
        "ff02::6d",
    ]


def test_each_message_goes_to_its_owner_and_an_unknown_type_spoils_nothing():
    station = Station()
    eights = []
    station.mux.register(8, lambda raw, arrival, timestamp: eights.append((raw.data, arrival)))
    station.receive(h("08 0102") + message(kind=9) + message(kind=8) + message())
    assert eights == [(message(kind=8), (station.port, PEER, 0x0102))]
    assert [each.type for each in station.delivered] == [7]
    assert station.mux.counters["messages_of_unknown_type"] == 1
    assert station.refused == {}


def test_a_message_type_has_one_owner():
    with pytest.raises(ValueError, match="type 7 already has an owner"):
        Station().mux.register(7, refuse)


def test_observers_hear_once_of_a_packet_and_only_if_a_message_was_accepted():
    station = Station()
    station.mux.register(8, refuse)
    station.receive(h("08 0001"))
    station.receive(h("08 0002") + message(kind=8))
    station.receive(h("08 0003") + message(kind=8) + message() + message())
    assert [arrival.sequence_number for arrival in station.observed] == [3]
    assert station.refused == {"unwelcome": 2}


def test_our_own_mistakes_are_not_mistaken_for_refusals():
    station = Station()
    station.mux.register(8, lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        station.receive(b"\0" + message(kind=8))


def test_refusals_are_counted_by_source_but_only_for_the_latest_sources():
    station = Station()
    announced = []
    station.mux.refusals.on_new_source = lambda entry: announced.append(entry.source)
    for i in range(1000):
        station.receive(b"", i.to_bytes(4) + b"\x20")
        station.receive(b"\x10", PEER)
    sources = station.mux.refusals.sources()
    assert len(sources) == 256
    assert (sources[-1].source, sources[-1].count) == (PEER, 1000)
    assert "version is 1" in sources[-1].detail
    assert announced.count(PEER) == 1
    assert station.refused == {"malformed": 2000}


def test_waiting_messages_leave_together_in_order_at_the_earliest_deadline():
    station = Station()
    station.mux.send(station.port, message(kind=1), 0.5)
    station.mux.relay(station.port, message(kind=2), 0.2)
    station.mux.send(station.port, message(kind=3), 0.9)
    assert station.bodies_by(0.19) == []
    together = message(kind=1) + message(kind=2) + message(kind=3)
    assert station.bodies_by(0.2) == [together]
    assert station.bodies_by(10) == [together]


def test_packets_are_filled_to_the_size_and_an_oversized_message_goes_alone():
    station = Station()
    assert station.mux.room(station.port) == 1232 - 3
    for size in (600, 629, 600, 630, 2000, 20):
        station.mux.relay(station.port, sized(size), 0)
    assert [len(body) for body in station.bodies_by(0)] == [1229, 600, 630, 2000, 20]


def test_each_port_numbers_its_own_packets_across_the_wrap_around():
    station = Station()
    ports = [
        station.port,
        station.mux.open_port("radio", parse_address("fe80::1")),
        station.mux.open_port("wire", parse_address("10.1.0.1")),
    ]
    for port in ports:
        port.sequence_number = 0xFFFE
    for now in range(3):
        for port in ports:
            station.mux.send(port, message())
        station.bodies_by(now)
    for port in ports:
        headers = [data[:3].hex() for used, data in station.sent if used is port]
        assert headers == ["08ffff", "080000", "080001"]


def test_opening_a_port_again_changes_it_in_place():
    station = Station()
    source = parse_address("10.0.0.9")
    assert station.mux.open_port("radio", source, 500) is station.port
    assert (station.port.source, station.mux.room(station.port)) == (source, 497)


def test_a_closed_port_sends_nothing_more():
    station = Station()
    station.mux.send(station.port, message(), 1)
    station.mux.close_port(station.port)
    assert station.bodies_by(5) == []
    assert not station.mux.ports


@pytest.mark.parametrize(
    ("received", "relayed"),
    [
        ("f3 0013 0a000001 09 02 0001", "f3 0013 0a000001 08 03 0001"),
        ("43 000c 09", "43 000c 08"),
        ("23 000c 02", "23 000c 03"),
        ("03 000b", "03 000b"),
    ],
)
def test_relaying_changes_the_hop_fields_and_nothing_else(received, relayed):
    wasteful = "0005 01 9b 00 0000"  # reserved flags, extension 0, an extended length of 0
    assert RawMessage(h(f"07 {received} {wasteful}")).relayed() == h(f"07 {relayed} {wasteful}")


def test_equal_address_blocks_are_interpreted_once_while_the_result_is_held():
    calls = []
    memo = BodyMemo(lambda addresses: calls.append(addresses) or set(addresses))
    one, other = h("01 00 0a000001 0000"), h("01 00 0a000002 0000")
    held = memo(RawMessage(message(one)))
    assert memo(RawMessage(message(one, tlvs=h("01 00")))) is held
    assert memo(RawMessage(message(other))) == {(h("0a000002 20"), ())}
    del held
    memo(RawMessage(message(one)))
    assert len(calls) == 3
