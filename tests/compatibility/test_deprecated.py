"""Members that our own code no longer uses act as they did. These tests pass on 7ebc60e too."""

from random import Random
from types import SimpleNamespace

import pytest

from nhdp import Interface, Nhdp
from olsrv2.sim import Simulation, parse_scenario
from rfc5444 import (
    Message,
    Multiplexer,
    Timeline,
    decode_packet,
    encode_message,
    format_address,
    parse_address,
)
from rfc5444.token_bucket import TokenBucket
from security import Key, Policy, SecurityLayer

WALL = 1_800_000_000
SECRET = b"a key for tests and no real mesh"
HELLO, OTHER = 0, 224


class Station:
    def __init__(self, address, *keys, wall=WALL):
        self.timeline = Timeline(Random(1), now=0.0, wall=wall)
        self.sent = []
        self.multiplexer = Multiplexer(self.timeline, lambda port, data: self.sent.append(data))
        self.guard = SecurityLayer(self.timeline, Policy(keys=keys or (Key(SECRET),)))
        self.multiplexer.guard = self.guard
        self.nhdp = Nhdp(self.multiplexer)
        self.nhdp.set_interfaces([Interface("wlan0", (parse_address(address),))])
        self.port = self.multiplexer.ports["wlan0", 4]
        self._wall = wall

    def advance(self, now):
        self.timeline.advance(now, self._wall + now)

    def hear(self, other):
        while other.sent:
            self.multiplexer.receive(self.port, other.port.source, other.sent.pop(0))

    def messages(self):
        return [message for data in self.sent for message in decode_packet(data).messages]


def converse(one, other, seconds):
    start = one.timeline.now
    for tenth in range(1, 10 * seconds + 1):
        one.advance(start + tenth / 10)
        other.advance(start + tenth / 10)
        one.hear(other)
        other.hear(one)


def test_on_new_source_is_told_once_of_each_refused_source():
    us, stranger, told = Station("10.0.0.1"), Station("10.0.0.2", Key(b"a guess")), []
    us.multiplexer.refusals.on_new_source = told.append
    converse(us, stranger, 6)
    (entry,) = told
    assert (format_address(entry.source), entry.reason) == ("10.0.0.2", "wrong-key")
    assert entry.count > 1


def test_on_keys_changed_is_told_when_a_period_starts():
    us, told = Station("10.0.0.1", Key(SECRET), Key(SECRET, b"k2", sign_from=WALL + 5)), []
    us.guard.on_keys_changed = lambda: told.append(us.timeline.now)
    converse(us, Station("10.0.0.2"), 10)
    (when,) = told
    assert when >= 5


def test_on_wrong_clock_is_told_once():
    us, told = Station("10.0.0.1", wall=WALL + 300), []
    us.guard.on_wrong_clock = told.append
    converse(us, Station("10.0.0.2"), 20)
    (warning,) = told
    assert "ahead" in warning


def test_on_symmetry_is_told_of_a_neighbour_that_comes_and_goes():
    us, told = Station("10.0.0.1"), []
    us.nhdp.neighborhoods[4].on_symmetry = lambda neighbor, why: told.append(neighbor.symmetric)
    converse(us, Station("10.0.0.2"), 6)
    us.advance(60)
    assert told == [True, False]


@pytest.mark.parametrize(("ended", "is_ours"), [(None, False), (WALL, False), (WALL + 9, True)])
def test_last_life_ended_tells_our_earlier_hellos_from_a_duplicate_address(ended, is_ours):
    us, twin = Station("10.0.0.1"), Station("10.0.0.1", wall=WALL + 2)
    us.multiplexer.last_life_ended = ended
    twin.advance(1)
    assert twin.sent
    us.hear(twin)
    assert bool(us.multiplexer.refusals.by_reason) != is_ours


@pytest.mark.parametrize("known", [True, False])
def test_is_known_decides_who_is_read_during_a_flood(known):
    us, other = Station("10.0.0.1"), Station("10.0.0.2")
    us.multiplexer.failures = SimpleNamespace(available=False)
    us.multiplexer.is_known = lambda port, source: known
    converse(us, other, 6)
    assert bool(us.nhdp.symmetric_neighbors()) == known


def slow_station():
    """Its port may send nothing for the next five seconds."""
    station = Station("10.0.0.1")
    station.port.airtime = TokenBucket(station.timeline, rate=1000, most=1000)
    station.port.airtime.spend(6000)
    return station


def flooded(number):
    origin = parse_address("10.0.0.7")
    return encode_message(Message(OTHER, 4, originator=origin, sequence_number=number))


@pytest.mark.parametrize(("is_part", "sent"), [(None, [2]), (lambda message: True, [1, 2])])
def test_is_part_keeps_a_waiting_message_from_being_replaced(is_part, sent):
    us = slow_station()
    if is_part:
        us.port.is_part = is_part
    for number in (1, 2):
        us.multiplexer.relay(us.port, flooded(number), 0)
    us.advance(6)
    assert [each.sequence_number for each in us.messages() if each.type == OTHER] == sent


def test_a_hello_overtakes_what_waits_on_a_slow_port():
    us = slow_station()
    us.multiplexer.relay(us.port, encode_message(Message(1, 4)), 0)
    us.multiplexer.send(us.port, flooded(1))
    us.advance(4)
    us.advance(6)
    types = [each.type for each in us.messages()]
    assert types[0] == HELLO
    assert [each for each in types if each != HELLO] == [OTHER, 1]


def test_the_wire_names_the_message_types():
    names = {0: "hello", 1: "tc", 224: "exchange", 225: "certificates", 226: "rating"}
    assert dict(Multiplexer.wire.type_names) == names


def simulated_pair(**more):
    return Simulation(parse_scenario({"topology": {"routers": 2, "range": 2}, **more}))


@pytest.mark.parametrize("profile", ["olsrv2", "inria-2006"])
def test_a_simulated_routers_on_symmetry_is_told_of_its_neighbour(profile):
    simulation, told = simulated_pair(config={"router": {"profile": profile}}), []
    simulation.router("r0").on_symmetry = lambda *what: told.append(what)
    simulation.run(until=20)
    simulation.cut("r0", "r1")
    simulation.run(until=60)
    assert [(simulation.name_of(address), is_up) for address, is_up, _ in told] == [
        ("r1", True),
        ("r1", False),
    ]


def test_a_simulated_routers_on_warning_is_told_of_a_wrong_clock():
    simulation, told = simulated_pair(group=[{"routers": ["r0"], "clock_offset": 300}]), []
    simulation.router("r0").on_warning = told.append
    simulation.run(until=20)
    (warning,) = told
    assert warning.startswith("this router's clock is probably wrong")


def test_a_simulated_router_has_defences_only_if_they_are_on():
    assert simulated_pair().router("r0").defences is None
    proven = simulated_pair(config={"security": {"link_proofs": True}})
    assert proven.router("r0").defences is not None
